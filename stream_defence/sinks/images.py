"""Numbered image files, counted from 0 as `Restored.index` is."""

from ..frame import Frame, Restored
from ..media.pattern import Pattern
from ..media.protocols import Notify, StreamInfo
from .options import SinkOptions
from .picture import encode_picture
from .target import Draft, Inputs, check_replaceable, check_writable, writing


class ImageSink:
    """New files appear one by one, each whole.

    Earlier ones are replaced only once the run has finished, unless the source is live.
    """

    def __init__(self, pattern: Pattern, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        with writing(pattern.path):
            existing = pattern.existing()
        check_replaceable(existing, overwrite=options.overwrite, inputs=inputs)
        check_writable(pattern.file(0))
        self._pattern = pattern
        self._overwrite = options.overwrite
        self._location = options.location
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
        data, left_out = encode_picture(file, restored.image, original, location=self._location)
        self._left_out |= dict.fromkeys(left_out)
        self._drafts.append(Draft(file, overwrite=self._overwrite))
        with writing(file):
            self._drafts[-1].create().write_bytes(data)
            if self._live or file not in self._earlier:
                self._drafts[-1].publish()
                self._drafts.pop()
        self._earlier.discard(file)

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
