"""The probability of fence as grey video, through any other sink."""

from dataclasses import replace

import cv2

from ..frame import ColourTags, Frame, Restored
from ..media.protocols import Extras, Sink, StreamInfo


class PofSink:
    """White is fence. It keeps the source's timestamps, but not its sound or tags."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink

    def start(self, info: StreamInfo) -> None:
        self._sink.start(
            replace(info, colour=ColourTags(), audio_path=None, sound=None, stored=None, extras=Extras())
        )

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        grey = cv2.cvtColor(restored.pof_grey, cv2.COLOR_GRAY2BGR)
        self._sink.write(replace(restored, image=grey), replace(original, planes=None, photo=None), last=last)

    def finish(self) -> None:
        self._sink.finish()

    def interrupt(self) -> None:
        if interrupt := getattr(self._sink, "interrupt", None):
            interrupt()

    def set_aside(self) -> None:
        if set_aside := getattr(self._sink, "set_aside", None):
            set_aside()

    def abort(self) -> None:
        self._sink.abort()
