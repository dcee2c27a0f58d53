"""The bounded queues between the graph's threads."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")

SHEDDING_CAPACITY = 3
"""Items kept while the reader cannot keep up. More would add delay and save no frame."""


class Channel(Generic[T]):
    """One thread puts and one iterates. Any thread may close or cancel it, which wakes both."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._items: deque[T] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._shedding = False

    def __len__(self) -> int:
        return len(self._items)

    @property
    def shedding(self) -> bool:
        """Items were dropped, and the reader has not caught up since."""
        return self._shedding

    def put(self, item: T) -> bool:
        """Wait for room. False if the channel was closed, and the item not taken."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or len(self._items) < self._capacity)
            if self._closed:
                return False
            self._items.append(item)
            self._changed.notify_all()
            return True

    def displace(self, item: T) -> int:
        """Never wait: make room by dropping the oldest items, and return their number.

        The whole capacity absorbs a passing stall. Once it overflows the reader is simply too slow,
        and the channel stays short until the reader has caught up.
        """
        with self._changed:
            if self._closed:
                return 0
            self._items.append(item)
            self._shedding |= len(self._items) > self._capacity
            keep = min(self._capacity, SHEDDING_CAPACITY) if self._shedding else self._capacity
            excess = max(0, len(self._items) - keep)
            for _ in range(excess):
                self._items.popleft()
            self._changed.notify_all()
            return excess

    def await_reader(self, timeout_seconds: float) -> None:
        """Wait until at most one item is queued, unless the reader is too slow for that to come."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._closed or self._shedding or len(self._items) <= 1, timeout_seconds
            )

    def close(self) -> None:
        """Take no more. The reader still gets what is queued."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def cancel(self) -> None:
        """Take no more, and discard what is queued."""
        with self._changed:
            self._items.clear()
            self.close()

    def __iter__(self) -> Iterator[T]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._items)
                if not self._items:
                    return
                item = self._items.popleft()
                self._shedding &= bool(self._items)
                self._changed.notify_all()
            yield item
