"""Follows a fence that has been found, and sharpens it with each frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..config import Config
from ..frame import Array
from .evidence import Witness, weigh
from .flow import at_level, find_flow, refine_flow
from .grids import compose, invert, still
from .match import find_shift
from .rigid import flatten, register
from .scout import SECOND_SPAN
from .shape import measure
from .trial import Trial
from .tune import T
from .view import View

NEAR, FAR = 3, 20
"""Pixels of level 1 searched around the expected place: for every frame, and when that fails."""
LOCKED = T("LOCKED", 0.8)
"""The fence is where it matches this much better than at other shifts."""
STEP = T("STEP", 1.5)
"""Working pixels of parallax: less shows nothing new."""
KEY_STEP = T("KEY_STEP", 3.0)
KEYS = T("KEYS", 8)
BASELINES = tuple(float(x) for x in T("BASE", "4,9,16").split(","))
"""Working pixels of parallax to the witnesses: near ones match best, far ones clear a thick bar."""
RSTEPS = (T('R0', 1), T('R1', 1))
EVERY = T('EVERY', 2)
DRIFT = T('DRIFT', 4)
BEND = 4.0
"""Working pixels: the fence's picture is resampled when it is this far from a plain shift of the frame."""


class Tracker:
    def __init__(self, trial: Trial, views: Sequence[View], config: Config) -> None:
        """`views` are consecutive, and end with the trial's last frame."""
        self._fence, self._kept = trial.fence, max(config.radius, SECOND_SPAN)
        self._careful = config.refinements > 1
        self._views: list[View] = []
        self._keys: list[Witness] = []
        self._velocity = still(trial.ours.grey.shape)
        self._learnt = np.zeros(2)
        self._lessons = self._when = 0
        template, known = self._fence.template(), [view.index for view in trial.views]
        for view in views:
            place = float(np.interp(view.index, known, range(len(known))))
            before, after = trial.slides[int(place)], trial.slides[min(int(place) + 1, len(known) - 1)]
            slide = before + (after - before) * (place % 1)
            if view.index not in known:
                slide = self._locate(view, slide)
            self._place(view, before if slide is None else slide)
        self._learnt = views[-1].parallax
        self._recentre()

    def follow(self, view: View, *, hurry: bool) -> bool:
        """Mark the next frame's fence and find its motion. False if the fence is lost."""
        slide = self._locate(view, self._slide + self._velocity)
        if slide is None:
            return False
        self._views = self._views[-self._kept :]
        self._place(view, slide)
        self._recentre()
        self.changed = np.linalg.norm(view.parallax - self._learnt) >= STEP and view.index - self._when >= (4 if hurry else EVERY if self._lessons > 3 and not self._careful else 1)
        if self.changed:
            self._when = view.index
            self._learnt = view.parallax
            self._fence.learn(view, self._slide, weigh(view, self._witnesses(view), self._fence.palette.match(view.small)))
            self.revise(view)
            self._lessons += 1
            if self._lessons % 8 == 0:
                self._fence.study(view)
                if T("V", 0):
                    print("  check", view.index, measure(self._fence))
                return measure(self._fence).lasting
        return True

    def revise(self, view: View) -> None:
        view.mark(self._fence.cover(view, view.pof))

    def _locate(self, view: View, guess: Array) -> Array | None:
        template = self._fence.template()
        coarse = at_level(guess, template, 0, 1)
        for reach in (NEAR, FAR):
            shift, contrast = find_shift(template[1], view.whole[1], coarse, reach, cells=300)
            if contrast < LOCKED and np.abs(shift).max() < reach:
                return register(template, view.whole, guess + 2 * shift, RSTEPS)
            if T("V", 0):
                print("  unlocked", view.index, reach, contrast, shift.ravel())
        return None

    def _place(self, view: View, slide: Array) -> None:
        view.to_fence = invert(slide)
        view.mark(self._fence.cover(view))
        if self._views:
            last = self._views[-1]
            self._velocity = flatten(slide - self._slide)
            view.flow, view.gain = find_flow(view.scene, last.scene, steps=2 if self._careful else 1)
            slid = (compose(view.to_fence, self._slide) - view.flow)[:, 2::3, 2::3]
            view.parallax = last.parallax - np.median(slid.reshape(2, -1), axis=1)
            self._keys = [Witness(k.view, compose(view.flow, k.flow), view.gain * k.gain) for k in self._keys]
        if not self._keys or np.linalg.norm(view.parallax - self._keys[-1].view.parallax) >= KEY_STEP:
            self._keys.append(Witness(view, still(view.grey.shape), 1.0))
        if len(self._keys) > KEYS:
            self._keys.pop(0).view.shed()
        self._views.append(view)
        self._slide = slide

    def _witnesses(self, view: View) -> list[Witness]:
        apart = np.array([np.linalg.norm(view.parallax - key.view.parallax) for key in self._keys])
        apart[apart < STEP] = np.inf
        chosen = []
        for baseline in BASELINES:
            n = np.abs(np.log(apart / baseline)).argmin()
            if np.isfinite(apart[n]):
                key, apart[n] = self._keys[n], np.inf
                if key.view.index < view.index - 1:
                    key = Witness(key.view, *refine_flow(view.scene, key.view.scene, key.flow, key.gain, (1,)))
                    self._keys[n] = key
                chosen.append(key)
        return chosen

    def _recentre(self) -> None:
        """Keep the fence's picture over the newest frame: by whole pixels if possible, which blurs nothing."""
        newest = self._views[-1].to_fence
        shift = np.rint(newest.mean(axis=(1, 2), keepdims=True))
        bent = np.abs(newest - shift).max() > BEND
        if not bent and np.abs(shift).max() < DRIFT:
            return
        grid = newest if bent else np.zeros_like(newest) + shift
        back = self._slide if bent else -grid
        if bent:
            self._fence.move(grid)
        else:
            self._fence.shift(*map(int, shift.ravel()))
        for view in {*self._views, *(key.view for key in self._keys)}:
            view.to_fence = compose(view.to_fence, back) if bent else view.to_fence + back
        self._slide = compose(grid, self._slide)
