"""The restoring network's two passes over each frame of a video."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np

from stream_defence.compute.pool import SERIAL, WorkerPool
from stream_defence.engine.guidance.painting import ADDED
from stream_defence.engine.layer.unmix import unmix
from stream_defence.engine.networks.inpaint import InpaintModel
from stream_defence.engine.ring import Ring, Slot
from stream_defence.frame import Array

from .network import Guess, RestoreModel, Stage, stack_planes
from .priors import inpainted
from .rtmf import Seen, align, find_flow, fuse

EACH_SIDE = 3
"""Frames before the one that is restored, and frames after it, that the second pass is shown."""
FURTHER_BACK = 7
"""Frames by which it looks further back than M, as a slow sway uncovers little in that time."""


class Passes:
    """Takes the frames of one stream in order. First passes run on the pool's spare cores."""

    def __init__(self, weights: Path, pool: WorkerPool) -> None:
        self._pool, self._inpaint_model = pool, InpaintModel()
        self._first_model, self._second_model = RestoreModel(weights), RestoreModel(weights)
        self._seen: dict[int, Callable[[], Seen]] = {}
        """Each gives the first pass of a frame that is not yet due, or the second of an earlier one."""
        self._shot = 0

    def _look_ahead(self, ring: Ring, slot: Slot) -> None:
        """Starts the first pass of the newest frame, which is not needed until the next frame."""
        oldest = slot.index - (ring.radius + FURTHER_BACK) * (slot.shot == self._shot)
        self._shot, self._seen = slot.shot, {n: seen for n, seen in self._seen.items() if n >= oldest}
        if later := _later(ring, slot):
            self._begin(later[-1])

    def restore(self, ring: Ring, slot: Slot, prior: Guess) -> Guess:
        """Returns the second pass of the frame that is due. `prior` is what the tracked method made of it."""
        assert slot.small is not None
        self._look_ahead(ring, slot)
        later = [other for other in _later(ring, slot) if other.index < slot.index + max(ring.radius, 2)]
        earlier = [self._seen[n] for n in sorted(self._seen, reverse=True) if n < slot.index]
        waiting = [self._begin(slot), *(self._begin(later[n]) for n in _spaced(len(later)))]
        own, *others = (seen() for seen in waiting + [earlier[n] for n in _spaced(len(earlier))])
        samples = self._pool.map(lambda other: align(own, other, find_flow(own, other)), others or [own])
        planes = stack_planes(slot.small, Stage.WINDOW, prior, fuse(own, samples), _marked(slot))
        guess = self._second_model.look(planes)
        finished = Seen.of(slot.small, guess)
        self._seen[slot.index] = lambda: finished
        return guess

    def _begin(self, slot: Slot) -> Callable[[], Seen]:
        if slot.index not in self._seen:
            self._seen[slot.index] = cache(self._pool.start(partial(self._first_pass, slot)))
        return self._seen[slot.index]

    def _first_pass(self, slot: Slot) -> Seen:
        """It changes nothing, so it gives the same whenever it runs."""
        frame, estimate, model = slot.small, slot.estimate, self._inpaint_model
        assert frame is not None
        prior = inpainted(frame, *unmix(frame, estimate.matte(frame), SERIAL), estimate.drawn_width, model)
        planes = stack_planes(frame, Stage.FIRST, prior, marked=_marked(slot))
        return Seen.of(frame, self._first_model.look(planes))


def _later(ring: Ring, slot: Slot) -> list[Slot]:
    return [other for other in ring.window(slot.index) if other.index > slot.index and other.estimate.fence]


def _spaced(count: int) -> list[int]:
    """Returns the places of the nearest of so many frames, the furthest, and some between."""
    return sorted({round(count ** (n / (EACH_SIDE - 1))) - 1 for n in range(EACH_SIDE)}) if count else []


def _marked(slot: Slot) -> Array | None:
    """Returns 255 where a user has said that the frame is to be replaced."""
    marks = slot.estimate.marks
    return (
        None if marks is None else cv2.compare(cv2.extractChannel(marks, ADDED), np.array(250.0), cv2.CMP_GE)
    )
