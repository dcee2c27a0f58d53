"""The hand-over of a live stream's frames to another thread, whose loop may be far slower."""

import atexit
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Generic, TypeVar

from .protocols import Notify, once

T = TypeVar("T")

STALE_SECONDS = 0.15
"""A reader that keeps a frame waiting this long is given the newest instead. Less is a passing hitch."""
NOTICE = "the loop is slower than the live source, so it is given the newest frame and misses the others"
_WAIT_SLICE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait on a lock
_EXIT_SECONDS = 1.0  # FFmpeg cannot be woken from a read


class Handover(ABC, Generic[T]):
    """A queue that one thread fills and one iterates. Any thread may close it."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._closed = False

    @abstractmethod
    def __iter__(self) -> Iterator[T]: ...

    def close(self) -> None:
        """Nothing more comes. The reader still gets what is held."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def read_ahead(
        self, items: Iterable[T], put: Callable[[T], None], interrupt: Callable[[], None]
    ) -> Generator[T, None, None]:
        """Iterates it while a thread fills it by `put`. `interrupt` ends `items`, and any wait for room."""
        errors: list[Exception] = []

        def read() -> None:
            try:
                for item in items:
                    put(item)
            except Exception as error:
                errors.append(error)
            finally:
                self.close()

        def stop(patience_seconds: float | None = None) -> None:
            if not self._closed:
                interrupt()
            thread.join(patience_seconds)

        thread = threading.Thread(target=read, name="stream-defence read-ahead", daemon=True)
        thread.start()
        atexit.register(stop, _EXIT_SECONDS)  # no thread should be in native code while the interpreter ends
        try:
            yield from self
        finally:
            atexit.unregister(stop)
            stop()
        if errors:
            raise errors[0]


class FreshQueue(Handover[T]):
    """Whoever puts never waits."""

    def __init__(self, notify: Notify) -> None:
        super().__init__()
        self._notify = once(notify)
        self._items: deque[tuple[float, T]] = deque()
        self._stale = self._missed = False

    def put(self, item: T) -> None:
        with self._changed:
            if not self._closed:
                self._items.append((time.monotonic(), item))
                self._shed()
                self._changed.notify_all()

    def __iter__(self) -> Iterator[T]:
        while True:
            with self._changed:
                while not (self._items or self._closed):
                    self._changed.wait(_WAIT_SLICE_SECONDS)
                if not self._items:
                    return
                self._shed()
                self._stale = False
                _, item = self._items.popleft()
            if self._missed:
                self._notify(NOTICE)
            yield item

    def _shed(self) -> None:
        self._stale |= time.monotonic() - self._items[0][0] > STALE_SECONDS
        while self._stale and len(self._items) > 1:
            self._missed = True
            self._items.popleft()
