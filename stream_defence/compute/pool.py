"""Who does the independent parts of a stage: the calling thread alone, or with spare cores."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class WorkerPool:
    """Starts no threads: whoever lends it an executor owns them. Results do not depend on it."""

    executor: Executor | None = None
    workers: int = 1
    """The calling thread, and so many less one of the executor's."""
    least_pixels: int = 0
    """On a smaller frame, handing over the parts of its restoration costs more than it saves."""

    def for_frame(self, pixels: int) -> "WorkerPool":
        return self if pixels >= self.least_pixels else SERIAL

    def in_bands(self, work: Callable[[int, int], Result], shape: tuple[int, ...], unit: int) -> list[Result]:
        """Call `work(first, end)` on ranges of a frame's rows that start on multiples of `unit`.

        The last range has at least `unit` rows, if the frame has.
        """
        pool = self.for_frame(shape[0] * shape[1])
        count = 1 if pool.workers == 1 else 3 * pool.workers  # several each, as the work is not spread evenly
        starts = sorted({shape[0] // unit * n // count * unit for n in range(count)})
        return pool.map(lambda band: work(*band), zip(starts, [*starts[1:], shape[0]], strict=True))

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """What waits for the result of `work`. With no executor, that does the work."""
        return work if self.executor is None else self.executor.submit(work).result

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        if self.executor is None:
            return [work(item) for item in items]
        waiting, lock = list(enumerate(items)), threading.Lock()
        results: dict[int, Result] = {}

        def take_turns() -> None:
            while True:
                with lock:
                    if not waiting:
                        return
                    place, item = waiting.pop()
                results[place] = work(item)

        helpers = [self.executor.submit(take_turns) for _ in range(min(self.workers, len(waiting)) - 1)]
        try:
            take_turns()
        finally:
            for helper in helpers:
                if not helper.cancel():  # one that never started is not waited for
                    helper.result()
        return [results[place] for place in range(len(results))]


SERIAL = WorkerPool()
