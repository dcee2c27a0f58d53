"""Evens out a live stream that arrives in bursts, as HLS always does and any network sometimes.

Each frame is held for as long as the latest recent one was late, so a steady stream is not held at all.
When bursts stop, the delay that they needed is given back by playing faster for a moment.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from ...media.fresh import Handover
from .timeline import JUMP_SECONDS

T = TypeVar("T")

MOST_BYTES = 128 << 20
"""With this much held, the reader waits, as it would for a full socket."""
MEMORY_SECONDS = 2.0
MEMORY_GAPS = 2.2
"""Lateness is remembered for the longer of that time and this many times the silence before it."""
START_SECONDS = 0.3
"""What piled up before the stream was joined says nothing of bursts, and is remembered only this long."""
MARGIN_SHARE, MOST_MARGIN_SECONDS = 0.1, 0.1
"""The next silence may be longer than the last by this share of it, up to this much."""
CATCH_UP_SECONDS = 1.5
"""A needless delay of this much doubles the speed. Less raises it in proportion."""
_STEADY_SECONDS = 0.1  # a needless delay below this is not worth holding the reader back for
_SAME_BURST_SECONDS = 0.008
_LATE_WAKING_SECONDS = 0.032  # two ticks of Windows' timer, on which its waits end
_REORDER_SECONDS = 0.5  # B-frames step back by less, where a stream gives no decoding times


class Schedule:
    """When each frame is due. It reads no clock: every time given to it is in seconds."""

    def __init__(self) -> None:
        self._stamp = self._arrival = self._first_arrival = math.nan
        self._position = self._step = 0.0
        self._needs: deque[tuple[float, float]] = deque()  # a delay, and when to forget it
        self._next_burst = -math.inf
        self._out_position = self._out_time = math.nan

    def arrive(self, stamp: float, now: float) -> float:
        """Note a frame, and return its position on a clock that never jumps: NaN if `stamp` is."""
        if math.isnan(self._first_arrival):
            self._first_arrival = self._arrival = now
        silence, claimed = now - self._arrival, stamp - self._stamp
        if -_REORDER_SECONDS < claimed < 0:
            stamp, claimed = self._stamp, 0.0
        self._stamp, self._arrival = stamp, now
        if silence > _SAME_BURST_SECONDS:
            self._next_burst = now + silence
        if math.isnan(stamp):
            return math.nan
        if 0 <= claimed < silence + JUMP_SECONDS:
            self._step = claimed
        self._position += self._step
        # A silence that the timestamps account for is no burst.
        margin = min(MARGIN_SHARE * max(0.0, silence - self._step), MOST_MARGIN_SECONDS)
        starting = now - self._first_arrival < START_SECONDS
        memory = START_SECONDS if starting else max(MEMORY_SECONDS, MEMORY_GAPS * silence)
        self._remember(now - self._position + margin, now + memory, now)
        return self._position

    def due(self, position: float, waiting: int) -> float:
        """For the oldest of `waiting` frames."""
        if math.isnan(self._out_time):
            return -math.inf
        if math.isnan(position):  # all that is here must be out before more comes
            return self._out_time + (self._next_burst - self._out_time) / (waiting + 1)
        step = position - self._out_position
        if math.isnan(step):
            return -math.inf
        excess = self.excess()
        if excess < 0:  # a longer delay is taken on gradually, too
            return self._out_time + step + min(-excess, step / 4)
        return self._out_time + step - min(excess, step * excess / (excess + CATCH_UP_SECONDS))

    def depart(self, position: float, due: float, now: float) -> None:
        # Waking a little late must not add up.
        self._out_position, self._out_time = position, due if now - due < _LATE_WAKING_SECONDS else now

    def excess(self) -> float:
        """By how much the last frame was held longer than bursts call for."""
        if not self._needs or math.isnan(self._out_position):
            return 0.0
        return self._out_time - self._out_position - max(delay for delay, _ in self._needs)

    def _remember(self, delay: float, until: float, now: float) -> None:
        self._needs = deque(
            need for need in self._needs if need[1] > now and (need[0] > delay or need[1] > until)
        )
        self._needs.append((delay, until))


class _Held(NamedTuple, Generic[T]):
    item: T
    size: int
    position: float | None


class Playout(Handover[T]):
    """Any thread may cancel it, which wakes both sides."""

    def __init__(self) -> None:
        super().__init__()
        self._schedule = Schedule()
        self._held: deque[_Held[T]] = deque()
        self._bytes = self._frames = 0
        self._cancelled = False

    @property
    def catching_up(self) -> bool:
        """Frames are leaving faster than they were filmed, and would not mind waiting."""
        with self._changed:
            return self._frames > 0 and self._schedule.excess() > _STEADY_SECONDS

    def put(self, item: T, size: int, stamp: float | None) -> None:
        """`stamp` is a frame's time, or NaN if it has none. With None, the item only keeps its turn."""
        with self._changed:
            self._changed.wait_for(lambda: self._cancelled or self._bytes < MOST_BYTES)
            position = None if stamp is None else self._schedule.arrive(stamp, time.perf_counter())
            self._held.append(_Held(item, size, position))
            self._bytes += size
            self._frames += stamp is not None
            self._changed.notify_all()

    def cancel(self) -> None:
        with self._changed:
            self._cancelled = True
            self._changed.notify_all()

    def __iter__(self) -> Iterator[T]:
        while held := self._next():
            yield held.item

    def _next(self) -> _Held[T] | None:
        with self._changed:
            while not self._cancelled and (self._held or not self._closed):
                if not self._held:
                    self._changed.wait()
                    continue
                held = self._held[0]
                if held.position is not None:
                    due, now = self._schedule.due(held.position, self._frames), time.perf_counter()
                    if due > now:
                        self._changed.wait(due - now)
                        continue
                    self._schedule.depart(held.position, due, now)
                    self._frames -= 1
                self._held.popleft()
                self._bytes -= held.size
                self._changed.notify_all()
                return held
            return None
