"""The first half of the live engine: each frame's motion and probability of fence."""

from collections import deque
from collections.abc import Generator, Mapping

import numpy as np

from ..config import Config
from ..frame import Array, Image, Reason
from .acquire import Trial, acquire
from .analysis import Analysis, Finding
from .change import CutDetector, has_moved
from .geometry import MIN_SIDE, Geometry
from .tracker import Tracker
from .tune import T
from .view import View

SEARCH_FRAMES = 5
HISTORY = 29
SPANS = (14, 6, 28)
"""Frames from the first to the last of a search, in turn: a slow camera needs long, a fast one short."""
REST = 8


class LiveAnalyser:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._geometry: Geometry | None = None
        self._count = 0
        self._cuts = CutDetector()
        self._views: deque[View] = deque(maxlen=max(config.radius + 1, HISTORY))
        self._start_over()

    def _start_over(self) -> None:
        self._views.clear()
        self._tracker: Tracker | None = None
        self._search: Generator[None, None, Trial | None] | None = None
        self._searches = self._searched = self._age = 0
        self._moved = False
        self._sure = False

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        if self._geometry is None:
            self._geometry = Geometry.choose(image.shape[1], image.shape[0], self._config.detail)
        view = View(self._count, self._geometry.shrink(image))
        self._count += 1
        radius, cut, findings = self._config.radius, False, {}
        followed = bool(self._tracker and self._tracker.follow(view, radius, hurry=hurry))
        if self._views:
            cut = self._cuts.is_cut(view, self._views[-1], followed=followed)
            self._moved = self._moved or (not cut and has_moved(view, self._views[0]))
        if cut or (self._tracker and not followed):
            findings = self._report(self._window(1)) if self._tracker else self._conclude(self._window(1))
            self._start_over()
            view = View(view.index, view.small)
        self._views.append(view)
        self._age += 1
        if len(self._views) > 2 and not self._tracker:
            self._views[-3].shed()
        if not self._sure and self._look(hurry):
            changed = self._window()
        elif self._tracker:
            ages = {radius, *(a for a in T("AGES", "2,4").split(",") for a in [int(a)] if a < radius)}
            changed = [view, *(v for v in self._window() if view.index - v.index in ages)]
            for old in changed[1:]:
                self._tracker.revise(old)
        else:
            changed = [view, *self._window()[:1]]
        return Analysis(image, findings | self._report(changed), cut, view.grey)

    def finish(self) -> Mapping[int, Finding]:
        return self._conclude(self._window())

    def _window(self, waiting: int = 0) -> list[View]:
        return [view for view in self._views if view.index >= self._count - 1 - self._config.radius]

    def _conclude(self, views: list[View]) -> dict[int, Finding]:
        if not self._tracker and len(self._views) > 1 and self._moved:
            if self._search is None and self._searched != self._age:
                self._begin(min(self._age - 1, 7))
            while self._search:
                self._advance()
        if self._tracker:
            for view in views:
                self._tracker.revise(view)
        return self._report(views)

    def _look(self, hurry: bool) -> bool:
        """Take the search for a fence a step on. True when one has just been found."""
        before = self._tracker
        early = self._age in (SEARCH_FRAMES, 8)
        if self._search is None and self._moved:
            if early:
                self._begin(self._age - 1)
            elif not self._tracker and self._age >= self._searched + REST and self._age > 8:
                self._begin(SPANS[(self._searches - 2) % len(SPANS)])
        if self._search:
            self._advance()
        while self._search and early and not hurry:
            self._advance()
        return self._tracker is not before

    def _begin(self, span: int) -> None:
        span = min(span, len(self._views) - 1)
        chosen = sorted({-1 - round(back) for back in np.linspace(0, span, SEARCH_FRAMES)})
        self._search = acquire([View(self._views[n].index, self._views[n].small) for n in chosen], self._config.refinements)
        self._searches += 1

    def _advance(self) -> None:
        assert self._search is not None
        try:
            next(self._search)
        except StopIteration as stop:
            self._search, self._searched = None, self._age
            if stop.value is not None and (self._tracker is None or stop.value.shape.merit > self._merit):
                self._adopt(stop.value)

    def _adopt(self, trial: Trial) -> None:
        first, last = trial.views[0].index, trial.views[-1].index
        first = max(first, last - max(self._config.radius, 7))
        for n, view in enumerate(self._views):
            self._views[n] = View(view.index, view.small)
        tracker = Tracker(trial, [view for view in self._views if first <= view.index <= last])
        later = [view for view in self._views if view.index > last]
        if all(tracker.follow(view, self._config.radius, hurry=True) for view in later):
            self._tracker, self._merit, self._sure = tracker, trial.shape.merit, trial.shape.convincing

    def _report(self, views: list[View]) -> dict[int, Finding]:
        reason: Reason = "no_fence" if self._moved else "no_motion"
        if self._age < 2:
            reason = "too_few_frames"
        if not self._tracker:
            return {v.index: Finding(np.zeros_like(v.pof), v.flow, reason) for v in views}
        return {v.index: Finding(v.pof, v.flow, "found", (v.parallax[0], v.parallax[1]), v.gain) for v in views}
