"""Image files: numbered ones, counted from 0 as `Restored.index` is, or one for a source of one frame."""

from pathlib import Path

from ..errors import Loss, UsageError
from ..frame import Frame, Restored
from ..media.pattern import Pattern
from ..media.photo.write import check_quality, encode_picture
from ..media.protocols import Notify, StreamInfo, notify_left_out
from .file.target import Draft, Inputs, check_replaceable, check_writable, writing
from .options import SinkOptions


class ImageSink:
    """A pattern's new files appear one by one, each whole.

    Earlier ones are replaced only once the run has finished, unless the source is live.
    """

    def __init__(self, target: Pattern | Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        self._pattern = target if isinstance(target, Pattern) else None
        self._path = target.path if isinstance(target, Pattern) else target
        with writing(self._path):
            existing = self._pattern.existing() if self._pattern else [self._path]
        check_replaceable(existing, overwrite=options.overwrite, inputs=inputs)
        check_writable(self._pattern.file(0) if self._pattern else self._path)
        check_quality(self._path, options.quality)
        self._options, self._notify = options, notify
        self._left_out: dict[str, None] = {}
        self._earlier = set(existing if self._pattern else ())
        self._drafts: list[Draft] = []

    def start(self, info: StreamInfo) -> None:
        self._info, self._count = info, 0
        self._file((info.frame_count or 1) - 1)  # to fail early

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        file, options = self._file(self._count), self._options
        self._count += 1
        data, left_out = encode_picture(file, restored.image, original, options, location=options.location)
        left_out += [] if original.photo else self._info.beside_pictures(16, "444")
        self._left_out |= dict.fromkeys(left_out)
        self._drafts.append(Draft(file, overwrite=options.overwrite))
        with writing(file):
            self._drafts[-1].create().write_bytes(data)
            if self._pattern and (self._info.live or file not in self._earlier):
                self._drafts[-1].publish()
                self._drafts.pop()
        self._earlier.discard(file)

    def set_aside(self) -> None:
        if self._pattern and (names := [draft.set_aside() for draft in self._drafts]):
            kept = f"{len(names)} new ones have names such as {names[0].name}"
            self._notify(Loss(f"the run was stopped, so the files of {self._path} stay as they were; {kept}"))
            self._earlier.clear()

    def finish(self) -> None:
        with writing(self._path):
            while self._drafts:
                self._drafts[-1].publish()
                self._drafts.pop()
        notify_left_out(self._notify, self._path, self._left_out)
        if self._earlier:
            self._notify(f"{len(self._earlier)} earlier files that match {self._path} are still there")
            self._earlier.clear()

    def abort(self) -> None:
        for draft in self._drafts:
            draft.discard()

    def _file(self, number: int) -> Path:
        if number and not self._pattern:
            raise UsageError(
                f"{self._path} holds one picture, and {self._info.name} has more: "
                f"name a video, or a pattern such as frames/%04d{self._path.suffix}"
            )
        return self._pattern.file(number) if self._pattern else self._path
