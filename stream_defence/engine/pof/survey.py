"""Watches a fixed camera's frames, to find the fence that is worth saving."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array, Image
from .matte import OPACITY, Matte
from .saved import SavedFence

SAMPLE_FRAMES = 4
"""One matte in so many is looked at. The network draws a new one less often."""
SAME_FENCE = 0.9
"""The correlation of two opacities, from which they show one fence in one place."""


@dataclass(frozen=True)
class Surveyed:
    fence: SavedFence
    origin: str
    """What it was made from, as words for the user."""


@dataclass(eq=False)
class _Stretch:
    """The mean of the mattes over a time in which the fence stayed put."""

    planes: Array
    foreground: Array
    count: int = 1

    @classmethod
    def of(cls, matte: Matte) -> "_Stretch":
        return cls(matte.planes.astype(np.float32), matte.foreground.astype(np.float32))

    def continues(self, matte: Matte) -> bool:
        if matte.planes.shape != self.planes.shape:
            return False
        ours, theirs = self.planes[OPACITY], matte.planes[OPACITY].astype(np.float32)
        return bool(cv2.matchTemplate(ours[::3], theirs[::3], cv2.TM_CCOEFF_NORMED)[0, 0] >= SAME_FENCE)

    def add(self, matte: Matte) -> None:
        self.count += 1
        self.planes += (matte.planes - self.planes) / self.count
        self.foreground += (matte.foreground - self.foreground) / self.count

    def mean(self) -> Matte:
        return Matte(*(np.rint(part).astype(np.uint8) for part in (self.planes, self.foreground)))


class Survey:
    """Its memory does not grow with the number of frames."""

    def __init__(self) -> None:
        self._frame, self._mattes = (0, 0), 0
        self._stretch: _Stretch | None = None
        self._longest: _Stretch | None = None

    def add(self, image: Image, matte: Matte | None) -> None:
        """Take the next frame as it came, and the fence that the engine removed from it, if any."""
        self._frame = image.shape[1], image.shape[0]
        if matte is not None:
            self._add_matte(matte)

    def result(self) -> Surveyed | None:
        """None if no fence was seen."""
        if self._longest is None:
            return None
        return Surveyed(SavedFence(self._longest.mean(), self._frame), "what the run saw")

    def _add_matte(self, matte: Matte) -> None:
        self._mattes += 1
        if (self._mattes - 1) % SAMPLE_FRAMES or not matte.planes[OPACITY].any():
            return
        if self._stretch and self._stretch.continues(matte):
            self._stretch.add(matte)
        else:
            self._stretch = _Stretch.of(matte)
        if self._longest is None or self._stretch.count >= self._longest.count:
            self._longest = self._stretch
