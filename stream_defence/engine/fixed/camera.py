"""Decides when a camera is fixed, so that a plate serves."""

from ...frame import Image
from ..ring import Ring, Slot
from ..tracked.filler import Filled
from .filler import FixedFiller, Tools

PAUSE_FRAMES = 15
"""From a plate that failed to the next."""


class FixedCamera:
    """Takes the frames of one stream in order."""

    def __init__(self, tools: Tools) -> None:
        self._tools, self._next_start = tools, 0
        self._filler: FixedFiller | None = None

    def advance(self, ring: Ring, slot: Slot) -> bool:
        """Says whether the next frame has a plate, or may start one.

        The camera has to stay still through the look-ahead, as a frame that has moved uncovers more.
        """
        window = ring.window(slot.index)
        ahead = [other.estimate for other in window if other.index >= slot.index]
        # A plate would hold what a later mark says is to go.
        fixed = all(estimate.still and estimate.marks is None for estimate in ahead)
        if not fixed or window[0].index == slot.index:
            self._filler = None
        whole = len(ahead) > ring.radius > 0
        return self._filler is not None or (fixed and whole and slot.index >= self._next_start)

    def fill(self, ring: Ring, slot: Slot, given: Image, *, hurry: bool) -> Filled | None:
        """Returns None if the frame has to be restored without a plate."""
        filled = self._filler.fill(ring, slot, given, hurry=hurry) if self._filler else None
        if self._filler and not filled:
            self._filler, self._next_start = None, slot.index + PAUSE_FRAMES
        return filled

    def start(self, slot: Slot, filled: Filled, finished: Image) -> None:
        """Makes a plate of a frame that was restored without one."""
        if slot.index >= self._next_start:
            self._filler = FixedFiller(self._tools, filled, finished)
