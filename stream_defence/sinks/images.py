"""Numbered image files, counted from 0 as `Restored.index` is."""

import cv2

from ..errors import SinkError
from ..frame import Array, Frame, Image, Restored
from ..media.pattern import Pattern
from ..media.protocols import Notify, StreamInfo
from .options import SinkOptions
from .target import Draft, Inputs, check_replaceable, check_writable, writing

_JPEG_QUALITY = 95
_SAMPLE_STEP_ROWS = 32
_PNG_STORED = [cv2.IMWRITE_PNG_COMPRESSION, 0]
if hasattr(cv2, "IMWRITE_PNG_FILTER"):  # from OpenCV 4.12
    _PNG_STORED += [cv2.IMWRITE_PNG_FILTER, cv2.IMWRITE_PNG_FILTER_NONE]


class ImageSink:
    """New files appear one by one, each whole. Earlier ones are replaced only once the run has finished."""

    def __init__(self, pattern: Pattern, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        with writing(pattern.path):
            existing = pattern.existing()
        check_replaceable(existing, overwrite=options.overwrite, inputs=inputs)
        check_writable(pattern.file(0))
        self._pattern = pattern
        self._overwrite = options.overwrite
        self._notify = notify
        self._earlier = set(existing)
        self._drafts: list[Draft] = []

    def start(self, info: StreamInfo) -> None:
        self._count = 0

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        file = self._pattern.file(self._count)
        self._count += 1
        encoded = _encode(restored.image, file.suffix.lower())
        if encoded is None:
            raise SinkError(f"cannot write {file}: the picture cannot be encoded in that format")
        self._drafts.append(Draft(file, overwrite=self._overwrite))
        with writing(file):
            self._drafts[-1].create().write_bytes(encoded.data)
            if file not in self._earlier:
                self._drafts[-1].publish()
                self._drafts.pop()
        self._earlier.discard(file)

    def finish(self) -> None:
        with writing(self._pattern.path):
            while self._drafts:
                self._drafts[-1].publish()
                self._drafts.pop()
        if self._earlier:
            self._notify(
                f"{len(self._earlier)} earlier files that match {self._pattern.path} are still there"
            )
            self._earlier.clear()

    def abort(self) -> None:
        for draft in self._drafts:
            draft.discard()


def _encode(image: Image, suffix: str) -> Array | None:
    settings = []
    if suffix == ".png" and not _worth_compressing(image):
        settings = _PNG_STORED
    elif suffix in (".jpg", ".jpeg"):
        settings = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY]
    encoded, data = cv2.imencode(suffix, image, settings)
    return data if encoded else None


def _worth_compressing(image: Image) -> bool:
    """On camera pictures zlib takes longer than removing the fence does, and saves under half."""
    sample = image[::_SAMPLE_STEP_ROWS]
    return cv2.imencode(".png", sample)[1].size < sample.size / 2
