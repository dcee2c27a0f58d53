"""The sliding window of 2M+1 frames."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..frame import Array, Image
from .analysis import Analysis, Estimate

_NO_IMAGE = np.zeros((0, 0, 3), np.uint8)


@dataclass(frozen=True)
class Slot:
    """One frame of the window. Its arrays are those of its `Analysis`, and nobody writes to them."""

    index: int
    shot: int
    image: Image
    estimate: Estimate
    small: Array | None = None


class Ring:
    """Holds the newest `2 * radius + 1` frames, addressed by frame index."""

    def __init__(self, radius: int) -> None:
        self.radius, self.count, self._shot = radius, 0, 0
        self._slots: deque[Slot] = deque(maxlen=2 * radius + 1)

    def __contains__(self, index: int) -> bool:
        return self.count - len(self._slots) <= index < self.count

    def __getitem__(self, index: int) -> Slot:
        if index not in self:
            raise IndexError(f"frame {index} is not in the window")
        return self._slots[index - self.count]

    def push(self, analysis: Analysis) -> None:
        """Take a frame in place of the oldest, and apply its estimates."""
        self._shot += analysis.cut
        estimate = analysis.estimates[self.count]
        self._slots.append(Slot(self.count, self._shot, analysis.image, estimate, analysis.small))
        self.count += 1
        for index, estimate in analysis.estimates.items():
            self.revise(index, estimate)

    def revise(self, index: int, estimate: Estimate) -> None:
        self._slots[index - self.count] = replace(self[index], estimate=estimate)

    def shed(self, index: int) -> None:
        """Let go of a frame's pictures, and keep its motion. For a filler that has its own copy."""
        slot = self[index]
        estimate = replace(slot.estimate, view=None, marks=None)
        self._slots[index - self.count] = Slot(index, slot.shot, _NO_IMAGE, estimate)

    def window(self, index: int) -> list[Slot]:
        """The frames within the radius of `index` that belong to its shot, oldest first."""
        shot = self[index].shot
        return [slot for slot in self._slots if abs(slot.index - index) <= self.radius and slot.shot == shot]
