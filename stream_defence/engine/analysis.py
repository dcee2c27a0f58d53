"""What the first half of the engine hands to the second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ..frame import Array, Image, Reason


@dataclass(frozen=True)
class Finding:
    """What is now known of a frame. A later finding for the same frame replaces this one."""

    pof: Array
    """(h, w) uint8 at the method's working size: 255 is surely fence."""
    motion: Array
    """float32, of one shape for a whole stream: how the scene maps from this frame to the one before."""
    reason: Reason
    parallax: tuple[float, float] = (0.0, 0.0)
    """How far the fence has slid over the scene since it was found, in working pixels (x, y)."""
    gain: float = 1.0
    """What to multiply the frame before by, to match this one's exposure."""


@dataclass(frozen=True)
class Analysis:
    """One new frame, and what it taught about itself and the M frames before it."""

    image: Image
    findings: Mapping[int, Finding]
    """By frame index. The new frame is always among them."""
    cut: bool = False
    """The new frame starts a new shot."""
    small: Array | None = field(default=None, repr=False)
    """The frame at the working size, where the method uses one."""


class Analyser(Protocol):
    """Motion and probability of fence, from one frame at a time."""

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        """`hurry` trades quality for time, for a live source on a slow machine."""

    def finish(self) -> Mapping[int, Finding]:
        """The stream has ended: the last word on the frames that are still in the window."""
