"""The first half of the live engine: each frame's motion and probability of fence."""

from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from ..compute.pool import SERIAL, WorkerPool
from ..config import Config
from ..frame import Image, Reason
from .analysis import Analysis, Finding
from .geometry import MIN_SIDE, Geometry
from .motion.cuts import CutDetector, has_moved
from .motion.tracker import Tracker
from .pof.hypothesis import Trial
from .pof.search import HISTORY, MIN_FRAMES, SECOND_SPAN, Scout
from .view import View

SECOND_LOOK = 3
"""A frame's PoF is drawn again at this age, for the frames that it helps, and when it is due itself."""
AMPLE_PARALLAX = 7.0
"""Working pixels: a fence found with less is searched for once more, with more."""


class LiveAnalyser:
    def __init__(self, config: Config, pool: WorkerPool = SERIAL) -> None:
        self._config, self._pool = config, pool
        self._count = 0
        self._cuts = CutDetector()
        self._views: deque[View] = deque(maxlen=max(config.radius + 1, HISTORY))
        self._start_over()

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        geometry = Geometry.choose(image.shape[1], image.shape[0], self._config.detail)
        view = View(self._count, geometry.shrink(image))
        self._count += 1
        findings: Mapping[int, Finding] = {}
        followed = self._tracker is not None and self._tracker.follow(view, hurry=hurry)
        cut = bool(self._views) and self._cuts.is_cut(view, self._views[-1], followed=followed)
        if cut or (self._tracker and not followed):
            findings = self._report(self._window()) if self._tracker else self.finish()
            self._start_over()
            view = view.blank()
        self._admit(view, searchable=min(geometry.frame) >= MIN_SIDE)

        found = not self._settled and self._look(hurry)
        ages = (0, SECOND_LOOK, self._config.radius)
        changed = [old for old in self._window() if found or view.index - old.index in ages]
        for old in changed[:-1]:
            self._revise(old, due=view.index - old.index == self._config.radius)
        return Analysis(image, {**findings, **self._report(changed)}, cut, view.grey)

    def finish(self) -> Mapping[int, Finding]:
        if self._moved and not self._tracker:
            self._adopt(self._scout.conclude(self._views))
        if self._tracker:
            self._tracker.conclude()
        for view in self._window():
            self._revise(view, due=True)
        return self._report(self._window())

    def _start_over(self) -> None:
        self._views.clear()
        self._scout = Scout(self._config, self._pool)
        self._tracker: Tracker | None = None
        self._merit, self._first = 0.0, 0
        """Of the fence being tracked: how good it was when found, and the first frame marked with it."""
        self._moved = self._settled = False

    def _admit(self, view: View, *, searchable: bool) -> None:
        self._views.append(view)
        self._moved = self._moved or (searchable and has_moved(view, self._views[0]))
        if len(self._views) > 2:
            self._views[-3].shed()

    def _window(self) -> list[View]:
        """This shot's frames that have not yet been restored."""
        return [view for view in self._views if view.index >= self._count - 1 - self._config.radius]

    def _revise(self, view: View, *, due: bool) -> None:
        if self._tracker and due:
            self._tracker.release(view)
        elif self._tracker:
            self._tracker.revise(view)

    def _look(self, hurry: bool) -> bool:
        tracking = self._tracker is not None
        return self._adopt(self._scout.look(self._views, moved=self._moved, tracking=tracking, hurry=hurry))

    def _adopt(self, trial: Trial | None) -> bool:
        """Track the trial's fence up to the newest frame, if it is better than the one being tracked."""
        if trial is None or trial.shape.merit <= self._merit:
            return False
        last = trial.views[-1].index
        reach = max(self._config.radius, SECOND_SPAN)
        first = max(trial.views[0].index, last - reach)
        views = [view.blank() for view in self._views]
        tracker = Tracker(
            trial,
            [view for view in views if first <= view.index <= last],
            kept=reach + 1,
            careful=self._config.refinements > 1,
        )
        if not all(tracker.follow(view, hurry=True) for view in views if view.index > last):
            return False
        for view in views[:-2]:
            view.shed()
        self._views = deque(views, self._views.maxlen)
        self._tracker, self._merit, self._first = tracker, trial.shape.merit, first
        self._settled = trial.shape.convincing and trial.parallax() >= AMPLE_PARALLAX
        return True

    def _report(self, views: Iterable[View]) -> dict[int, Finding]:
        reason: Reason = (
            "too_few_frames" if len(self._views) < MIN_FRAMES else "no_fence" if self._moved else "no_motion"
        )
        return {
            view.index: Finding(view.pof, view.flow, "found", (view.parallax[0], view.parallax[1]), view.gain)
            if self._tracker and view.index >= self._first
            else Finding(np.zeros_like(view.pof), view.flow, reason)
            for view in views
        }
