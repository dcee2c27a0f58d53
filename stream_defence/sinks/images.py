"""Numbered image files, counted from 0 as `Restored.index` is."""

from ..errors import Loss
from ..frame import Frame, Restored
from ..media.pattern import Pattern
from ..media.photo.write import check_quality, encode_picture
from ..media.protocols import Notify, StreamInfo
from .file.target import Draft, Inputs, check_replaceable, check_writable, writing
from .options import SinkOptions


class ImageSink:
    """New files appear one by one, each whole.

    Earlier ones are replaced only once the run has finished, unless the source is live.
    """

    def __init__(self, pattern: Pattern, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        with writing(pattern.path):
            existing = pattern.existing()
        check_replaceable(existing, overwrite=options.overwrite, inputs=inputs)
        check_writable(pattern.file(0))
        check_quality(pattern.path, options.quality)
        self._pattern = pattern
        self._options = options
        self._left_out: dict[str, None] = {}
        self._notify = notify
        self._earlier = set(existing)
        self._drafts: list[Draft] = []

    def start(self, info: StreamInfo) -> None:
        self._count = 0
        self._live = info.live

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        file = self._pattern.file(self._count)
        self._count += 1
        data, left_out = encode_picture(
            file, restored.image, original, location=self._options.location, encoding=self._options.encoding
        )
        self._left_out |= dict.fromkeys(left_out)
        self._drafts.append(Draft(file, overwrite=self._options.overwrite))
        with writing(file):
            self._drafts[-1].create().write_bytes(data)
            if self._live or file not in self._earlier:
                self._drafts[-1].publish()
                self._drafts.pop()
        self._earlier.discard(file)

    def set_aside(self) -> None:
        if names := [draft.set_aside() for draft in self._drafts]:
            kept = f"{len(names)} new ones have names such as {names[0].name}"
            self._notify(
                Loss(f"the run was stopped, so the files of {self._pattern.path} stay as they were; {kept}")
            )
            self._earlier.clear()

    def finish(self) -> None:
        with writing(self._pattern.path):
            while self._drafts:
                self._drafts[-1].publish()
                self._drafts.pop()
        if self._left_out:
            self._notify(f"left out of {self._pattern.path}: {', '.join(self._left_out)}")
        if self._earlier:
            self._notify(
                f"{len(self._earlier)} earlier files that match {self._pattern.path} are still there"
            )
            self._earlier.clear()

    def abort(self) -> None:
        for draft in self._drafts:
            draft.discard()
