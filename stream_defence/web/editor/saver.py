"""Saves results one after another, in a worker, by the code that `run` runs."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from ...errors import SourceError
from ...media.marks_file import write_marks
from ...pipeline.guides import Guides
from ...pipeline.job import Job, Run
from .item import Item
from .marks import Revision
from .naming import free_target
from .render import AS_RUN
from .worker import Report, Worker, describe

NEWS_SECONDS = 0.25


@dataclass
class Save:
    """Of the marks as they were when it was asked for."""

    item: Item
    revision: Revision
    stage: Literal["waiting", "saving", "saved", "failed", "cancelled"] = "waiting"
    frames_done: int = 0
    target: Path | None = None
    error: str | None = None
    notices: list[str] = field(default_factory=list)
    wanted: bool = True

    @property
    def is_pending(self) -> bool:
        return self.stage in ("waiting", "saving")

    def state(self) -> dict[str, Any]:
        return {
            "stage": self.stage,
            "progress": min(1.0, self.frames_done / self.item.footage.frame_count),
            "name": self.target and self.target.name,
            "error": self.error,
            "notices": self.notices,
            "current": self.revision.key == self.item.history.now.key,
        }


class Saver:
    """Safe from any thread."""

    def __init__(self, folder: Path, scratch: Path, changed: Callable[[], None]) -> None:
        self._folder, self._marks, self._changed = folder, scratch / "saving.json", changed
        self._latest: dict[Item, Save] = {}
        self._lock = threading.Lock()
        self._queue = ThreadPoolExecutor(1, "editor save")
        self._worker = Worker()

    def latest(self, item: Item) -> Save | None:
        return self._latest.get(item)

    def save(self, item: Item) -> None:
        """Nothing is done if it is being saved, or has been with the same marks."""
        with self._lock:
            last, now = self._latest.get(item), item.history.now
            saved = last and last.stage == "saved" and last.target and last.target.exists()
            if not (last and (last.is_pending or (saved and last.revision.key == now.key))):
                self._latest[item] = Save(item, now)
                self._queue.submit(self._perform, self._latest[item])

    def cancel(self, item: Item) -> None:
        with self._lock:
            if save := self._latest.get(item):
                save.wanted = False
                save.stage = "cancelled" if save.stage == "waiting" else save.stage

    def close(self) -> list[Item]:
        """Cancel all, and give those that were not finished."""
        pending = [save for save in self._latest.copy().values() if save.is_pending]
        for save in pending:
            self.cancel(save.item)
        self._queue.shutdown()
        self._worker.close()
        return [save.item for save in pending if save.stage != "saved"]

    def _perform(self, save: Save) -> None:
        with self._lock:
            if not save.wanted:
                return
            save.stage, save.target = "saving", free_target(save.item, self._folder)
        self._changed()
        try:
            if save.item.path.exists() and not save.item.is_intact:
                raise SourceError(f"{save.item.path} has changed since it was opened: open it again")
            marks = None if save.revision.is_blank else self._marks
            if marks:
                write_marks(marks, save.revision.marks)
            task = partial(_restore, save.item.path, save.target, marks)
            whole = self._worker.run(task, partial(self._follow, save), lambda: save.wanted)
            # The file appears whole or not at all, and may have done so just as it was cancelled.
            save.stage = "saved" if whole or save.target.exists() else "cancelled"
        except Exception as error:
            save.error, save.stage = save.item.reworded(describe(error)), "failed"
        self._changed()

    def _follow(self, save: Save, report: int | str) -> None:
        if isinstance(report, int):
            save.frames_done = report
        else:
            save.notices.append(save.item.reworded(report))
        self._changed()


def _restore(source: Path, target: Path, marks: Path | None, report: Report) -> None:
    """A task for a worker, which reports notices and how many frames are done."""
    settings = replace(AS_RUN, guides=Guides(marks=marks))
    run = Run(Job(str(source), [str(target)]), settings, notify=lambda notice: report(str(notice)))
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run.run)
        while not wait([running], NEWS_SECONDS).done:
            report(run.frames_done)
        running.result()
