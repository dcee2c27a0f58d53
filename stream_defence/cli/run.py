"""`stream-defence run`: the main job."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..config import Config
from ..errors import UsageError
from . import batch, hints
from . import options as shared
from .messages import notify
from .signals import stop_on_signal
from .startup import prepare_engine

if TYPE_CHECKING:
    from ..frame import Array
    from ..sinks.plan import Plan
    from ..sources import SourceOptions


def run(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help=f"{shared.SOURCE_HELP} Several need -o FOLDER/."),
    ],
    output: shared.Outputs = None,
    pof: Annotated[
        list[str] | None,
        Option("--pof", metavar="SINK", help="Also write the probability of fence, as grey video."),
    ] = None,
    start: Annotated[
        str | None, Option("--start", metavar="TIME", help="Begin here, in seconds or as 1:23.5.")
    ] = None,
    duration: Annotated[str | None, Option("--duration", metavar="TIME", help="Restore this much.")] = None,
    end: Annotated[str | None, Option("--end", metavar="TIME", help="Stop here.")] = None,
    mask: Annotated[
        Path | None,
        Option("--mask", metavar="FILE", help="A picture of the fence in the first frame, white on black."),
    ] = None,
    radius: shared.Radius = None,
    preset: shared.Preset = None,
    config_file: shared.ConfigFile = None,
    backend: shared.Backend = None,
    assume_fence: shared.AssumeFence = False,
    no_texture: shared.NoTexture = False,
    preview: Annotated[bool, Option("--preview", help="Also show the result in a browser.")] = False,
    realtime: Annotated[bool, Option("--realtime", help="Pace a file as a camera would.")] = False,
    overwrite: shared.Overwrite = False,
    codec: shared.Codec = None,
    quality: shared.Quality = None,
    keep_depth: Annotated[
        bool, Option("--keep-depth", help="Keep 10 or more bits in a video, PNG or TIFF, and a video's HDR.")
    ] = False,
    no_location: Annotated[
        bool, Option("--no-location", help="Leave out the place where it was filmed.")
    ] = False,
    bitrate: shared.Bitrate = None,
    wait_for: Annotated[
        int,
        Option(
            "--wait-for",
            metavar="N",
            show_default=False,
            help="Start when N ZeroMQ subscribers have joined. A file then waits for slow ones.",
        ),
    ] = 0,
    jpeg: Annotated[
        int | None,
        Option("--jpeg", metavar="QUALITY", help="Send JPEG of this quality, 1 to 100, over ZeroMQ."),
    ] = None,
    size: shared.Size = None,
    rate: shared.Rate = None,
    timeout: shared.Timeout = None,
    insecure: shared.Insecure = False,
    quiet: shared.Quiet = False,
) -> None:
    """Remove the fence from SOURCE, and write the result to each SINK."""
    load = partial(
        shared.load_config, radius=radius, backend=backend, assume_fence=assume_fence, no_texture=no_texture
    )
    config = load(config_file, preset=preset)
    photo_config = config if preset or config_file else load(preset="best")
    pictures, pofs = output or [], pof or []
    _check_outputs(sources, pictures + pofs, preview=preview, wait_for=wait_for, jpeg=jpeg)
    start_seconds, end_seconds = shared.parse_span(start, duration, end)

    from ..sinks import SinkOptions
    from ..sinks.file.target import Inputs
    from ..sinks.plan import Plan

    source_options = shared.source_options(size, rate, timeout, insecure=insecure)
    sink_options = SinkOptions(
        overwrite=overwrite,
        codec=codec,
        quality=quality,
        wait_for=wait_for,
        jpeg=jpeg,
        bitrate=shared.parse_bitrate(bitrate),
        insecure=insecure,
        keep_depth=keep_depth,
        location=not no_location,
    )
    source_options = replace(
        source_options, start_seconds=start_seconds, end_seconds=end_seconds, keep_depth=keep_depth
    )
    marked = None if mask is None else _read_mask(mask, config)
    if (
        pictures + pofs
        and all(map(batch.is_folder, pictures + pofs))
        and not (rate or preview or source_options.is_excerpt)
    ):
        sources = list(batch.with_albums_opened(sources))
    jobs = batch.plan(sources, pictures, pofs, sink_options.codec)
    specs = [spec for job in jobs for spec in job.pictures + job.pofs]
    plan = Plan(specs, sink_options, Inputs(*sources, mask, config_file), notify)
    runner = _Runner(config, photo_config, source_options, plan, preview, realtime, marked)
    if len(jobs) == 1:
        runner.restore(jobs[0])
    else:
        batch.run_all(jobs, runner.restore)


@dataclass
class _Runner:
    config: Config
    photo_config: Config
    source_options: "SourceOptions"
    plan: "Plan"
    preview: bool
    realtime: bool
    mask: "Array | None"
    prepared: bool = False

    def restore(self, job: batch.Job) -> None:
        from ..engine.guidance import Guidance
        from ..media.pattern import is_picture
        from ..pipeline import Graph, PacedSource
        from ..sinks import open_sinks
        from ..sources import open_source
        from .progress import Tally, progress_bar

        specs = job.pictures + job.pofs
        with ExitStack() as unused:
            sinks = open_sinks(job.pictures, job.pofs, plan=self.plan, notify=notify)
            for sink in sinks:
                unused.callback(sink.abort)
            if self.preview:
                from ..web import PreviewSink

                page = PreviewSink(open_browser=True, notify=notify)
                page.watch(lambda: dropped())
                unused.callback(page.abort)
                sinks.append(page)
            self._prepare(specs)
            options = replace(self.source_options, still=any(map(is_picture, specs)))
            opened = open_source(job.source, options=options, notify=notify)
            unused.pop_all()

        if (self.realtime or not specs) and not opened.info.live:
            opened = PacedSource(opened)
        tally = Tally()
        config = self.photo_config if opened.info.frame_count == 1 else self.config
        graph = Graph(opened, [*sinks, tally], config, notify=notify, guidance=Guidance(self.mask))

        def dropped() -> int:
            return graph.stats.snapshot().dropped

        with stop_on_signal(graph.stop):
            with progress_bar(tally, opened.info.frame_count, dropped):
                graph.run()
            if tally.frames and not graph.pipe_closed:
                notify(tally.summary(dropped=dropped()))

    def _prepare(self, specs: list[str]) -> None:
        """Load the kernels before the source opens, so that no frame of a live one waits for them."""
        from ..media.encode import packer
        from ..media.pattern import IMAGE_SUFFIXES

        if not self.prepared:
            prepare_engine(self.config)
            self.prepared = True
        if not all(spec.lower().endswith(IMAGE_SUFFIXES) or _is_zeromq(spec) for spec in specs):
            packer.warm_up()


def _read_mask(path: Path, config: Config) -> "Array | None":
    from ..engine.defencer import accept_mask
    from ..media.photo.read import read_photo

    if not path.is_file():
        raise UsageError(f"--mask {path}: no such file")
    if (photo := read_photo(path)) is None:
        raise UsageError(f"--mask {path}: not a picture")
    return accept_mask(config, photo[0])


def _is_zeromq(spec: str) -> bool:
    return spec.startswith(("tcp://", "ipc://"))


def _check_outputs(
    sources: list[str], specs: list[str], *, preview: bool, wait_for: int, jpeg: int | None
) -> None:
    if not specs and not preview:
        meant = hints.with_an_output(sources)
        raise UsageError(f"nowhere to send the result: add -o SINK, as in `{meant}`, or --preview")
    if preview and len(sources) > 1:
        raise UsageError(f"--preview shows one source, not {len(sources)}")
    if (wait_for or jpeg is not None) and not any(map(_is_zeromq, specs)):
        option = "--wait-for" if wait_for else "--jpeg"
        raise UsageError(f"{option} needs a ZeroMQ output, such as -o tcp://127.0.0.1:5555")
