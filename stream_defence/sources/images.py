"""A photograph, or a folder or a `%04d` pattern of images."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import Loss, SourceError
from ..frame import Frame, Image, Photo
from ..media.decode.convert import fit
from ..media.decode.tracks import refuse_oversize
from ..media.pattern import is_sequence, list_images
from ..media.photo.read import CutShort, read_photo
from ..media.photo.write import contents
from ..media.protocols import Extras, Notify, PolledSource, StreamInfo
from .file.excerpt import frames_before, nothing_there
from .options import SourceOptions


class UnreadableError(SourceError):
    """None of the images can be decoded."""


class ImageSource(PolledSource):
    """The first image that can be read sets the size. Those that cannot be read are skipped."""

    seeks = True

    def __init__(self, path: Path, options: SourceOptions, notify: Notify) -> None:
        self._notify = notify
        self._alone = not is_sequence(path)
        files = [path] if self._alone else list_images(path)
        if not files:
            raise SourceError(f"{path} holds no images" if path.is_dir() else f"no file matches {path}")
        rate = options.image_rate
        end = min(float(len(files) / rate), math.inf if options.end_seconds is None else options.end_seconds)
        skipped = frames_before(options.start_seconds, rate)
        self._files = files[skipped : frames_before(end, rate) or 1]
        if not self._files:
            raise nothing_there(str(path), options)
        first = next(((file, read) for file in self._files if (read := self._read(file))), None)
        if first is None:
            sequence = f"none of the {len(self._files)} images of {path} can be read"
            raise UnreadableError(f"{path} is damaged or cut short" if self._alone else sequence)
        self._ready, (image, photo) = dict([first]), first[1]
        height, width = image.shape[:2]
        if len(self._files) > 1:
            refuse_oversize(str(path), width, height)
        extras = Extras(
            skipped_frames=skipped, subsampling=photo.subsampling, left_out=tuple(contents(photo))
        )
        self.info = StreamInfo(
            str(path), width, height, rate, len(self._files), time_base=1 / rate, extras=extras
        )

    @property
    def first_image(self) -> Image | None:
        return next((image for image, _ in self._ready.values()), None)

    def frames(self) -> Iterator[Frame]:
        size = self.info.width, self.info.height
        unreadable: list[Path] = []
        resized = False
        for index, file in enumerate(self._files):
            if self._interrupted:
                return
            read = self._ready.pop(file, None) or self._read(file)
            if read is None:
                unreadable.append(file)
                continue
            image, photo = read
            if not resized and (image.shape[1], image.shape[0]) != size:
                resized = True
                self._notify(f"{file} differs in size: every image is fitted to {size[0]}x{size[1]}")
            yield Frame(fit(image, size), float(index / self.info.rate), time.time(), photo=photo)
        if unreadable:
            share = f"{len(unreadable)} of {len(self._files)}"
            self._notify(Loss(f"{share} images cannot be read and were skipped, first {unreadable[0]}"))

    def _read(self, file: Path) -> tuple[Image, Photo] | None:
        try:
            return read_photo(file)
        except CutShort:
            if self._alone:
                raise
            return None
