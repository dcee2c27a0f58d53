"""One image file, for a source of one frame."""

from pathlib import Path

from ..errors import UsageError
from ..frame import Frame, Restored
from ..media.photo.write import check_quality, encode_picture
from ..media.protocols import Notify, StreamInfo
from .file.target import Draft, Inputs, check_replaceable, check_writable, writing
from .options import SinkOptions


class PhotoSink:
    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        check_replaceable([path], overwrite=options.overwrite, inputs=inputs)
        check_writable(path)
        check_quality(path, options.quality)
        self._path = path
        self._options = options
        self._notify = notify
        self._draft = Draft(path, overwrite=options.overwrite)
        self._written = False

    def start(self, info: StreamInfo) -> None:
        self._source_name = info.name
        if (info.frame_count or 1) > 1:
            raise self._too_many()

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        if self._written:
            raise self._too_many()
        data, left_out = encode_picture(
            self._path,
            restored.image,
            original,
            location=self._options.location,
            encoding=self._options.encoding,
        )
        with writing(self._path):
            self._draft.create().write_bytes(data)
        self._written = True
        if left_out:
            self._notify(f"left out of {self._path}: {', '.join(left_out)}")

    def finish(self) -> None:
        if self._written:
            with writing(self._path):
                self._draft.publish()

    def abort(self) -> None:
        self._draft.discard()

    def _too_many(self) -> UsageError:
        return UsageError(
            f"{self._path} holds one picture, and {self._source_name} has more: "
            f"name a video, or a pattern such as frames/%04d{self._path.suffix}"
        )
