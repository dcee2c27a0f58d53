"""`stream-defence demo`: make a fenced clip, restore it, and show before and after."""

import os
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as shared
from .messages import notify
from .signals import stop_on_signal
from .startup import prepare_engine

if TYPE_CHECKING:
    from ..frame import Frame, Image, Restored
    from ..media.protocols import Sink, StreamInfo

STEM = "demo"
MAX_FRAMES = 600
"""The clip is held in memory, at 2 MB a frame."""


def demo(
    frames: Annotated[
        int | None,
        Option("--frames", metavar="N", min=1, max=MAX_FRAMES, help="The clip's length.  [default: 90]"),
    ] = None,
    radius: shared.Radius = None,
    preset: shared.Preset = None,
    config_file: shared.ConfigFile = None,
    backend: shared.Backend = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an earlier demo's files instead of numbering the new ones.")
    ] = False,
) -> None:
    """Render a fenced clip, restore it, and write before and after to this folder."""
    config = shared.load_config(config_file, radius=radius, preset=preset, backend=backend)

    from ..pipeline import Graph
    from ..sinks import SinkOptions, open_sinks
    from ..sinks.file.target import Inputs, check_replaceable
    from ..sources import open_source
    from ..synthetic import Clip
    from ..synthetic.score import psnr
    from ..synthetic.showcase import DEMO_SPEC
    from .progress import Tally, count_frames, progress_bar

    spec = replace(DEMO_SPEC, frames=frames or DEMO_SPEC.frames)
    video, picture = _names(overwrite=overwrite)
    check_replaceable([picture], overwrite=overwrite, inputs=Inputs(None))
    (sink,) = open_sinks([video], options=SinkOptions(overwrite=overwrite), notify=notify)
    prepare_engine(config)
    notify(f"rendering {count_frames(spec.frames)} of a giraffe behind chain-link")
    clip = list(Clip(spec))

    # Rendering comes before the run and encoding after it, so the speed is the pipeline's own.
    source = open_source([frame.image for frame in clip], notify=notify)
    kept, tally = _Keeper(), Tally()
    graph = Graph(source, [kept, tally], config, notify=notify)
    with stop_on_signal(graph.stop), progress_bar(tally, spec.frames):
        graph.run()
    _write_video(sink, source.info, kept.pairs)
    _write_picture(picture, *kept.pairs[spec.frames // 2])

    truths = [frame.truth for frame in clip]
    before = psnr((frame.image for frame in clip), truths)
    after = psnr((restored.image for restored, _ in kept.pairs), truths)
    print(
        f"gain:    {after - before:+.1f} dB (PSNR against the fence-free clip: {before:.1f} to {after:.1f})"
    )
    print(f"speed:   {tally.fps:.1f} fps at {spec.width}x{spec.height}, preset {config.preset}")
    print(f"video:   {video}\npicture: {picture}")


def _names(*, overwrite: bool) -> tuple[Path, Path]:
    """The video's and the picture's: the first pair that is free."""
    stems = (STEM if number == 1 else f"{STEM}-{number}" for number in count(1))
    pairs = ((Path(f"{stem}.mp4"), Path(f"{stem}.png")) for stem in stems)
    return next(pair for pair in pairs if overwrite or not any(map(os.path.lexists, pair)))


def _compare(restored: "Restored", original: "Frame") -> "Image":
    from ..synthetic.showcase import side_by_side

    return side_by_side(original.image, restored.image)


def _write_video(sink: "Sink", info: "StreamInfo", pairs: list[tuple["Restored", "Frame"]]) -> None:
    try:
        sink.start(replace(info, width=2 * info.width))
        for restored, original in pairs:
            both = replace(restored, image=_compare(restored, original))
            sink.write(both, original, last=restored.index == len(pairs) - 1)
        sink.finish()
    except BaseException:
        sink.abort()
        raise


def _write_picture(path: Path, restored: "Restored", original: "Frame") -> None:
    import cv2

    from ..sinks.file.target import writing

    with writing(path):
        path.write_bytes(cv2.imencode(".png", _compare(restored, original))[1].tobytes())


class _Keeper:
    """A sink that holds on to every frame."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Restored, Frame]] = []

    def start(self, info: "StreamInfo") -> None:
        pass

    def write(self, restored: "Restored", original: "Frame", *, last: bool) -> None:
        self.pairs.append((restored, original))

    def finish(self) -> None:
        pass

    def abort(self) -> None:
        pass
