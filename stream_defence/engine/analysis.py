"""What the first half of the engine hands to the second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..frame import Array, Image, Reason
from .guidance.painting import with_marks
from .layer.matte import Matte, WarpedMatte
from .motion.cuts import Camera
from .motion.view import View

UNKNOWN_UNCERTAINTY = 200
"""Of a corner that no key frame has drawn, where a wire may be."""


@dataclass(frozen=True)
class Estimate:
    """What is now known of a frame. A later estimate for the same frame replaces this one."""

    pof: Array
    """(h, w) uint8, where 255 is surely fence. It is empty if the method gives `fence` instead."""
    motion: Array
    """float32, of one shape for a whole stream: how the scene maps from this frame to the one before."""
    reason: Reason
    gain: float = 1.0
    """What to multiply the frame before by, to match this one's exposure."""
    view: View | None = None
    """The frame as a source for others. The paper's method has neither this nor `fence`."""
    fence: WarpedMatte | None = None
    picture: int = 0
    """The index of the first of the frames up to this one that show the same, but for their noise."""
    marks: Array | None = None
    """What a user has marked, as `guidance.painting` lays it out."""
    camera: Camera = Camera.UNKNOWN
    """Since the frame before. It is judged only behind a fence."""

    @property
    def drawn_width(self) -> int:
        """The pixels across the matte network's matte."""
        assert self.fence is not None
        return self.fence.layers[0].matte.size[0]

    def matte(self, small: Image, *, unknown: int = UNKNOWN_UNCERTAINTY) -> Matte:
        """The fence as `WarpedMatte.draw` gives it, and what the marks add."""
        assert self.fence is not None
        return with_marks(self.fence.draw(unknown=unknown), self.marks, small)

    def repeats(self, other: "Estimate") -> bool:
        """Both have one picture and one fence, so restoring either would give the same."""
        if self.fence is None or other.fence is None:
            return False
        if (self.picture, self.fence.revision) != (other.picture, other.fence.revision):
            return False
        return self.marks is other.marks or np.array_equal(self.marks, other.marks)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Analysis:
    """One new frame, and what it taught about itself and the M frames before it."""

    image: Image
    estimates: Mapping[int, Estimate]
    """By frame index. The new frame is always among them."""
    cut: bool = False
    """The new frame starts a new shot."""
    small: Array | None = field(default=None, repr=False)
    """The frame at the size at which the method restores it, which may be `image` itself."""


class Analyser(Protocol):
    """Motion and probability of fence, from one frame at a time."""

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        """`hurry` trades quality for time, for a live source on a slow machine."""

    def finish(self) -> Mapping[int, Estimate]:
        """The stream has ended: the last word on the frames that are still in the window."""
