"""Who does the independent parts of a stage: the calling thread alone, or with spare cores."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Crew:
    """Starts no threads: whoever lends it a pool owns them. The results do not depend on the pool."""

    pool: Executor | None = None
    hands: int = 1
    """The calling thread, and so many less one of the pool's."""
    least_pixels: int = 0
    """On a smaller frame, handing over the parts of its restoration costs more than it saves."""

    def for_frame(self, pixels: int) -> "Crew":
        return self if pixels >= self.least_pixels else ALONE

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        if self.pool is None:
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

        helpers = [self.pool.submit(take_turns) for _ in range(min(self.hands, len(waiting)) - 1)]
        try:
            take_turns()
        finally:
            for helper in helpers:
                if not helper.cancel():  # one that never started is not waited for
                    helper.result()
        return [results[place] for place in range(len(results))]


ALONE = Crew()
