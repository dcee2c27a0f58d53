"""A folder or a `%04d` pattern of images."""

import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from ..errors import SourceError
from ..frame import Frame, Image
from ..media.protocols import Notify, StreamInfo
from .decode import fit, over_black
from .listing import list_images
from .options import SourceOptions
from .tracks import refuse_oversize

_PNG_ALPHA_TYPES = (b"\x04", b"\x06")  # byte 25 of the file: grey or colour, with alpha


class ImageSource:
    """The first image that can be read sets the size. Those that cannot be read are skipped."""

    def __init__(self, path: Path, options: SourceOptions, notify: Notify) -> None:
        self._notify = notify
        self._interrupted = False
        self._files = list_images(path)
        if not self._files:
            raise SourceError(f"{path} holds no images" if path.is_dir() else f"no file matches {path}")
        first = next((image for image in map(_read, self._files) if image is not None), None)
        if first is None:
            raise SourceError(f"none of the {len(self._files)} images of {path} can be read")
        height, width = first.shape[:2]
        rate = options.image_rate
        self.info = StreamInfo(str(path), width, height, rate, len(self._files), time_base=1 / rate)

    def frames(self) -> Iterator[Frame]:
        size = self.info.width, self.info.height
        unreadable: list[Path] = []
        resized = False
        for index, file in enumerate(self._files):
            if self._interrupted:
                return
            image = _read(file)
            if image is None:
                unreadable.append(file)
                continue
            if not resized and (image.shape[1], image.shape[0]) != size:
                resized = True
                self._notify(f"{file} differs in size: every image is fitted to {size[0]}x{size[1]}")
            yield Frame(fit(image, size), float(index / self.info.rate), time.time())
        if unreadable:
            share = f"{len(unreadable)} of {len(self._files)}"
            self._notify(f"warning: {share} images cannot be read and were skipped, first {unreadable[0]}")

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        """No file stays open between frames."""


def _read(file: Path) -> Image | None:
    try:
        image = _decode(file.read_bytes())  # `cv2.imread` cannot open every name on Windows
    except (OSError, cv2.error):
        return None
    if image is not None:
        refuse_oversize(str(file), image.shape[1], image.shape[0])
    return image


def _decode(data: bytes) -> Image | None:
    """OpenCV gives either the alpha channel or the EXIF orientation, never both."""
    encoded = np.frombuffer(data, np.uint8)
    if _may_be_transparent(data):
        image = cv2.imdecode(encoded, cv2.IMREAD_UNCHANGED)
        if image is not None and image.shape[2:] == (4,):
            image = cv2.convertScaleAbs(image, alpha=1 / 257) if image.dtype == np.uint16 else image
            if image[..., 3].min() < 255:
                return over_black(image)
    return cv2.imdecode(encoded, cv2.IMREAD_COLOR)


def _may_be_transparent(data: bytes) -> bool:
    if data.startswith(b"\x89PNG"):
        return data[25:26] in _PNG_ALPHA_TYPES or b"tRNS" in data[: data.find(b"IDAT")]
    return data[8:12] == b"WEBP"
