"""Keeps the view of one frame up to date: a quick one from a thread, and then better ones from a worker."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import SourceError
from .item import Item
from .marks import Revision
from .render import QUICK_REACH, Quality, Render, View, render_quickly, stretched
from .worker import Worker, describe

STORED_BYTES = 1 << 30
KEPT_PIXELS = 2_000_000_000
"""Of the frames that one pass over a clip keeps. As JPEG, they take about two thirds of `STORED_BYTES`."""
REST_SECONDS = 0.8
"""Long work starts when the user has paused for this long, as the next stroke would waste it."""
FAR_FRAMES = 600
"""In a clip with more frames than this, the exact view takes long enough to be worth a nearer one first."""
NEAR_REACH, NEAR_STROKE_REACH = 30, 300
"""Frames that such a view reads on either side, and that it is stretched by to take in strokes."""
NEWS_SECONDS = 0.25


@dataclass(frozen=True)
class Focus:
    """What the page is looking at."""

    item: Item
    frame: int
    revision: Revision
    since: float = field(default_factory=time.monotonic)

    @property
    def subject(self) -> tuple[str, str]:
        return self.item.id, self.revision.key


class Viewer:
    """Safe from any thread. It calls `changed` when `state` has something new."""

    def __init__(self, folder: Path, changed: Callable[[], None]) -> None:
        self._folder, self._changed = folder, changed
        self._news = threading.Condition()
        self._focus: Focus | None = None
        self._views: OrderedDict[tuple[tuple[str, str], int], View] = OrderedDict()
        self._stored_bytes = 0
        self._error: str | None = None
        self._progress: float | None = None
        self._told = 0.0
        self._closed = False
        self._threads = [
            threading.Thread(target=loop, name="editor view", daemon=True)
            for loop in (self._draw_quickly, self._draw_fully)
        ]
        for thread in self._threads:
            thread.start()

    def look(self, item: Item, frame: int) -> None:
        self._turn_to(Focus(item, frame, item.history.now))
        item.footage.start_counting(self._wake)

    def refresh(self, item: Item) -> None:
        """Its marks have changed."""
        with self._news:
            if self._focus and self._focus.item is item:
                self.look(item, self._focus.frame)

    def forget(self, item: Item) -> None:
        with self._news:
            if self._focus and self._focus.item is item:
                self._turn_to(None)

    def view(self, subject: tuple[str, str], frame: int) -> View | None:
        with self._news:
            if (subject, frame) in self._views:
                self._views.move_to_end((subject, frame))
            return self._views.get((subject, frame))

    def state(self) -> dict[str, Any] | None:
        with self._news:
            if (focus := self._focus) is None:
                return None
            view = self.view(focus.subject, focus.frame)
            return {
                "item": focus.item.id,
                "frame": focus.frame,
                "seconds": focus.item.footage.bookmarks[focus.frame].seconds,
                "key": focus.revision.key,
                "quality": view and view.quality.name.lower(),
                "found": view and view.status.fence_found,
                "progress": self._progress,
                "error": self._error,
            }

    def close(self) -> None:
        self._closed = True
        self._turn_to(None)
        for thread in self._threads:
            thread.join()

    def _turn_to(self, focus: Focus | None) -> None:
        with self._news:
            self._focus, self._error = focus, None
        self._wake()

    def _wake(self) -> None:
        with self._news:
            self._news.notify_all()
        self._changed()

    def _quality(self, focus: Focus) -> int:
        view = self.view(focus.subject, focus.frame)
        return view.quality if view else 0

    def _await(self, needs_work: Callable[[Focus], bool], *, rested: bool = False) -> Focus | None:
        """The focus, once it needs work and, if asked, has rested. None when the viewer closes."""
        with self._news:
            while not self._closed:
                focus = self._focus
                if not focus or self._error or not needs_work(focus):
                    self._news.wait()
                elif rested and (rest := focus.since + REST_SECONDS - time.monotonic()) > 0:
                    self._news.wait(rest)
                else:
                    return focus
        return None

    def _draw_quickly(self) -> None:
        while focus := self._await(lambda focus: not self._quality(focus) and _is_counted(focus)):
            wanted = partial(self._shows, focus, range(focus.frame, focus.frame + 1))
            report = partial(self._store, focus)
            try:
                render_quickly(
                    focus.item.footage, focus.frame, focus.revision.marks, self._folder, report, wanted
                )
            except Exception as error:
                self._fail(focus, error)

    def _draw_fully(self) -> None:
        with closing(Worker()) as worker:
            while focus := self._await(lambda focus: 0 < self._quality(focus) < Quality.EXACT, rested=True):
                task = self._plan(focus)
                try:
                    wanted = partial(self._shows, focus, task.kept)
                    whole = worker.run(task, partial(self._follow, focus, task), wanted)
                    if whole and self._focus is focus and self._quality(focus) < task.quality:
                        raise SourceError(f"{focus.item.path} has changed since it was opened")
                except Exception as error:
                    worker.close()
                    self._fail(self._focus if self._shows(focus, task.kept) else None, error)
                self._progress = None
                self._changed()

    def _plan(self, focus: Focus) -> Render:
        footage, frame, marks = focus.item.footage, focus.frame, focus.revision.marks
        render = partial(Render, footage.path, footage.is_photo, marks, folder=self._folder)
        if footage.frame_count > FAR_FRAMES and self._quality(focus) < Quality.NEAR:
            kept = stretched(
                footage.around(frame, NEAR_REACH), marks, footage.around(frame, NEAR_STROKE_REACH)
            )
            return render(kept, start=footage.bookmarks[kept.start])
        reach = KEPT_PIXELS // (2 * footage.size[0] * footage.size[1])
        return render(range(max(0, frame - reach), frame + reach + 1))

    def _shows(self, focus: Focus, frames: range) -> bool:
        """Whether the page still shows the same file and marks, at one of these frames."""
        now = self._focus
        return now is not None and now.subject == focus.subject and now.frame in frames

    def _follow(self, focus: Focus, task: Render, report: View | int) -> None:
        self._store(focus, report)
        if isinstance(report, int) and (now := self._focus):
            self._progress = min(1.0, (report + 1 - task.first) / max(1, now.frame + 1 - task.first))
            if time.monotonic() - self._told > NEWS_SECONDS:
                self._told = time.monotonic()
                self._changed()

    def _store(self, focus: Focus, view: View | int) -> None:
        if not isinstance(view, View):
            return
        with self._news:
            self._stored_bytes += view.byte_count
            if old := self._views.pop((focus.subject, view.frame), None):
                worse, view = sorted([old, view], key=lambda view: view.quality)
                self._discard(worse)
            self._views[focus.subject, view.frame] = view
            if self._focus:
                self._quality(self._focus)  # makes it the last to be discarded
            while self._stored_bytes > STORED_BYTES and len(self._views) > 1:
                self._discard(self._views.popitem(last=False)[1])
        if self._shows(focus, range(view.frame, view.frame + 1)):
            self._wake()

    def _discard(self, view: View) -> None:
        self._stored_bytes -= view.byte_count
        with suppress(OSError):
            view.path.unlink()

    def _fail(self, focus: Focus | None, error: Exception) -> None:
        """No more is tried until the page looks again."""
        with self._news:
            if focus and focus is self._focus:
                self._error = focus.item.reworded(describe(error))
        self._changed()


def _is_counted(focus: Focus) -> bool:
    footage = focus.item.footage
    return footage.all_counted or focus.frame + QUICK_REACH < len(footage.bookmarks)
