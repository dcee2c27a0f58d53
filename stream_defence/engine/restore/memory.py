"""A few restored frames, kept to show what the window never sees: in a pause, or behind a thick bar."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...backends.interface import Backend
from ...frame import Array, Image
from ..geometry import Geometry, blank_border
from ..motion.grids import compose, still
from ..ring import Slot
from .alignment import Neighbour, Picture

KEPT = 3
STEP = 5.0
"""Working pixels of parallax between kept frames, so that a pause never pushes one out."""
SECOND_HAND = 0.6
"""The weight of a pixel that was itself restored, where one that was seen has 1. A guess has none."""


class Memory:
    """Where a kept frame has gone stale it matches badly, and R-TMF gives it no weight."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.frames: list[Neighbour] = []
        self._parallax = (math.inf, math.inf)

    def advance(self, slot: Slot) -> None:
        """Make the kept frames neighbours of the next frame."""
        self.frames = [
            replace(
                old, flow=compose(slot.motion, old.flow), gain=slot.gain * old.gain, distance=old.distance + 1
            )
            for old in self.frames
        ]

    def correct(self, refined: Sequence[Neighbour]) -> None:
        better = {neighbour.picture.key: neighbour for neighbour in refined}
        self.frames = [better.get(old.picture.key, old) for old in self.frames]

    def key_for(self, slot: Slot) -> Hashable | None:
        """The key under which the back end should hold this frame once restored, if it is worth keeping."""
        return ("memory", slot.index) if math.dist(slot.parallax, self._parallax) >= STEP else None

    def keep(self, slot: Slot, clearness: Array, image: Image, unseen: Array, geometry: Geometry) -> None:
        grey = cv2.cvtColor(geometry.shrink(image), cv2.COLOR_BGR2GRAY)
        guessed = cv2.dilate(geometry.shrink(unseen), np.ones((3, 3), np.uint8))
        restored = cv2.convertScaleAbs(128 - np.minimum(guessed, 128), alpha=2 * SECOND_HAND)
        picture = Picture(self.key_for(slot), grey, blank_border(cv2.max(clearness, restored)))
        self.frames.append(Neighbour(picture, still(grey.shape), 1.0, 0))
        self._parallax = slot.parallax
        self._trim(KEPT)

    def forget(self) -> None:
        self._trim(0)
        self._parallax = (math.inf, math.inf)

    def _trim(self, count: int) -> None:
        while len(self.frames) > count:
            self._backend.drop(self.frames.pop(0).picture.key)
