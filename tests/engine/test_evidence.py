import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_defence.engine.geometry import CELL, PAD, blank_border
from stream_defence.engine.motion.grids import still
from stream_defence.engine.pof.evidence import (
    BY_COLOUR_MISMATCH,
    BY_COLOUR_WEIGHT,
    HIDDEN_WEIGHT,
    MAX_MISMATCH,
    SEE_THROUGH,
    SOFTNESS,
    Witness,
    weigh,
)
from stream_defence.engine.view import UNSURE, View
from tests.engine.twins import corners, random_grid, to_pixels, warp


def half_in_frame(grid, shape):
    x, y = np.floor(corners(grid)) + CELL // 2
    return to_pixels((x >= PAD) & (x < shape[1] - PAD) & (y >= PAD) & (y < shape[0] - PAD))


def weigh_twin(view, witnesses, tint):
    """For witnesses that lie on the fence's own picture."""
    own, slide, shape = view.colour.astype(float), view.to_fence, tint.shape
    shares, mismatch, seen, slid = np.zeros((4, *shape))
    for witness in witnesses:
        theirs, flow = witness.view.colour * witness.gain, witness.flow
        scene, change = warp(theirs, flow), own - warp(theirs, slide)
        leak = (scene - warp(own, slide - flow, nearest=True)) * SEE_THROUGH
        leak *= half_in_frame(flow, shape) & half_in_frame(slide - flow, shape)
        unexplained = change - np.clip(change, np.minimum(leak, 0), np.maximum(leak, 0))
        clear = np.maximum(1 - warp(witness.view.pof, flow, nearest=True) / (2 * UNSURE), HIDDEN_WEIGHT)
        clear *= half_in_frame(flow, shape)
        shares += clear / (np.minimum(np.abs(own - scene).mean(axis=0), MAX_MISMATCH) + SOFTNESS)
        mismatch += np.minimum(np.abs(unexplained).mean(axis=0), MAX_MISMATCH) * half_in_frame(slide, shape)
        seen, slid = seen + clear, slid + half_in_frame(slide, shape)
    colour, slight = tint / 255, 1e-4
    scene = (seen + slight) / (shares + slight / (colour * BY_COLOUR_MISMATCH + SOFTNESS)) - SOFTNESS
    fence = (mismatch + slight * (1 - colour) * BY_COLOUR_MISMATCH) / (slid + slight)
    weight = blank_border(np.where(seen * slid > 0, np.minimum(seen, slid) / 2, BY_COLOUR_WEIGHT))
    return weight * np.stack([scene, fence, np.ones(shape), colour])


@pytest.mark.parametrize(("count", "reach"), [(0, 3), (1, 3), (3, 12), (3, 200)])
def test_weigh_equals_the_numpy_twin(count, reach):
    rng, shape = np.random.default_rng(0), (48, 60)
    view, *others = (View(n, rng.integers(60, 180, (*shape, 3), np.uint8)) for n in range(count + 1))
    view.to_fence = still(shape, 2.25, -1.25) + random_grid(rng, shape, reach)
    for other in others:
        other.mark(rng.choice(np.uint8([0, UNSURE, 255]), shape))
    witnesses = [Witness(other, random_grid(rng, shape, reach), rng.uniform(0.8, 1.2)) for other in others]
    tint = rng.integers(0, 256, shape, np.uint8)
    assert_allclose(weigh(view, witnesses, tint), weigh_twin(view, witnesses, tint), rtol=1e-3, atol=1e-2)
