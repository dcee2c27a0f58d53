"""A recording, played as a camera would deliver it."""

import threading
import time
from collections.abc import Iterator
from dataclasses import replace

from ..frame import Frame
from ..media.protocols import Source

OVERDUE_SECONDS = 0.3
"""A frame decoded this late is skipped, which frees the cores for decoding to catch up."""
MOST_SKIPPED = 29
"""In a row, so that a file too heavy even to decode in time still shows."""


class PacedSource:
    """A live source that gives each of `source`'s frames when its timestamp falls due."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._interrupted = threading.Event()
        self.info = replace(source.info, live=True)

    def frames(self) -> Iterator[Frame]:
        late: Frame | None = None
        for frame in self._timed():
            frame = replace(frame, skipped=0 if late is None else late.skipped + 1)
            overdue = time.time() - frame.capture_time > OVERDUE_SECONDS
            late = frame if overdue and frame.skipped < MOST_SKIPPED else None
            if late is None:
                yield frame
        if late is not None:
            yield late

    def _timed(self) -> Iterator[Frame]:
        due = previous_pts = None
        for frame in self._source.frames():
            if self._hold() or due is None or previous_pts is None:
                due = time.monotonic()
            else:
                due += max(0.0, frame.pts_seconds - previous_pts)
            previous_pts = frame.pts_seconds
            if self._interrupted.wait(max(0.0, due - time.monotonic())):
                return
            # A camera would have taken it on time, so being late for it counts as latency.
            yield replace(frame, capture_time=time.time() - (time.monotonic() - due))

    def _hold(self) -> bool:
        """Called before each frame, for a subclass that can pause. True starts the clock afresh."""
        return False

    def interrupt(self) -> None:
        self._interrupted.set()
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
