"""An animation that FFmpeg cannot decode: a WebP, or a GIF that states no lengths for its frames."""

import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from ..errors import Loss, SourceError
from ..frame import Frame
from ..media.decode.tracks import refuse_oversize
from ..media.photo.read import opened, to_bgr
from ..media.photo.tags import DAMAGE
from ..media.protocols import Notify, StreamInfo

_MILLISECOND = Fraction(1, 1000)
_UNSET_MILLISECONDS = 100  # what browsers give a frame that states no length


def is_animation(path: Path) -> bool:
    with suppress(SourceError, *DAMAGE), path.open("rb") as file:
        head = file.read(21).ljust(21)
        if head.startswith(b"GIF8"):
            with opened(path) as picture:
                return "duration" not in picture.info and getattr(picture, "is_animated", False)
        return head[8:16] == b"WEBPVP8X" and bool(head[20] & 2)
    return False


class AnimationSource:
    def __init__(self, path: Path, notify: Notify) -> None:
        self._path, self._notify, self._interrupted = path, notify, False
        try:
            with opened(path) as picture:
                refuse_oversize(str(path), *picture.size)
                picture.load()
                rate = Fraction(1000, picture.info.get("duration") or _UNSET_MILLISECONDS)
                count = getattr(picture, "n_frames", 1)
                self.info = StreamInfo(str(path), *picture.size, rate, count, time_base=_MILLISECOND)
        except DAMAGE:
            raise SourceError(f"{path} is damaged or cut short") from None

    def frames(self) -> Iterator[Frame]:
        given, count, milliseconds = 0, self.info.frame_count or 1, 0
        try:
            with opened(self._path) as picture:
                while given < count and not self._interrupted:
                    picture.seek(given)
                    picture.load()
                    yield Frame(to_bgr(picture), milliseconds / 1000, time.time())
                    given, milliseconds = (
                        given + 1,
                        milliseconds + (picture.info.get("duration") or _UNSET_MILLISECONDS),
                    )
        except DAMAGE:
            self._notify(Loss(f"{self._path} is damaged: {given} of {count} frames could be decoded"))

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        """The file is open only while its frames are read."""
