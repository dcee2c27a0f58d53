import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_defence.engine.geometry import CELL
from stream_defence.engine.motion.grids import still
from stream_defence.engine.motion.match import (
    NOISE,
    OUTLIER,
    STRONG_EDGE,
    best_shift,
    compare,
    normal_equations,
    shift_costs,
)
from stream_defence.engine.motion.pyramid import GREY, WEIGHT, Pyramid
from tests.engine.twins import cell_sums, lands_inside, random_grid, random_level, texture, warp, whole_cells

GAIN = 1.1


@pytest.fixture(params=[(48, 48), (35, 61)], ids=str)
def pair(request):
    rng, shape = np.random.default_rng(0), request.param
    return random_level(rng, shape), random_level(rng, shape), random_grid(rng, shape, 14)


def aligned(ours, theirs, grid):
    """Our grey and slopes, their grey, and the weight of both."""
    grey, dx, dy, weight = whole_cells(ours)
    weight = weight * warp(theirs[WEIGHT], grid, nearest=True) * lands_inside(grid, ours.shape[1:])
    return grey, dx, dy, warp(theirs[GREY], grid), weight


def test_normal_equations_equal_the_numpy_twin(pair):
    a, dx, dy, b, weight = aligned(*pair)
    error, steep = a - GAIN * b, dx**2 + dy**2
    weight /= np.sqrt((error**2 + 0.05 * steep + NOISE**2) * (1 + steep / STRONG_EDGE**2))
    weight /= 1 + error**2 / (2 * steep + OUTLIER**2)
    expected = cell_sums(weight * np.stack([dx * dx, dx * dy, dy * dy, dx * error, dy * error]))
    out = np.full(expected.shape, np.nan, np.float32)
    gain = normal_equations(*pair, GAIN, out)
    assert_allclose(out, expected, rtol=2e-3, atol=0.02)
    assert gain == pytest.approx(((weight * a).sum() + GAIN) / ((weight * b).sum() + 1), rel=1e-3)


def test_compare_fills_its_own_column(pair):
    a, _, _, b, both = aligned(*pair)
    expected = np.full((*pair[2].shape[1:], 61, 4), -1, np.float32)
    out = expected.copy()
    expected[:, :, 60] = np.dstack(cell_sums([both, both * a, both * b, both * (a - GAIN * b) ** 2]))
    compare(*pair, GAIN, out, 60)
    assert_allclose(out, expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("reach", [1, 20])
def test_shift_costs_equal_the_numpy_twin(pair, reach):
    ours, theirs, grid = pair
    costs, counts = np.zeros((2, 2 * reach + 1, 2 * reach + 1))
    patches = np.lib.stride_tricks.sliding_window_view(theirs, (CELL, CELL), axis=(1, 2))
    for row, column in np.argwhere(cell_sums(whole_cells(ours[WEIGHT])) > 1):
        cell = ours[:, row * CELL :, column * CELL :][:, :CELL, :CELL]
        landing = np.floor(grid[::-1, row, column] + 0.5).astype(int) + [row * CELL, column * CELL]
        y, x = np.indices(costs.shape) - reach + landing[:, None, None]
        inside = (y >= 0) & (y < patches.shape[1]) & (x >= 0) & (x < patches.shape[2])
        there = patches[:, y[inside], x[inside]]
        both, error = cell[WEIGHT] * there[WEIGHT], np.abs(cell[GREY] - there[GREY])
        costs[inside] += (both * error / (1 + error / OUTLIER)).sum(axis=(1, 2))
        counts[inside] += both.sum(axis=(1, 2))
    prior = 1 + 0.1 * counts.max()
    expected = (costs + prior * OUTLIER / 2) / (counts + prior)
    assert_allclose(shift_costs(ours, theirs, grid, reach, 1000), expected, rtol=1e-3)


def test_best_shift_recovers_a_known_shift_from_few_cells():
    grey = texture(np.random.default_rng(0), (96, 128))
    ours, theirs = (Pyramid(g, np.full_like(g, 255))[0] for g in (grey, np.roll(grey, (-3, 5), (0, 1))))
    assert (best_shift(ours, theirs, still(grey.shape), 8, cells=30) == still(grey.shape, 5, -3)).all()
