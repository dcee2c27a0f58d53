"""A clip as the page plays it, before beside after, and what its timeline shows."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import av
import numpy as np

from ...engine.geometry import resize
from ...frame import ColourTags, Frame, Restored
from ...media.encode.codecs import CODECS
from ...media.encode.video import VideoTrack
from ...media.protocols import StreamInfo
from ...media.unfinished import UNFINISHED
from .pictures import size_within

AREA = 1280 * 720
"""The most pixels of each half."""
_CODEC = replace(CODECS["h264"], settings={"preset": "ultrafast", "crf": "21", "g": "30"})
_COLOUR = ColourTags(transfer=13)
"""With sRGB's curve, as the still views have."""


class Passed(NamedTuple):
    """A pass over a clip has restored this frame."""

    frame: int
    trouble: Literal["stayed", "guessed"] | None


@dataclass
class Reel:
    """One pass over the frames from `first` on, as saving would make it."""

    path: Path
    first: int
    last: int | None
    """None is the clip's end."""
    count: int = 0
    troubles: list[tuple[str, int, int]] = field(default_factory=list)
    """Runs of frames that have one kind, with the first and the last of each."""
    is_whole: bool = False

    def note(self, passed: Passed) -> None:
        frame, trouble = passed
        self.count += 1
        if self.troubles and self.troubles[-1][::2] == (trouble, frame - 1):
            self.troubles[-1] = *self.troubles[-1][:2], frame
        elif trouble:
            self.troubles.append((trouble, frame, frame))

    def state(self) -> dict[str, Any]:
        name = self.path.stem if self.is_whole else None
        return {"name": name, "first": self.first, "count": self.count, "troubles": self.troubles.copy()}

    def covers(self, first: int, last: int | None) -> bool:
        return self.first <= first and (self.last is None or (last is not None and last <= self.last))


class ReelSink:
    """Writes H.264, which browsers decode in hardware. Its clock starts at its first frame."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._zero: float | None = None
        self._container = av.open(path, "w", "mp4")
        UNFINISHED.add(path)

    def start(self, info: StreamInfo) -> None:
        width, height = (max(2, side // 2 * 2) for side in size_within((info.width, info.height), AREA))
        self._size, pair = (
            (width, height),
            StreamInfo(info.name, 2 * width, height, info.rate, colour=_COLOUR),
        )
        self._track = VideoTrack(self._container, _CODEC, pair)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        pair = np.hstack([resize(image, self._size) for image in (original.image, restored.image)])
        self._zero = original.pts_seconds if self._zero is None else self._zero
        frame = Frame(pair, original.pts_seconds - self._zero, original.capture_time)
        unchanged = Restored(pair, np.zeros(pair.shape[:2], np.uint8), restored.index, restored.status)
        self._track.write(unchanged, frame, frame.pts_seconds)

    def finish(self) -> None:
        self._track.finish()
        self._container.close()
        UNFINISHED.discard(self._path)

    def abort(self) -> None:
        self._container.close()
        self._path.unlink(missing_ok=True)
