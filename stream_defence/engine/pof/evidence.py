"""For each pixel: does it move with the fence, or with the scene?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compute.jit import inlined, kernel
from ...compute.simd import absolute, least, load_patch, most, splat, store_patch
from ...frame import Array
from ..geometry import CELL, PAD
from ..motion.grids import compose, invert, locate, nearest, sample
from ..view import UNSURE, View

SCENE, FENCE, COUNT, TINT = range(4)
"""The planes of evidence: weighted sums of the mismatch under each motion, of 1, and of the colour cue."""

MAX_MISMATCH = 50.0
"""Grey levels: a difference says no more for being larger."""
SOFTNESS = 8.0
"""Grey levels: the scene's mismatch is a harmonic mean with this added, so one good match tells."""
SEE_THROUGH = 0.5
"""The share of the scene that may show through a thin or blurred wire, without counting as mismatch."""
HIDDEN_WEIGHT = 0.03
"""What is left of a witness's word on the scene where it shows fence itself."""
BY_COLOUR_MISMATCH, BY_COLOUR_WEIGHT = 35.0, 0.1
"""Where a motion leads out of every witness, as at the frame's edge, colour stands in for it, faintly."""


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
        other, flow = witness.view, witness.flow
        slide = compose(view.to_fence, invert(other.to_fence))
        _add_witness(view.colour, other.colour, other.pof, flow, slide, slide - flow, witness.gain, sums)
    _conclude(sums, tint)
    return sums


@inlined
def _within(at: int, h: int, w: int) -> Any:
    """The cell lies at least half in the frame."""
    row = np.uint32(at) // np.uint32(w)
    return at >= 0 and PAD - 2 <= row <= h - PAD - CELL + 1 and PAD - 2 <= at - row * w <= w - PAD - CELL + 1


@inlined
def _add(sums: Array, at: int, w: int, value: Any) -> None:
    store_patch(sums, at, w, load_patch(sums, at, w) + value)


@kernel
def _add_witness(
    ours: Array, theirs: Array, pof: Array, flow: Array, slide: Array, apart: Array, gain: float, sums: Array
) -> None:
    """The planes of `sums`: the scene's weight over its mismatch, the fence's mismatch, and each's weight.

    The witness shows what is behind our pixel at `flow`, and we show what is behind its own at `apart`.
    So the change that a see-through wire would undergo is known.
    """
    _, h, w = ours.shape
    for row in range(PAD // CELL, (h - PAD) // CELL):
        for column in range(PAD // CELL, (w - PAD) // CELL):
            here = (row * w + column) * CELL
            behind, s, t = locate(flow, row, column, h, w)
            along, p, q = locate(slide, row, column, h, w)
            beside, m, n = locate(apart, row, column, h, w)
            seen, slid = _within(behind, h, w), _within(along, h, w)
            share = SEE_THROUGH if seen and _within(beside, h, w) else 0.0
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
                weight = 1 - least(nearest(pof, behind, w, s, t) * (0.5 / UNSURE), 1 - HIDDEN_WEIGHT)
                _add(sums, here, w, weight / (least(as_scene * (1 / 3), MAX_MISMATCH) + SOFTNESS))
                _add(sums, 2 * h * w + here, w, weight)
            if slid:
                _add(sums, h * w + here, w, least(as_fence * (1 / 3), MAX_MISMATCH))
                _add(sums, 3 * h * w + here, w, splat(1))


@kernel
def _conclude(sums: Array, tint: Array) -> None:
    """Turn the sums into evidence, in place."""
    _, h, w = sums.shape
    slight = 1e-4  # the colour's weight beside a witness's, so that it counts only alone
    for y in range(PAD, h - PAD, CELL):
        for here in range(y * w + PAD, (y + 1) * w - PAD, CELL):
            shares, mismatch = load_patch(sums, here, w), load_patch(sums, h * w + here, w)
            seen, slid = load_patch(sums, 2 * h * w + here, w), load_patch(sums, 3 * h * w + here, w)
            colour = load_patch(tint, here, w) * (1 / 255)
            scene = (seen + slight) / (shares + slight / (colour * BY_COLOUR_MISMATCH + SOFTNESS)) - SOFTNESS
            fence = (mismatch + (1 - colour) * (slight * BY_COLOUR_MISMATCH)) / (slid + slight)
            weight = least(seen, slid) * 0.5 + (1 - least(seen * slid * (1 / slight), 1)) * BY_COLOUR_WEIGHT
            store_patch(sums, SCENE * h * w + here, w, weight * scene)
            store_patch(sums, FENCE * h * w + here, w, weight * fence)
            store_patch(sums, COUNT * h * w + here, w, weight)
            store_patch(sums, TINT * h * w + here, w, weight * colour)
