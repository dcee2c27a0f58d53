"""The restoring network's two passes over each frame of a video."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import cv2

from ...compute.pool import SERIAL, WorkerPool
from ...frame import Image
from ..analysis import Estimate
from ..finish.enlarge import Repair
from ..guidance.painting import ADDED
from ..layer.matte import OPACITY
from ..layer.unmix import unmix
from ..networks.inpaint import InpaintModel
from ..networks.restore import Fused, Guess, RestoreModel
from ..networks.retouch import Covers
from ..ring import Ring, Slot
from ..tracked.filler import Filled
from .guesses import as_repair, inpainted, within_fence
from .rtmf import Seen, align, find_flow, fuse

EACH_SIDE = 3
"""Frames before the one that is restored, and frames after it, that the second pass is shown."""
FURTHER_BACK = 7
"""Frames by which it looks further back than M, as a slow sway uncovers little in that time."""
SOLID_MARK = 250
"""The level above which what a user has marked is blanked out."""


class Passes:
    """Takes the frames of one stream in order. First passes run on the pool's spare cores."""

    def __init__(self, backend: str, pool: WorkerPool) -> None:
        # Threads take turns with a model, so first passes have models of their own.
        self._pool, self._inpaint_model = pool, InpaintModel(backend=backend)
        self._first_model, self._second_model = (RestoreModel(backend=backend) for _ in range(2))
        self._seen: dict[int, Callable[[], Seen]] = {}
        """Each gives the first pass of a frame that is not yet due, or the second of an earlier one."""
        self._shot = 0

    def refine(self, ring: Ring, slot: Slot, tracked: Filled) -> tuple[Repair, Covers]:
        """Returns the second pass of the frame that is due, and how the fence then covered it."""
        frame, (opacity, uncertainty, left) = tracked.repair.given, tracked.covers
        fused, prior = self._fuse_window(ring, slot), Guess(tracked.repair.image, opacity, left)
        guess = _look(self._second_model, frame, slot.estimate, prior, fused)
        finished = Seen.of(frame, guess)
        self._seen[slot.index] = lambda: finished
        covers = Covers(guess.opacity, within_fence(uncertainty, guess), within_fence(left, guess))
        return as_repair(frame, guess, tracked.repair.lost), covers

    def _fuse_window(self, ring: Ring, slot: Slot) -> Fused | None:
        """Returns None if no other frame of the shot has a fence."""
        oldest = slot.index - (ring.radius + FURTHER_BACK) * (slot.shot == self._shot)
        self._shot, self._seen = slot.shot, {n: seen for n, seen in self._seen.items() if n >= oldest}
        later = [one for one in ring.window(slot.index) if one.index > slot.index and one.estimate.fence]
        if later:
            self._begin(later[-1])  # it is not needed until the next frame, so nothing waits for it
        later = [other for other in later if other.index < slot.index + max(ring.radius, 2)]
        earlier = [self._seen[n] for n in sorted(self._seen, reverse=True) if n < slot.index]
        if not later and not earlier:
            return None
        waiting = [self._begin(slot), *(self._begin(later[n]) for n in _spaced(len(later)))]
        own, *others = (seen() for seen in waiting + [earlier[n] for n in _spaced(len(earlier))])
        return fuse(own, self._pool.map(lambda other: align(own, other, find_flow(own, other)), others))

    def _begin(self, slot: Slot) -> Callable[[], Seen]:
        if slot.index not in self._seen:
            self._seen[slot.index] = cache(self._pool.start(partial(self._first_pass, slot)))
        return self._seen[slot.index]

    def _first_pass(self, slot: Slot) -> Seen:
        """It changes nothing, so it gives the same whenever it runs."""
        frame, estimate, model = slot.small, slot.estimate, self._inpaint_model
        assert frame is not None
        prior = inpainted(frame, *unmix(frame, estimate.matte(frame), SERIAL), estimate.drawn_width, model)
        return Seen.of(frame, _look(self._first_model, frame, estimate, prior))


def _look(
    model: RestoreModel, frame: Image, estimate: Estimate, prior: Guess, fused: Fused | None = None
) -> Guess:
    """Returns the network's guess, which takes in all that is marked, and no more if no fence was found."""
    if estimate.marks is None:
        return model.look(frame, prior, fused)
    assert estimate.fence is not None
    added = cv2.extractChannel(estimate.marks, ADDED)
    guess = model.look(frame, prior, fused, cv2.threshold(added, SOLID_MARK, 255, cv2.THRESH_BINARY)[1])
    found = estimate.fence.layers[0].matte.planes[OPACITY].any()
    return replace(guess, opacity=cv2.max(guess.opacity, added) if found else added)


def _spaced(count: int) -> list[int]:
    """Returns the places of the nearest of so many frames, the furthest, and some between."""
    return sorted({round(count ** (n / (EACH_SIDE - 1))) - 1 for n in range(EACH_SIDE)}) if count else []
