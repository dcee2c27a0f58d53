"""`stream-defence run`: the main job."""

from contextlib import ExitStack
from typing import Annotated

from typer import Option

from ..errors import UsageError
from . import options as shared
from .messages import notify
from .signals import stop_on_signal
from .startup import prepare_engine


def run(
    source: shared.SourceArgument,
    output: shared.Outputs = None,
    pof: Annotated[
        list[str] | None,
        Option("--pof", metavar="SINK", help="Also write the probability of fence, as grey video."),
    ] = None,
    radius: shared.Radius = None,
    preset: shared.Preset = None,
    config_file: shared.ConfigFile = None,
    backend: shared.Backend = None,
    preview: Annotated[bool, Option("--preview", help="Also show the result in a browser.")] = False,
    realtime: Annotated[bool, Option("--realtime", help="Pace a file as a camera would.")] = False,
    overwrite: shared.Overwrite = False,
    codec: shared.Codec = None,
    quality: shared.Quality = None,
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
) -> None:
    """Remove the fence from SOURCE, and write the result to each SINK."""
    config = shared.load_config(config_file, radius=radius, preset=preset, backend=backend)
    pictures, pofs = output or [], pof or []
    _check_outputs(pictures + pofs, preview=preview, wait_for=wait_for, jpeg=jpeg)

    from ..pipeline import Graph, PacedSource
    from ..sinks import SinkOptions, open_sinks
    from ..sources import open_source
    from .progress import Tally, progress_bar

    source_options = shared.source_options(size, rate, timeout, insecure=insecure)
    sink_options = SinkOptions(
        overwrite=overwrite,
        codec=codec,
        quality=quality,
        wait_for=wait_for,
        jpeg=jpeg,
        bitrate=shared.parse_bitrate(bitrate),
        insecure=insecure,
    )
    with ExitStack() as unused:
        sinks = open_sinks(pictures, pofs, options=sink_options, source=source, notify=notify)
        for sink in sinks:
            unused.callback(sink.abort)
        if preview:
            from ..preview import PreviewSink

            page = PreviewSink(open_browser=True, notify=notify)
            page.watch(lambda: dropped())
            unused.callback(page.abort)
            sinks.append(page)
        prepare_engine(config)
        opened = open_source(source, options=source_options, notify=notify)
        unused.pop_all()

    only_watched = not pictures and not pofs
    if (realtime or only_watched) and not opened.info.live:
        opened = PacedSource(opened)
    tally = Tally()
    graph = Graph(opened, [*sinks, tally], config, notify=notify)

    def dropped() -> int:
        return graph.stats.snapshot().dropped

    with stop_on_signal(graph.stop):
        with progress_bar(tally, opened.info.frame_count, dropped):
            graph.run()
        if tally.frames and not graph.pipe_closed:
            notify(tally.summary(dropped=dropped()))


def _check_outputs(specs: list[str], *, preview: bool, wait_for: int, jpeg: int | None) -> None:
    if not specs and not preview:
        raise UsageError("nowhere to send the result: add -o SINK, such as -o clean.mp4, or --preview")
    if (wait_for or jpeg is not None) and not any(spec.startswith(("tcp://", "ipc://")) for spec in specs):
        option = "--wait-for" if wait_for else "--jpeg"
        raise UsageError(f"{option} needs a ZeroMQ output, such as -o tcp://127.0.0.1:5555")
