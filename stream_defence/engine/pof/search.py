"""Decides when to search for a fence, and in which frames."""

from collections.abc import Sequence
from itertools import count, islice

import numpy as np

from ...compute.pool import WorkerPool
from ...config import Config
from ..view import View
from .acquire import Search
from .hypothesis import Trial
from .scales import search

FRAMES, MIN_FRAMES = 5, 3
"""Compared in one search. With only two, the scene can pass for the fence."""
FIRST_SPAN, SECOND_SPAN = FRAMES - 1, 7
"""A new shot is searched at these ages without a break: the default window's first frame is then due."""
SPANS = (14, 6, 28)
"""Frames that later searches span, in turn: a slow camera needs long, a fast one short."""
HISTORY = max(SPANS) + 1
PATIENCE = 14
"""Frames after which a search is run to its end, while those that it began with are still kept."""
FIRST_REST, LONGEST_REST = 6, 45
"""Frames between searches. The rest doubles with each that fails, so video with no fence costs little."""


class Scout:
    """Serves one shot."""

    def __init__(self, config: Config, pool: WorkerPool) -> None:
        self._config, self._pool = config, pool
        self._search: Search | None = None
        self._age = self._begun = self._searched = self._later_searches = 0

    def look(self, views: Sequence[View], *, moved: bool, tracking: bool, hurry: bool) -> Trial | None:
        """Call with each new frame last in `views`. Takes the search a step on, and gives any find."""
        self._age = self._age + 1 if moved else 1  # a shot's first searches wait for its first motion
        early = self._age - 1 in (FIRST_SPAN, SECOND_SPAN)
        rest = LONGEST_REST if hurry else min(FIRST_REST << min(self._later_searches, 4), LONGEST_REST)
        if self._search is None:
            if early:
                self._begin(views, self._age - 1)
            elif not tracking and self._age > SECOND_SPAN and self._age >= self._searched + rest:
                self._begin(views, SPANS[self._later_searches % len(SPANS)])
                self._later_searches += 1
        urgent = (early and not hurry) or self._age - self._begun >= PATIENCE
        return self._advance(None if urgent else self._config.refinements)

    def conclude(self, views: Sequence[View]) -> Trial | None:
        """The shot has ended, perhaps before its first search."""
        if self._search is None and self._searched != self._age and MIN_FRAMES <= self._age <= SECOND_SPAN:
            self._begin(views, SECOND_SPAN)
        return self._advance(None)

    def _begin(self, views: Sequence[View], span: int) -> None:
        chosen = sorted({-1 - round(back) for back in np.linspace(0, min(span, len(views) - 1), FRAMES)})
        self._begun = self._age
        blanks = [views[n].blank() for n in chosen]
        self._search = search(blanks, self._config.detail, self._config.refinements, self._pool)

    def _advance(self, steps: int | None) -> Trial | None:
        """With None, to the end."""
        try:
            for _ in islice(count(), steps):
                if self._search is None:
                    break
                next(self._search)
        except StopIteration as stop:
            self._search, self._searched = None, self._age
            return stop.value
        return None
