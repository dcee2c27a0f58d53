"""The sliding window of 2M+1 frames, allocated once."""

from dataclasses import dataclass

import numpy as np

from ..frame import Array, Image, Reason
from .analysis import Analysis, Finding
from .pof.matte import Placement
from .view import View


@dataclass
class Slot:
    """One frame of the window. The arrays are those of `Analysis` and `Finding`, and are reused."""

    image: Image
    pof: Array
    motion: Array
    index: int = -1
    shot: int = 0
    reason: Reason = "too_few_frames"
    gain: float = 1.0
    view: View | None = None
    fence: Placement | None = None
    small: Array | None = None


class Ring:
    """Holds the newest `2 * radius + 1` frames, addressed by frame index."""

    def __init__(self, radius: int, first: Analysis) -> None:
        self.radius = radius
        self.count = 0
        self._shot = 0
        finding = first.findings[0]
        self._slots = [
            Slot(
                image=np.zeros(first.image.shape, np.uint8),
                pof=np.zeros_like(finding.pof),
                motion=np.zeros_like(finding.motion),
            )
            for _ in range(2 * radius + 1)
        ]

    def __contains__(self, index: int) -> bool:
        return max(0, self.count - len(self._slots)) <= index < self.count

    def __getitem__(self, index: int) -> Slot:
        if index not in self:
            raise IndexError(f"frame {index} is not in the window")
        return self._slots[index % len(self._slots)]

    def push(self, analysis: Analysis) -> None:
        """Copy a frame in, over the oldest, and apply its findings."""
        self._shot += analysis.cut
        slot = self._slots[self.count % len(self._slots)]
        slot.index, slot.shot, slot.small = self.count, self._shot, analysis.small
        self.count += 1
        np.copyto(slot.image, analysis.image)
        for index, finding in analysis.findings.items():
            self.revise(index, finding)

    def revise(self, index: int, finding: Finding) -> None:
        slot = self[index]
        np.copyto(slot.pof, finding.pof)
        np.copyto(slot.motion, finding.motion)
        slot.reason, slot.gain = finding.reason, finding.gain
        slot.view, slot.fence = finding.view, finding.fence

    def window(self, index: int) -> list[Slot]:
        """The frames within the radius of `index` that belong to its shot, oldest first."""
        shot = self[index].shot
        near = range(max(0, index - self.radius), min(self.count, index + self.radius + 1))
        slots = ((i, self._slots[i % len(self._slots)]) for i in near)
        return [slot for i, slot in slots if slot.index == i and slot.shot == shot]
