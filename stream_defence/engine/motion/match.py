"""How well each cell of one picture matches another picture, and which way it should move."""

import numpy as np

from ...compute.jit import kernel
from ...compute.simd import absolute, load_patch, root, splat, total, totals
from ...frame import Array
from ..geometry import CELL
from .grids import locate, nearest, sample
from .pyramid import SLOPE_X, SLOPE_Y, WEIGHT

XX, XY, YY, XT, YT = range(5)
"""The planes of `normal_equations`: a cell's best step d solves [[XX, XY], [XY, YY]] d = [XT, YT]."""
SEEN, OURS, THEIRS, SQUARED = range(4)
"""The last axis of `compare`: weighted sums over a cell of 1, each picture, and their squared difference."""

NOISE = 2.0
"""Grey levels: a difference below this is noise, and above it counts linearly."""
OUTLIER = 24.0
"""Grey levels: a difference above this is probably something else, and counts less and less."""
STRONG_EDGE = 12.0
"""Grey levels a pixel: steeper edges get no more say, so that one wire left unmasked cannot rule."""


@kernel
def normal_equations(ours: Array, theirs: Array, grid: Array, gain: float, out: Array) -> float:
    """One robust Lucas-Kanade step for each cell of a level. Returns a better `gain`, ours to theirs."""
    _, h, w = ours.shape
    size, bright, other = h * w, 1.0, gain
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            here = (row * w + column) * CELL
            at, s, t = locate(grid, row, column, h, w)
            weight = load_patch(ours, WEIGHT * size + here, w)
            if at < 0 or total(weight) == 0:
                for n in range(5):
                    out[n, row, column] = 0
                continue
            a, b = load_patch(ours, here, w), sample(theirs, at, w, s, t)
            dx, dy = load_patch(ours, SLOPE_X * size + here, w), load_patch(ours, SLOPE_Y * size + here, w)
            error = a - b * gain
            squared, steep = error * error, dx * dx + dy * dy
            spread = (squared + steep * 0.05 + NOISE**2) * (steep * STRONG_EDGE**-2 + 1)
            weight *= nearest(theirs, WEIGHT * size + at, w, s, t)
            weight = weight / (root(spread) * (squared / (steep * 2 + OUTLIER**2) + 1))
            wx, wy = weight * dx, weight * dy
            sums = totals((wx * dx, wx * dy, wy * dy, wx * error, wy * error, weight * a, weight * b, a))
            for n in range(5):
                out[n, row, column] = sums[n]
            bright += sums[5]
            other += sums[6]
    return min(max((bright + gain - 1) / (other - gain + 1), 0.5), 2.0)


@kernel
def compare(ours: Array, theirs: Array, grid: Array, gain: float, out: Array, column_of_out: int) -> None:
    """Fill `out[:, :, column_of_out]`, of (rows, columns, n, 4), from the pixels that both pictures show."""
    _, h, w = ours.shape
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            here = (row * w + column) * CELL
            at, s, t = locate(grid, row, column, h, w)
            weight = load_patch(ours, WEIGHT * h * w + here, w) * (at >= 0)
            at = max(at, 0)
            weight *= nearest(theirs, WEIGHT * h * w + at, w, s, t)
            a, b = load_patch(ours, here, w), sample(theirs, at, w, s, t)
            error = a - b * gain
            sums = totals((weight, weight * a, weight * b, weight * error * error, a, a, a, a))
            for n in range(4):
                out[row, column, column_of_out, n] = sums[n]


@kernel
def shift_costs(ours: Array, theirs: Array, grid: Array, reach: int, cells: int) -> Array:
    """The mean difference for each whole shift up to `reach` added to `grid`, from about so many `cells`."""
    _, h, w = ours.shape
    side = 2 * reach + 1
    costs, counts = np.zeros((side, side), np.float32), np.zeros((side, side), np.float32)
    taken = 0
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            taken += total(load_patch(ours, WEIGHT * h * w + (row * w + column) * CELL, w)) > 1
    stride = max(1, taken // cells)
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            here = (row * w + column) * CELL
            weight = load_patch(ours, WEIGHT * h * w + here, w)
            taken += total(weight) > 1
            if total(weight) <= 1 or taken % stride:
                continue
            a = load_patch(ours, here, w)
            u, v = column * CELL + grid[0, row, column] + 0.5, row * CELL + grid[1, row, column] + 0.5
            if not (-side < u < w + side and -side < v < h + side):
                continue
            x, y = int(np.floor(u)) - reach, int(np.floor(v)) - reach
            for j in range(max(0, -y), min(side, h - CELL + 1 - y)):
                for i in range(max(0, -x), min(side, w - CELL + 1 - x)):
                    at = (y + j) * w + x + i
                    both = weight * load_patch(theirs, WEIGHT * h * w + at, w)
                    error = absolute(a - load_patch(theirs, at, w))
                    costs[j, i] += total(both * error / (error * (1 / OUTLIER) + splat(1)))
                    counts[j, i] += total(both)
    prior = np.float32(1 + 0.1 * counts.max())  # a shift that leaves little overlap proves little
    return (costs + prior * np.float32(OUTLIER / 2)) / (counts + prior)


def best_shift(ours: Array, theirs: Array, grid: Array, reach: int, cells: int) -> Array:
    """`grid`, with the whole shift added that matches best."""
    costs = shift_costs(ours, theirs, grid, reach, cells)
    steps = np.arange(-reach, reach + 1, dtype=np.float32)
    # A pattern matches itself one period on, so of two equals the nearer wins.
    y, x = np.unravel_index(
        (costs * (1 + 0.1 / reach * np.hypot(steps, steps[:, None]))).argmin(), costs.shape
    )
    return grid + steps[[x, y]][:, None, None]
