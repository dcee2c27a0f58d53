"""For each pixel: does it move with the fence, or with the scene?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ..backends.jit import inlined, kernel
from ..backends.simd import absolute, least, load_patch, most, splat, store_patch
from ..frame import Array
from .geometry import CELL, PAD
from .grids import compose, invert, locate, nearest, sample
from .pyramid import Pyramid
from .tune import T
from .view import UNSURE, View

SCENE, FENCE, COUNT, TINT = range(4)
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


def weigh(view: View, witnesses: Sequence[Witness], tint: Array) -> Array:
    """(4, h, w) evidence, in the frame's own coordinates. `tint` is what `Palette.match` gives."""
    sums = np.zeros((4, *view.grey.shape), np.float32)
    for witness in witnesses:
        other = witness.view
        slide = compose(view.to_fence, invert(other.to_fence))
        _add_witness(view.colour, other.colour, other.pof, witness.flow, slide, slide - witness.flow, witness.gain, sums, SEE_THROUGH, T_FLOOR)
    _conclude(sums, tint, PRIOR, PRIORW)
    return sums


def residual(evidence: Array) -> Array:
    """(h, w): the mismatch under the scene's motion, which is a rough picture of the fence."""
    return cv2.GaussianBlur(evidence[SCENE] / (evidence[COUNT] + 1e-3), (5, 5), 1.0)


def levelled(mismatch: Array) -> Array:
    """At one contrast, of about 100 grey levels, whatever lies behind the fence."""
    return 60 * mismatch / (2 * cv2.blur(mismatch, (31, 31)) + mismatch / 2 + 3)


def as_picture(plane: Array, evidence: Array) -> Pyramid:
    """To register by, where the frame had witnesses."""
    return Pyramid(plane, cv2.erode(cv2.convertScaleAbs(np.maximum(evidence[COUNT] - PRIORW, 0), alpha=255), np.ones((5, 5), np.uint8)))


PRIOR, PRIORW = T('PRIOR', 35.0), T('PRIORW', 0.1)
SEE_THROUGH = T("THROUGH", 0.5)
T_FLOOR = T("FLOOR", 0.03)


@inlined
def _within(at: int, h: int, w: int) -> bool:
    row = np.uint32(at) // np.uint32(w)
    return at >= 0 and PAD - 2 <= row <= h - PAD - CELL + 1 and PAD - 2 <= at - row * w <= w - PAD - CELL + 1


@kernel
def _add_witness(
    ours: Array, theirs: Array, pof: Array, flow: Array, slide: Array, apart: Array, gain: float, sums: Array, through: float, floor: float
) -> None:
    _, h, w = ours.shape
    for row in range(PAD // CELL, (h - PAD) // CELL):
        for column in range(PAD // CELL, (w - PAD) // CELL):
            here = (row * w + column) * CELL
            behind, s, t = locate(flow, row, column, h, w)
            along, p, q = locate(slide, row, column, h, w)
            beside, m, n = locate(apart, row, column, h, w)
            seen, slid = _within(behind, h, w), _within(along, h, w)
            share = through if seen and _within(beside, h, w) else 0.0
            behind, along, beside = max(behind, 0), max(along, 0), max(beside, 0)
            as_scene, as_fence = splat(0), splat(0)
            for plane in range(0, 3 * h * w, h * w):
                own = load_patch(ours, plane + here, w)
                scene = sample(theirs, plane + behind, w, s, t) * gain
                change = own - sample(theirs, plane + along, w, p, q) * gain
                leak = (scene - nearest(ours, plane + beside, w, m, n)) * share
                as_scene += absolute(own - scene)
                as_fence += absolute(change - most(least(change, most(leak, 0)), least(leak, 0)))
            if seen:
                # Where the witness shows fence, it cannot say what the scene looks like.
                weight = 1 - least(nearest(pof, behind, w, s, t) * (0.5 / UNSURE), 1 - floor)
                _add(sums, here, w, weight / (least(as_scene * (1 / 3), MAX_MISMATCH) + SOFTNESS))
                _add(sums, 2 * h * w + here, w, weight)
            if slid:
                _add(sums, h * w + here, w, least(as_fence * (1 / 3), MAX_MISMATCH))
                _add(sums, 3 * h * w + here, w, splat(1))


@inlined
def _add(sums: Array, at: int, w: int, value: Any) -> None:
    store_patch(sums, at, w, load_patch(sums, at, w) + value)


@kernel
def _conclude(sums: Array, tint: Array, prior, prior_weight) -> None:
    _, h, w = sums.shape
    for y in range(PAD, h - PAD, CELL):
        for here in range(y * w + PAD, (y + 1) * w - PAD, CELL):
            shares, mismatch = load_patch(sums, here, w), load_patch(sums, h * w + here, w)
            seen, slid = load_patch(sums, 2 * h * w + here, w), load_patch(sums, 3 * h * w + here, w)
            colour = load_patch(tint, here, w) * (1 / 255)
            # Where a motion leads out of every witness, as at the frame's edge, colour stands in for it.
            scene = (seen + 1e-4) / (shares + 1e-4 / (colour * prior + SOFTNESS)) - SOFTNESS
            fence = (mismatch + (1 - colour) * (1e-4 * prior)) / (slid + 1e-4)
            weight = least(seen, slid) * 0.5 + (1 - least(seen * slid * 1e4, 1)) * prior_weight
            store_patch(sums, here, w, weight * scene)
            store_patch(sums, h * w + here, w, weight * fence)
            store_patch(sums, 2 * h * w + here, w, weight)
            store_patch(sums, 3 * h * w + here, w, weight * colour)
