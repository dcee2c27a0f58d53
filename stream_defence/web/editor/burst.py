"""Merges photographs in a worker, and offers to if some were opened together and show much the same."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...config import Config
from ...errors import DefenceError, UsageError
from ...media.pattern import natural_order
from ...pipeline.job import Job, Settings
from ...pipeline.merge import MOST_FRAMES, merge
from ...pipeline.spare_cores import give_way
from ...sources.album import is_one_shot
from .item import Item
from .naming import merged_target
from .worker import Report, Worker, describe


@dataclass
class Burst:
    items: list[Item]
    """In the order of their names."""
    is_merging: bool = False
    result: str | None = None
    """The id of the merged photograph."""
    error: str | None = None

    def state(self) -> dict[str, Any]:
        return {
            "ids": [item.id for item in self.items],
            "merging": self.is_merging,
            "result": self.result,
            "error": self.error,
        }


class Merger:
    """Safe from any thread. A merged photograph goes into `folder`, and is then given to `opener`."""

    def __init__(self, folder: Path, opener: Callable[[Path], Item], changed: Callable[[], None]) -> None:
        self._folder, self._open, self._changed = folder, opener, changed
        self._bursts: dict[Item, Burst] = {}
        self._queue = ThreadPoolExecutor(1, "editor merge", give_way)

    def burst_of(self, item: Item) -> Burst | None:
        return self._bursts.get(item)

    def consider(self, items: Sequence[Item]) -> None:
        with suppress(UsageError):
            self._queue.submit(self._offer, _as_burst([one for one in items if one.footage.is_photo]))

    def merge(self, items: Sequence[Item]) -> None:
        """Starts to merge them. They leave any other burst that they were in."""
        burst = Burst(_as_burst(items), is_merging=True)
        for item in burst.items:
            if (other := self._bursts.get(item)) and other.is_merging:
                raise UsageError(f"{item.name} is being merged: wait for that, or cancel it")
        for item in burst.items:
            self.forget(item)
        self._bursts |= dict.fromkeys(burst.items, burst)
        self._queue.submit(self._perform, burst)

    def cancel(self, item: Item) -> None:
        if burst := self._bursts.get(item):
            burst.is_merging = False

    def forget(self, item: Item) -> None:
        """It leaves its burst, of which the rest can still be merged."""
        self.cancel(item)
        if burst := self._bursts.pop(item, None):
            burst.items = [other for other in burst.items if other is not item]
            if len(burst.items) == 1:
                self.forget(burst.items[0])

    def close(self) -> None:
        for burst in self._bursts.copy().values():
            burst.is_merging = False
        self._queue.shutdown(cancel_futures=True)

    def _offer(self, photos: list[Item]) -> None:
        with suppress(DefenceError, OSError):
            if is_one_shot([one.path for one in photos]) and not any(map(self.burst_of, photos)):
                self._bursts |= dict.fromkeys(photos, Burst(photos))
                self._changed()

    def _perform(self, burst: Burst) -> None:
        items, notices = burst.items, list[str]()
        middle = items[len(items) // 2]
        target = merged_target(middle, self._folder)
        try:
            with closing(Worker()) as worker:
                task = partial(_merge, [str(one.path) for one in items], target)
                if not worker.run(task, notices.append, lambda: burst.is_merging):
                    return
            merged = self._open(target)
            merged.take_after(middle, len(items))
            for notice in notices:
                merged.notify(_reworded(notice, items))
            burst.result = merged.id
        except Exception as error:
            burst.error = _reworded(describe(error), items)
        burst.is_merging = False
        self._changed()


def _as_burst(items: Sequence[Item]) -> list[Item]:
    """Returns them in the order of their names, if they can be merged."""
    if not 2 <= len(set(items)) <= MOST_FRAMES:
        raise UsageError(f"a burst has from 2 to {MOST_FRAMES} photographs, not {len(set(items))}")
    if not all(one.footage.is_photo and one.footage.size == items[0].footage.size for one in items):
        raise UsageError("only photographs of one size can be merged")
    return sorted(set(items), key=lambda one: natural_order(Path(one.name)))


def _reworded(message: str, items: Sequence[Item]) -> str:
    for item in items:
        message = item.reworded(message)
    return message


def _merge(sources: list[str], target: Path, report: Report) -> None:
    """A task for a worker, which reports notices."""
    merge(
        sources, Job("", [str(target)]), Settings(Config(preset="best")), notify=lambda one: report(str(one))
    )
