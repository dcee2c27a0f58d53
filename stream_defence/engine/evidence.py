"""For each pixel: does it move with the fence, or with the scene?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.jit import inlined, kernel
from ..backends.simd import absolute, least, load_patch, splat, store_patch
from ..frame import Array
from .geometry import CELL, PAD
from .grids import compose, invert, locate, nearest, sample
from .tune import T
from .view import UNSURE, View

SCENE, FENCE, COUNT = range(3)
"""The planes of evidence: weighted sums of the mismatch under each motion, and of the weight."""

MAX_MISMATCH = T("MAX_MISMATCH", 50.0)
"""Grey levels: a difference says no more for being larger."""
SOFTNESS = T("SOFTNESS", 8.0)
"""Grey levels: the scene's mismatch is a harmonic mean with this added, so one good match tells."""


@dataclass(frozen=True)
class Witness:
    """Another frame, with the scene's motion to it and the gain that matches its exposure."""

    view: View
    flow: Array
    gain: float


def weigh(view: View, witnesses: Sequence[Witness]) -> Array:
    """(3, h, w) evidence, in the frame's own coordinates."""
    sums = np.zeros((4, *view.grey.shape), np.float32)
    for witness in witnesses:
        other = witness.view
        slide = compose(view.to_fence, invert(other.to_fence))
        _add_witness(view.colour, other.colour, other.pof, witness.flow, slide, witness.gain, sums)
    _conclude(sums)
    return sums[:3]


@inlined
def _mismatch(ours: Array, theirs: Array, here: int, at: int, s: Any, t: Any, gain: float) -> Any:
    _, h, w = ours.shape
    summed = splat(0)
    for plane in range(0, 3 * h * w, h * w):
        summed += absolute(load_patch(ours, plane + here, w) - sample(theirs, plane + at, w, s, t) * gain)
    return least(summed * (1 / 3), MAX_MISMATCH)


@inlined
def _within(at: int, h: int, w: int) -> bool:
    return PAD - 2 <= at // w <= h - PAD - CELL + 1 and PAD - 2 <= at % w <= w - PAD - CELL + 1


@kernel
def _add_witness(
    ours: Array, theirs: Array, pof: Array, flow: Array, slide: Array, gain: float, sums: Array
) -> None:
    _, h, w = ours.shape
    for row in range(PAD // CELL, (h - PAD) // CELL):
        for column in range(PAD // CELL, (w - PAD) // CELL):
            here = (row * w + column) * CELL
            at, s, t = locate(flow, row, column, h, w)
            if _within(at, h, w):
                # Where the witness shows fence, it cannot say what the scene looks like.
                weight = 1 - least(nearest(pof, at, w, s, t) * (0.5 / UNSURE), 1 - T_FLOOR)
                share = weight / (_mismatch(ours, theirs, here, at, s, t, gain) + SOFTNESS)
                store_patch(sums, here, w, load_patch(sums, here, w) + share)
                store_patch(sums, 2 * h * w + here, w, load_patch(sums, 2 * h * w + here, w) + weight)
            at, s, t = locate(slide, row, column, h, w)
            if _within(at, h, w):
                mismatch = _mismatch(ours, theirs, here, at, s, t, gain)
                store_patch(sums, h * w + here, w, load_patch(sums, h * w + here, w) + mismatch)
                store_patch(sums, 3 * h * w + here, w, load_patch(sums, 3 * h * w + here, w) + 1)


T_FLOOR = T("FLOOR", 0.03)


@kernel
def _conclude(sums: Array) -> None:
    _, h, w = sums.shape
    for y in range(0, h, CELL):
        for here in range(y * w, (y + 1) * w, CELL):
            shares, mismatch = load_patch(sums, here, w), load_patch(sums, h * w + here, w)
            seen, slid = load_patch(sums, 2 * h * w + here, w), load_patch(sums, 3 * h * w + here, w)
            weight = least(seen, slid) * 0.5
            store_patch(sums, here, w, weight * (seen / (shares + 1e-9) - SOFTNESS))
            store_patch(sums, h * w + here, w, weight * mismatch / (slid + 1e-9))
            store_patch(sums, 2 * h * w + here, w, weight)
