"""A frame on its way in, and on its way out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Image: TypeAlias = NDArray[Any]
"""(height, width, 3) uint8 in BGR order, as OpenCV has it."""

MAX_SIDE = 8192
MAX_PIXELS = 8192 * 4320

Reason: TypeAlias = Literal["found", "too_few_frames", "no_motion", "no_fence"]
Direction: TypeAlias = Literal["none", "any", "sideways", "up_down"]


@dataclass(frozen=True)
class Frame:
    """What a source gives: an upright picture with square pixels, which nobody writes to again."""

    image: Image
    pts_seconds: float
    """When to show it, on the source's own clock."""
    capture_time: float
    """When it reached this program, as `time.time()` gives it."""
    skipped: int = 0
    """Frames before this one that a live source read too late to be worth giving."""


@dataclass(frozen=True)
class Status:
    """What happened to one frame."""

    fence_found: bool = False
    coverage: float = 0.0
    """The share of the frame that was fence, 0 to 1."""
    guessed: float = 0.0
    """The share of the frame that no other frame showed, and was filled from its surroundings."""
    move: Direction = "any"
    """The camera motion that would help."""
    reason: Reason = "too_few_frames"
    """Why the frame was left alone, or "found"."""


@dataclass(frozen=True, eq=False)
class Restored:
    """A frame without its fence. Its arrays belong to the caller."""

    image: Image = field(repr=False)
    pof_grey: Array = field(repr=False)
    """(height, width) uint8: `pof` times 255. Where it is 0, `image` equals the input."""
    index: int
    """Counts the frames that went in, from 0."""
    status: Status
    pts_seconds: float | None = None
    """The source's timestamp. `Defencer` is given none, and leaves this and `capture_time` unset."""
    capture_time: float | None = None

    @cached_property
    def pof(self) -> Array:
        """(height, width) float32: each pixel's probability of fence, 0 to 1."""
        return self.pof_grey.astype(np.float32) / np.float32(255)
