"""The fence's motion: that of a plane, with a very smooth correction for where it sags."""

from functools import lru_cache

import cv2
import numpy as np

from ...compute.jit import kernel
from ...frame import Array
from .match import XT, XX, XY, YT, YY

f32 = np.float32


ANCHOR = 0.01
"""Share of a mean cell's certainty that holds each cell to its guess: bars say nothing along their length."""

SAG_CELLS = 5
"""The width of the box, applied twice, over which the correction is averaged."""
SAG_DAMPING = 0.05
"""Share of a mean cell's certainty that holds the correction to zero."""
_FLATNESS = np.diag(np.tile([1e-12, 1e-12, 1e-12, 1e-3, 1e-3, 1e-3], 2))
"""Share of all the certainty that holds each term to zero: only perspective needs the quadratic ones."""


@lru_cache(maxsize=16)
def _basis(rows: int, columns: int) -> tuple[Array, Array]:
    """The six quadratic terms at each cell, (6, cells), and their products, (36, cells)."""
    y, x = np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j].reshape(2, -1)  # type: ignore[misc]
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y]).astype(f32)
    return terms, (terms[:, None] * terms).reshape(36, -1)


def flatten(grid: Array) -> Array:
    """The nearest affine motion."""
    terms = _basis(*grid.shape[1:])[0][:3]  # over a centred grid these three are orthogonal
    weights = _dots(grid.reshape(2, -1), terms) / _dots(terms, terms).diagonal()
    return _combine(weights, terms).reshape(grid.shape)


def fit_motion(equations: Array, grid: Array, *, sag: bool = True) -> Array:
    """The motion that best meets each cell's equations for a step from `grid`. They are overwritten."""
    certainty = _anchor(equations.reshape(5, -1), grid.reshape(2, -1))
    motion = _fit_plane(equations, certainty)
    if sag:
        _add_sag(equations, motion, certainty)
    return motion


def _fit_plane(equations: Array, certainty: float) -> Array:
    terms, products = _basis(*equations.shape[1:])
    cells = equations.reshape(5, -1)
    a, b, c = _dots(cells[:XT], products).reshape(3, 6, 6)
    system = certainty * cells.shape[1] * _FLATNESS
    system[:6, :6] += a
    system[6:, 6:] += c
    system[:6, 6:] = system[6:, :6] = b
    weights = np.linalg.solve(system, _dots(cells[XT:], terms).ravel())
    return _combine(weights.reshape(2, 6).astype(f32), terms).reshape(2, *equations.shape[1:])


def _add_sag(equations: Array, plane: Array, certainty: float) -> None:
    box = (SAG_CELLS, SAG_CELLS)
    _solve_cells(cv2.blur(cv2.blur(_left_over(equations, plane), box), box), SAG_DAMPING * certainty, plane)


@kernel
def _dots(rows: Array, others: Array) -> Array:
    """`rows @ others.T`. BLAS rounds by its number of threads, and the pixels must not depend on that."""
    out = np.empty((len(rows), len(others)), f32)
    for n in range(len(others)):
        for m in range(len(rows)):
            summed = f32(0)
            for i in range(rows.shape[1]):
                summed += rows[m, i] * others[n, i]
            out[m, n] = summed
    return out


@kernel
def _combine(weights: Array, terms: Array) -> Array:
    """`weights @ terms`, for the same reason."""
    out = np.zeros((len(weights), terms.shape[1]), f32)
    for m in range(len(weights)):
        for n in range(len(terms)):
            weight = weights[m, n]
            for i in range(terms.shape[1]):
                out[m, i] += weight * terms[n, i]
    return out


@kernel
def _anchor(cells: Array, grid: Array) -> float:
    """Turn equations for a step into ones for the motion itself. Returns a mean cell's certainty."""
    certainty = f32(1e-6 + (cells[XX].sum() + cells[YY].sum()) / (2 * cells.shape[1]))
    for i in range(cells.shape[1]):
        cells[XX, i] += f32(ANCHOR) * certainty
        cells[YY, i] += f32(ANCHOR) * certainty
        cells[XT, i] += cells[XX, i] * grid[0, i] + cells[XY, i] * grid[1, i]
        cells[YT, i] += cells[XY, i] * grid[0, i] + cells[YY, i] * grid[1, i]
    return float(certainty)


@kernel
def _left_over(equations: Array, plane: Array) -> Array:
    """(rows, columns, 5): the equations for a step from `plane`."""
    out = np.empty((plane.shape[1], plane.shape[2], 5), f32)
    for y in range(plane.shape[1]):
        for x in range(plane.shape[2]):
            xx, xy, yy = equations[XX, y, x], equations[XY, y, x], equations[YY, y, x]
            out[y, x, XX], out[y, x, XY], out[y, x, YY] = xx, xy, yy
            out[y, x, XT] = equations[XT, y, x] - xx * plane[0, y, x] - xy * plane[1, y, x]
            out[y, x, YT] = equations[YT, y, x] - xy * plane[0, y, x] - yy * plane[1, y, x]
    return out


@kernel
def _solve_cells(cells: Array, damping: float, grid: Array) -> None:
    for y in range(grid.shape[1]):
        for x in range(grid.shape[2]):
            xx, xy, yy = cells[y, x, XX] + damping, cells[y, x, XY], cells[y, x, YY] + damping
            grid[0, y, x] += (yy * cells[y, x, XT] - xy * cells[y, x, YT]) / (xx * yy - xy * xy)
            grid[1, y, x] += (xx * cells[y, x, YT] - xy * cells[y, x, XT]) / (xx * yy - xy * xy)
