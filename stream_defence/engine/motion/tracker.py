"""Follows a fence that has been found, and sharpens it with each frame."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...frame import Array
from ..pof.evidence import weigh
from ..pof.hypothesis import Trial
from ..pof.references import LEAST_PARALLAX, Witnesses
from ..pof.shape import measure
from ..view import View
from .flow import at_level, find_flow
from .grids import compose, invert, still
from .match import find_shift
from .planar import flatten, register

NEAR, FAR = 3, 20
"""Pixels of level 1 searched around the expected place: for every frame, and when that fails."""
LOCKED = 0.85
"""The fence is where its mismatch is under this share of that at other shifts."""
EAGER_LESSONS = 4
"""After so many, a fence changes little, and every other frame is enough to learn from."""
HURRIED_FRAMES = 4
"""Frames between lessons, when in a hurry."""
REVIEW_LESSONS = 8
"""How often the fence's colours are learnt again, and its shape checked."""
DRIFT, BEND = 4, 4.0
"""Working pixels by which the fence's picture may be shifted, or bent, from the newest frame."""


class Tracker:
    def __init__(self, trial: Trial, views: Sequence[View], *, kept: int, careful: bool) -> None:
        """`views` are consecutive, and end with the trial's last frame. The newest `kept` can be revised."""
        self._fence, self._careful = trial.fence, careful
        self._views: deque[View] = deque(maxlen=kept)
        self._witnesses = Witnesses()
        self._slide = self._velocity = still(trial.ours.grey.shape)
        """From the fence's picture to the newest frame, and its change with each frame."""
        known = [view.index for view in trial.views]
        for view in views:
            place = float(np.interp(view.index, known, range(len(known))))
            before, after = trial.slides[int(place)], trial.slides[min(int(place) + 1, len(known) - 1)]
            guess = before + (after - before) * (place % 1)
            slide = None if view.index in known else self._locate(view, guess)
            self._place(view, guess if slide is None else slide)
        self._teacher, self._lessons = views[-1], 0
        self._recentre()

    def follow(self, view: View, *, hurry: bool) -> bool:
        """Mark the next frame's fence and find its motion. False if the fence is lost."""
        slide = self._locate(view, self._slide + self._velocity)
        if slide is None:
            return False
        self._place(view, slide)
        self._recentre()
        wait = HURRIED_FRAMES if hurry else 1 if self._careful or self._lessons < EAGER_LESSONS else 2
        if view.index - self._teacher.index < wait or view.parallax_to(self._teacher) < LEAST_PARALLAX:
            return True
        self._learn(view)
        if self._lessons % REVIEW_LESSONS:
            return True
        self._fence.study(view)
        return measure(self._fence).lasting

    def conclude(self) -> None:
        """The shot has ended, so no later frame will show what has only just come into view."""
        if self._views[-1].parallax_to(self._teacher) >= LEAST_PARALLAX:
            self._learn(self._views[-1])

    def revise(self, view: View) -> None:
        """Mark an earlier frame with what has been learnt since."""
        if view in self._views and view.index <= self._teacher.index:
            view.mark(self._fence.cover(view, view.pof))

    def release(self, view: View) -> None:
        """Mark a frame for the last time."""
        self.revise(view)
        view.mark(self._fence.cover_edges(view))

    def _learn(self, view: View) -> None:
        evidence = weigh(view, self._witnesses.choose(view), self._fence.palette.match(view.small))
        self._fence.learn(view, self._slide, evidence)
        self._teacher, self._lessons = view, self._lessons + 1
        self.revise(view)

    def _locate(self, view: View, guess: Array) -> Array | None:
        template = self._fence.template(view)
        coarse = at_level(guess, template, 0, 1)
        for reach in (NEAR, FAR):
            shift, contrast = find_shift(template[1], view.whole[1], coarse, reach, cells=300)
            if contrast < LOCKED and np.abs(shift).max() < reach:
                return register(template, view.whole, guess + 2 * shift, (1 + self._careful, 1))
        return None

    def _place(self, view: View, slide: Array) -> None:
        view.to_fence = invert(slide)
        view.mark(self._fence.cover(view))
        if self._views:
            last = self._views[-1]
            self._velocity = flatten(slide - self._slide)
            view.flow, view.gain = find_flow(view.scene, last.scene, steps=1 + self._careful)
            slid = (compose(view.to_fence, self._slide) - view.flow)[:, 2::3, 2::3].reshape(2, -1)
            view.parallax = last.parallax - np.sort(slid)[:, slid.shape[1] // 2]
        self._witnesses.advance(view)
        self._views.append(view)
        self._slide = slide

    def _recentre(self) -> None:
        """Keep the fence's picture over the newest frame: by whole pixels if possible."""
        newest = self._views[-1].to_fence
        shift = np.rint(newest.mean(axis=(1, 2), keepdims=True))
        views = {*self._views, *self._witnesses.views()}
        if np.abs(newest - shift).max() > BEND:
            self._fence.move(newest)
            for view in views:
                view.to_fence = compose(view.to_fence, self._slide)
            self._slide = compose(newest, self._slide)
        elif np.abs(shift).max() >= DRIFT:
            self._fence.shift(*map(int, shift.ravel()))
            for view in views:
                view.to_fence = view.to_fence - shift
            self._slide = compose(np.zeros_like(newest) + shift, self._slide)
