"""Decides when a camera is fixed, so that a plate serves."""

from ...frame import Image
from ..motion.cuts import Camera
from ..ring import Ring, Slot
from ..tracked.filler import Filled
from .filler import FixedFiller, Tools

PAUSE_FRAMES = 15
"""From a plate that failed to the next."""


class FixedCamera:
    """Takes the frames of one stream in order."""

    def __init__(self, tools: Tools) -> None:
        self._tools, self._next_start, self._first_picture = tools, 0, -1
        self._filler: FixedFiller | None = None

    def advance(self, ring: Ring, slot: Slot) -> bool:
        """Says whether the next frame has a plate, or may start one.

        The camera has to stay still through the look-ahead, as a frame that has moved uncovers more.
        """
        window = ring.window(slot.index)
        ahead = [other.estimate for other in window if other.index >= slot.index]
        # A plate would hold what a later mark says is to go.
        fixed = all(estimate.camera is Camera.STILL and estimate.marks is None for estimate in ahead)
        # While its first picture stays, it has nothing to add, and would keep a poorer first result.
        if not fixed or window[0].index == slot.index or slot.estimate.picture == self._first_picture:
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
            self._filler, self._first_picture = (
                FixedFiller(self._tools, filled, finished),
                slot.estimate.picture,
            )
