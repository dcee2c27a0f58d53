"""The paper's second half: align the window, then apply the robust temporal median filter (R-TMF)."""

import numpy as np

from ...backends.interface import Backend
from ...frame import Array, Image, Restored, Status
from ..ring import Ring
from .align import Aligned, align_window
from .alm import decompose

REPLACE_POF = 0.25
"""Pixels under this PoF keep their own colour. One cue alone gives at most 0.5."""
MAX_ENTRIES = 480 * 360 * 3 * 15
"""The paper's whole window. A larger one is thinned and solved in parts, which bounds the memory."""
MIN_CLEAR_SHARE = 0.5
"""Clear pixels that thinning keeps for each hidden one. Only they show the frame's own exposure, and
with too few the nuclear norm darkens it."""


class PaperFiller:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def fill(self, ring: Ring, index: int, *, hurry: bool = False) -> Restored:
        """The published method has no quicker form, so `hurry` changes nothing."""
        slot = ring[index]
        if slot.estimate.reason != "found":
            pof = np.zeros(slot.image.shape[:2], np.uint8)
            return Restored(slot.image.copy(), pof, index, Status(reason=slot.estimate.reason))
        aligned = align_window(ring, index)
        fence = fence_pixels(aligned)
        status = Status(fence_found=True, coverage=float(fence.mean()), move="none", reason="found")
        image = robust_median(aligned, fence, self._backend)
        return Restored(image, aligned.pof[aligned.centre] * fence, index, status, _camera_moved=True)


def fence_pixels(aligned: Aligned) -> Array:
    """(height, width) bool: the pixels to replace."""
    return aligned.pof[aligned.centre] >= 255 * REPLACE_POF


def robust_median(aligned: Aligned, fence: Array, backend: Backend) -> Image:
    """The centre frame, with its `fence` pixels taken from the window's low-rank part."""
    count = len(aligned.images)
    image = aligned.images[aligned.centre].copy()
    colours, pof = aligned.images.reshape(count, -1, 3), aligned.pof.reshape(count, -1)
    wanted = (fence & (aligned.pof.min(axis=0) < 255)).ravel()
    for chosen in _matrices(wanted, MAX_ENTRIES // (3 * count)):
        data = np.ascontiguousarray(colours[:, chosen].reshape(count, -1).T)
        weights = np.repeat(1 - pof[:, chosen].T / np.float32(255), 3, axis=0)
        with backend.active():
            solved = decompose(backend.xp.asarray(data), backend.xp.asarray(weights), xp=backend.xp)
            low_rank = backend.to_host(solved.low_rank[:, aligned.centre])
        restored, replaced = np.rint(low_rank).clip(0, 255).reshape(-1, 3), wanted[chosen]
        image.reshape(-1, 3)[chosen[replaced]] = restored[replaced]
    return image


def _matrices(wanted: Array, capacity: int) -> list[Array]:
    """The pixels of each problem to solve: all of them in one, if there are no more than `capacity`."""
    hidden, clear = np.flatnonzero(wanted), np.flatnonzero(~wanted)
    if len(hidden) == 0:
        return []
    kept = min(len(clear), max(capacity - len(hidden), int(MIN_CLEAR_SHARE * len(hidden))))
    pixels = np.concatenate([hidden, clear[np.arange(kept) * len(clear) // max(kept, 1)]])
    parts = -(-len(pixels) // capacity)
    return [pixels[part::parts] for part in range(parts)]
