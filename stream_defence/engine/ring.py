"""The sliding window of 2M+1 frames, allocated once."""

from dataclasses import dataclass

import numpy as np

from ..frame import Array, Image, Reason
from .analysis import Analysis, Finding


@dataclass
class Slot:
    """One frame of the window. The arrays are those of `Analysis` and `Finding`, and are reused."""

    image: Image
    small: Array | None
    pof: Array
    motion: Array
    index: int = -1
    shot: int = 0
    reason: Reason = "too_few_frames"
    parallax: tuple[float, float] = (0.0, 0.0)
    gain: float = 1.0
    revision: int = 0
    """Changes whenever the slot does, so that what is derived from it can be cached."""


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
                small=None if first.small is None else np.zeros_like(first.small),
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
        slot.index, slot.shot = self.count, self._shot
        self.count += 1
        np.copyto(slot.image, analysis.image)
        if slot.small is not None and analysis.small is not None:
            np.copyto(slot.small, analysis.small)
        for index, finding in analysis.findings.items():
            self.revise(index, finding)

    def revise(self, index: int, finding: Finding) -> None:
        slot = self[index]
        np.copyto(slot.pof, finding.pof)
        np.copyto(slot.motion, finding.motion)
        slot.reason, slot.parallax, slot.gain = finding.reason, finding.parallax, finding.gain
        slot.revision += 1

    def window(self, index: int) -> list[Slot]:
        """The frames within the radius of `index` that belong to its shot, oldest first."""
        shot = self[index].shot
        near = range(index - self.radius, index + self.radius + 1)
        return [self[i] for i in near if i in self and self[i].shot == shot]
