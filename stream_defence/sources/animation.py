"""An animation that FFmpeg cannot decode: a WebP, or a GIF that states no lengths for its frames."""

import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import PIL.Image

from ..errors import Loss, SourceError
from ..frame import Frame
from ..media.decode.tracks import refuse_oversize
from ..media.photo.kinds import DAMAGE, opened
from ..media.photo.parts import FURTHER
from ..media.photo.pixels import flattened, pixels_of
from ..media.photo.read import read_photo
from ..media.photo.write import contents
from ..media.protocols import Extras, Notify, PolledSource, StreamInfo

_MILLISECOND = Fraction(1, 1000)
_UNSET_MILLISECONDS = 100  # what browsers give a frame that states no length


def _milliseconds(picture: PIL.Image.Image) -> int:
    picture.load()
    return picture.info.get("duration") or _UNSET_MILLISECONDS


class AnimationSource(PolledSource):
    def __init__(self, path: Path, notify: Notify) -> None:
        self._path, self._notify = path, notify
        if not (first := read_photo(path)):
            raise SourceError(f"{path} is damaged or cut short")
        left_out = tuple(name for name in contents(first[1]) if name != FURTHER)
        extras = Extras(subsampling=first[1].subsampling, left_out=left_out)
        with opened(path) as picture:
            refuse_oversize(str(path), *picture.size)
            rate, count = Fraction(1000, _milliseconds(picture)), getattr(picture, "n_frames", 1)
        height, width = first[0].shape[:2]
        self.info = StreamInfo(str(path), width, height, rate, count, time_base=_MILLISECOND, extras=extras)

    def frames(self) -> Iterator[Frame]:
        given, count, milliseconds = 0, self.info.frame_count or 1, 0
        try:
            with opened(self._path) as picture:
                while given < count and not self._interrupted:
                    picture.seek(given)
                    yield Frame(flattened(pixels_of(picture)), milliseconds / 1000, time.time())
                    given, milliseconds = given + 1, milliseconds + _milliseconds(picture)
        except DAMAGE:
            self._notify(Loss(f"{self._path} is damaged: {given} of {count} frames could be decoded"))
