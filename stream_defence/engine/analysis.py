"""What the first half of the engine hands to the second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ..frame import Array, Image, Reason
from .pof.matte import Placement
from .view import View


@dataclass(frozen=True)
class Finding:
    """What is now known of a frame. A later finding for the same frame replaces this one."""

    pof: Array
    """(h, w) uint8, where 255 is surely fence. It is empty if the method gives `fence` instead."""
    motion: Array
    """float32, of one shape for a whole stream: how the scene maps from this frame to the one before."""
    reason: Reason
    gain: float = 1.0
    """What to multiply the frame before by, to match this one's exposure."""
    view: View | None = None
    """The frame as a source for others. The paper's method has neither this nor `fence`."""
    fence: Placement | None = None


@dataclass(frozen=True)
class Analysis:
    """One new frame, and what it taught about itself and the M frames before it."""

    image: Image
    findings: Mapping[int, Finding]
    """By frame index. The new frame is always among them."""
    cut: bool = False
    """The new frame starts a new shot."""
    small: Array | None = field(default=None, repr=False)
    """The frame at the size at which the method restores it, which may be `image` itself."""


class Analyser(Protocol):
    """Motion and probability of fence, from one frame at a time."""

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        """`hurry` trades quality for time, for a live source on a slow machine."""

    def finish(self) -> Mapping[int, Finding]:
        """The stream has ended: the last word on the frames that are still in the window."""
