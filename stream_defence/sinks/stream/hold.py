"""Holds a stream up while its source is away, since servers and players hang up on one that falls silent."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...media.audio.feed import Chunk
from .job import Parcel

PATIENCE_SECONDS = 1.0
PATIENCE_FRAMES = 3
"""The source is taken to be away when no frame has come for the longer of the two."""
_NO_SAMPLES = np.zeros((1, 0), np.float32)


class Hold:
    """Passes parcels on to `send`, and while none comes, repeats the last picture with silence.

    The repeats are stamped as if there had been no wait for the first. So a source that comes back up to
    that much slower than it was is still ahead of them, and keeps its own clock.
    """

    def __init__(self, send: Callable[[Parcel], None], rate: Fraction) -> None:
        self._send = send
        self._interval = float(1 / rate)
        self._last: Parcel | None = None
        self._due = math.inf
        self._holding_since: float | None = None
        self._shift = 0.0
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="stream-defence hold", daemon=True)
        self._thread.start()

    def put(self, parcel: Parcel, capture_time: float) -> None:
        seconds, planes, chunks = parcel
        with self._changed:
            if self._last and self._holding_since is not None:
                behind = self._last[0] + self._interval - seconds
                if behind > self._shift and capture_time < self._holding_since:
                    return  # it sat out the outage in the engine's look-ahead
                self._holding_since, self._shift = None, max(behind, 0.0)
            shifted = [replace(chunk, seconds=chunk.seconds + self._shift) for chunk in chunks]
            self._pass_on((seconds + self._shift, planes, shifted))
            self._due = time.monotonic() + max(PATIENCE_SECONDS, PATIENCE_FRAMES * self._interval)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()

    def _run(self) -> None:
        with self._changed:
            while not self._closed:
                left = self._due - time.monotonic()
                if self._last and left <= 0:
                    # After a stall of our own, such as a laptop's sleep, there is no burst to make it up.
                    self._repeat(self._last, steps=1 + int(-left / self._interval))
                else:
                    self._changed.wait(min(left, PATIENCE_SECONDS))

    def _repeat(self, last: Parcel, steps: int) -> None:
        self._holding_since = self._holding_since or time.time()
        self._due += steps * self._interval
        seconds = last[0] + steps * self._interval
        # The encoder fills the time before a chunk with silence.
        self._pass_on((seconds, last[1], [Chunk(0, seconds, _NO_SAMPLES)]))

    def _pass_on(self, parcel: Parcel) -> None:
        self._last = parcel
        self._send(parcel)
