"""`stream-defence demo`: make a fenced clip, restore it, and show before and after."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from . import options as shared
from .messages import notify
from .signals import stop_on_signal
from .startup import prepare_engine

if TYPE_CHECKING:
    from ..frame import Frame, Image, Restored
    from ..media.protocols import Sink, StreamInfo

PROGRAM = "stream-defence"
STEM = "demo"
MAX_FRAMES = 600
"""The clip is held in memory, at 2 MB a frame."""


class _Files(NamedTuple):
    video: Path
    picture: Path
    fenced: Path
    """The clip before it was restored, on which to try the other commands."""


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
    """Film a photograph through a drawn fence, restore it, and write before and after to this folder."""
    config = shared.load_config(config_file, radius=radius, preset=preset, backend=backend)

    from ..pipeline import Graph
    from ..sinks import SinkOptions, open_sinks
    from ..sinks.file.target import Inputs, check_replaceable
    from ..sources import open_source
    from ..synthetic.score import psnr
    from ..synthetic.showcase import DEMO_SPEC, DemoClip
    from .progress import Tally, count_frames, progress_bar

    spec = replace(DEMO_SPEC, frames=frames or DEMO_SPEC.frames)
    files = _names(overwrite=overwrite)
    check_replaceable([files.picture], overwrite=overwrite, inputs=Inputs(None))
    options = SinkOptions(overwrite=overwrite)
    video, fenced = open_sinks([files.video, files.fenced], options=options, notify=notify)
    prepare_engine(config)
    notify(f"rendering {count_frames(spec.frames)} of drawn chain-link before a photograph by Mathias Appel")
    clip = list(DemoClip(spec))

    # Rendering comes before the run and encoding after it, so the speed is the pipeline's own.
    source = open_source([frame.image for frame in clip], notify=notify)
    kept, tally = _Keeper(), Tally()
    graph = Graph(source, [kept, tally], config, notify=notify)
    with stop_on_signal(graph.stop), progress_bar(tally, spec.frames):
        graph.run()
    _write_video(video, replace(source.info, width=2 * spec.width), kept.pairs, _compare)
    _write_video(fenced, source.info, kept.pairs, lambda _, original: original.image)
    _write_picture(files.picture, *kept.pairs[spec.frames // 2])

    truths = [frame.truth for frame in clip]
    before = psnr((frame.image for frame in clip), truths)
    after = psnr((restored.image for restored, _ in kept.pairs), truths)
    print(
        f"gain:    {after - before:+.1f} dB (PSNR against the fence-free clip: {before:.1f} to {after:.1f})"
    )
    print(f"speed:   {tally.fps:.1f} fps at {spec.width}x{spec.height}, preset {config.preset}")
    print(f"video:   {files.video}\npicture: {files.picture}\nfenced:  {files.fenced}")
    _print_next_steps(files.fenced)


def _print_next_steps(fenced: Path) -> None:
    steps = {
        f"run {fenced} -o clean.mp4": "restore a video or a photograph",
        f"preview {fenced}": "watch it in the browser; with no file, your camera",
        f"edit {fenced}": "correct the result with a brush",
    }
    program, width = _program(), max(map(len, steps))
    print("\nThis scene is flat and still, so real footage is harder. Next, on this clip or your own:")
    for arguments, purpose in steps.items():
        print(f"  {program} {arguments:{width}}  # {purpose}")


def _program() -> str:
    """Return what to type to start this program, which `make demo` does not put on the PATH."""
    if shutil.which(PROGRAM):
        return PROGRAM
    started = Path(sys.argv[0])
    words = [sys.argv[0]] if started.stem == PROGRAM else [sys.executable, "-m", "stream_defence"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _names(*, overwrite: bool) -> _Files:
    """Return the first set of names that are all free."""
    stems = (STEM if number == 1 else f"{STEM}-{number}" for number in count(1))
    sets = (_Files(Path(f"{stem}.mp4"), Path(f"{stem}.png"), Path(f"{stem}-fenced.mp4")) for stem in stems)
    return next(files for files in sets if overwrite or not any(map(os.path.lexists, files)))


def _compare(restored: "Restored", original: "Frame") -> "Image":
    from ..synthetic.showcase import side_by_side

    return side_by_side(original.image, restored.image)


def _write_video(
    sink: "Sink",
    info: "StreamInfo",
    pairs: list[tuple["Restored", "Frame"]],
    show: Callable[["Restored", "Frame"], "Image"],
) -> None:
    try:
        sink.start(info)
        for restored, original in pairs:
            shown = replace(restored, image=show(restored, original))
            sink.write(shown, original, last=restored.index == len(pairs) - 1)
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
