"""The fence's motion: that of a plane, with a very smooth correction for where it sags."""

from functools import lru_cache

import cv2
import numpy as np

from ..frame import Array
from .flow import at_level
from .match import normal_equations
from .pyramid import Pyramid
from .tune import T

ANCHOR = T("ANCHOR", 0.01)
"""Share of a mean cell's certainty that holds each cell to its guess: bars say nothing along their length."""
SAG_CELLS = T("SAG_CELLS", 13)
"""The width of the box, applied twice, over which the correction is averaged."""
SAG_DAMPING = T("SAG_DAMPING", 0.05)
"""Share of a mean cell's certainty that holds the correction to zero."""
_FLATNESS = np.diag(np.tile([1e-9, 1e-9, 1e-9, 1, 1, 1], 2)) * T("FLAT", 0.001)


@lru_cache(maxsize=16)
def _basis(rows: int, columns: int) -> tuple[Array, Array, Array]:
    """The six quadratic terms at each cell, their products, and the least-squares inverse."""
    y, x = (axis.ravel() for axis in np.meshgrid(*(np.linspace(-1, 1, n) for n in (rows, columns)), indexing="ij"))
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    products = (terms[:, None] * terms).reshape(36, -1).T
    return terms.astype(np.float32), np.ascontiguousarray(products, np.float32), np.linalg.pinv(terms).astype(np.float32)


def flatten(grid: Array, *, affine: bool = False) -> Array:
    """The nearest motion of a plane."""
    terms, _, inverse = _basis(*grid.shape[1:])
    if affine:  # over a centred grid, x and y are orthogonal to every other term
        slopes = (grid.reshape(2, -1) @ inverse[:, 1:3]) @ terms[1:3]
        return slopes.reshape(grid.shape) + grid.mean(axis=(1, 2), keepdims=True)
    return ((grid.reshape(2, -1) @ inverse) @ terms).reshape(grid.shape)


def register(ours: Pyramid, theirs: Pyramid, grid: Array, steps: tuple[int, ...], *, sag: bool = True) -> Array:
    """Improve a guess of the motion of what `ours` gives weight to, with `steps[n]` steps at level n."""
    source, gain = 0, 1.0
    for level in range(min(len(steps), ours.depth) - 1, -1, -1):
        grid, source = at_level(grid, ours, source, level), level
        equations = np.empty((5, *grid.shape[1:]), np.float32)
        for _ in range(steps[level]):
            gain = normal_equations(ours[level], theirs[level], grid, gain, equations)
            grid = _step(equations, grid, sag=sag and level == 0)
    return at_level(grid, ours, source, 0)


def _step(equations: Array, grid: Array, *, sag: bool) -> Array:
    terms, products, _ = _basis(*grid.shape[1:])
    xx, xy, yy, xt, yt = equations
    certainty = float(equations[0:3:2].mean()) + 1e-6
    anchor = ANCHOR * certainty
    xt += xx * grid[0] + xy * grid[1]
    yt += xy * grid[0] + yy * grid[1]
    wanted = (equations[3:] + anchor * grid).reshape(2, -1) @ terms.T
    equations[0:3:2] += anchor
    a, b, c = (equations[:3].reshape(3, -1) @ products).reshape(3, 6, 6)
    equations[0:3:2] -= anchor
    system = np.empty((12, 12))
    system[:6, :6], system[:6, 6:], system[6:, :6], system[6:, 6:] = a, b, b, c
    weights = np.linalg.solve(system + certainty * xx.size * _FLATNESS, wanted.ravel())
    plane = (weights.reshape(2, 6).astype(np.float32) @ terms).reshape(grid.shape)
    if sag:
        xt -= xx * plane[0] + xy * plane[1]
        yt -= xy * plane[0] + yy * plane[1]
        box = (SAG_CELLS, SAG_CELLS)
        xx, xy, yy, xt, yt = (cv2.blur(cv2.blur(part, box), box) for part in equations)
        xx, yy = xx + SAG_DAMPING * certainty, yy + SAG_DAMPING * certainty
        determinant = xx * yy - xy * xy
        plane[0] += (yy * xt - xy * yt) / determinant
        plane[1] += (xx * yt - xy * xt) / determinant
    return plane
