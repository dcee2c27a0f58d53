"""Plays a recording at its own rate, for a sink whose viewers are watching now."""

import math
import threading
import time

from ..media.protocols import StreamInfo

_MOST_LATE_SECONDS = 0.5  # time lost beyond this is not made up, which would take a burst


class Metronome:
    """A live source keeps its own time, and is never held up."""

    def __init__(self, info: StreamInfo, interrupted: threading.Event) -> None:
        self._live = info.live
        self._interrupted = interrupted
        self._origin = -math.inf

    def wait_for(self, seconds: float) -> None:
        if not self._live:
            now = time.monotonic()
            if now - (self._origin + seconds) > _MOST_LATE_SECONDS:
                self._origin = now - seconds
            self._interrupted.wait(self._origin + seconds - now)
