"""Turns the masks and files that a user gives into the engine's `Guidance`.

guides = Guides(mask=Path("mask.png"))
Graph(source, sinks, guides.configure(config), notify=print, guidance=guides.guidance(source))
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..config import Config
from ..engine.guidance import Guidance, Stroke
from ..engine.pof.mask import check_mask
from ..engine.pof.saved import SavedFence
from ..errors import UsageError
from ..frame import Array
from ..media.fence_file import read_fence
from ..media.marks_file import MarksFile, read_marks
from ..media.photo.read import read_photo
from ..media.protocols import Notify, Source, StreamInfo, ignore
from ..sources import SourceOptions

_WHOLE = SourceOptions()


@dataclass(frozen=True, eq=False)
class Guides:
    mask: Path | None = None
    keep: Path | None = None
    marks: Path | None = None
    fence: Path | None = None

    @property
    def files(self) -> list[Path]:
        """Those that are read, and so must not be written."""
        return [path for path in (self.mask, self.keep, self.marks, self.fence) if path]

    def configure(self, config: Config) -> Config:
        """The settings to run with. A preset that cannot be guided is refused."""
        if self.files and config.preset == "paper":
            raise UsageError("the paper preset cannot use a mask: choose live or best")
        return replace(config, assume_fence=True) if self._marks and self._marks.assume_fence else config

    def guidance(
        self, source: Source, options: SourceOptions = _WHOLE, notify: Notify = ignore, *, live: bool = False
    ) -> Guidance:
        """For one `Graph` on `source`, as `open_source` gave it for `options`, before any frame is read.

        `live` says that a recording will be paced, and so may lose frames.
        """
        return Guidance(
            _read("--mask", self.mask),
            _read("--keep", self.keep),
            self._strokes(source.info, notify),
            self._fence,
        )

    @cached_property
    def _marks(self) -> MarksFile | None:
        return None if self.marks is None else read_marks(self.marks)

    @cached_property
    def _fence(self) -> SavedFence | None:
        return None if self.fence is None else read_fence(self.fence)

    def _strokes(self, info: StreamInfo, notify: Notify) -> tuple[Stroke, ...]:
        if self._marks is None:
            return ()
        first = info.extras.skipped_frames
        return tuple(replace(s, frame=s.frame - first) for s in self._marks.strokes if s.frame >= first)


def _read(option: str, path: Path | None) -> Array | None:
    if path is None:
        return None
    if not path.is_file():
        raise UsageError(f"{option} {path}: no such file")
    if (photo := read_photo(path)) is None:
        raise UsageError(f"{option} {path}: not a picture")
    return check_mask(photo[0])
