"""Motion as one vector for each cell.

A grid is (2, h / CELL, w / CELL) float32. It holds, in working pixels, the x and y to add to a
point of one picture to reach the same point in another.
"""

from typing import Any

import numpy as np

from ...compute.jit import inlined, kernel
from ...compute.simd import clamp, load_patch, store_patch
from ...frame import Array
from ..geometry import CELL

f32 = np.float32


def still(shape: tuple[int, ...], x: float = 0.0, y: float = 0.0) -> Array:
    """The grid of a plain shift, for pictures of this shape."""
    grid = np.empty((2, shape[0] // CELL, shape[1] // CELL), f32)
    grid[0], grid[1] = x, y
    return grid


@inlined
def between(grid: Array, x: Any, y: Any) -> tuple[Any, Any]:
    """The vector at a place given in cells. Beyond the grid, that of its edge."""
    _, h, w = grid.shape
    x, y = clamp(x, f32(w - 1.001)), clamp(y, f32(h - 1.001))
    i, j = np.uint32(x), np.uint32(y)
    k, m = np.uint32(i + 1), np.uint32(j + 1)
    s, t = x - f32(i), y - f32(j)
    a, b, c, d = (f32(1) - s) * (f32(1) - t), s * (f32(1) - t), (f32(1) - s) * t, s * t
    return (
        a * grid[0, j, i] + b * grid[0, j, k] + c * grid[0, m, i] + d * grid[0, m, k],
        a * grid[1, j, i] + b * grid[1, j, k] + c * grid[1, m, i] + d * grid[1, m, k],
    )


@kernel
def compose(first: Array, second: Array) -> Array:
    """One motion, then the other."""
    out = np.empty(first.shape, f32)
    for y in range(first.shape[1]):
        for x in range(first.shape[2]):
            u, v = first[0, y, x], first[1, y, x]
            du, dv = between(second, f32(x) + u * f32(1 / CELL), f32(y) + v * f32(1 / CELL))
            out[0, y, x], out[1, y, x] = u + du, v + dv
    return out


@kernel
def invert(grid: Array) -> Array:
    """The way back, by fixed-point steps."""
    back = np.empty(grid.shape, f32)
    for y in range(grid.shape[1]):
        for x in range(grid.shape[2]):
            back[0, y, x], back[1, y, x] = -grid[0, y, x], -grid[1, y, x]
        for _ in range(2):
            for x in range(grid.shape[2]):
                u, v = between(
                    grid, f32(x) + back[0, y, x] * f32(1 / CELL), f32(y) + back[1, y, x] * f32(1 / CELL)
                )
                back[0, y, x], back[1, y, x] = -u, -v
    return back


@kernel
def rescale(grid: Array, rows: int, columns: int, zoom: float) -> Array:
    """The same motion for a pyramid level that is `zoom` times as large."""
    out = np.empty((2, rows, columns), f32)
    centre, step = f32((CELL - 1) / 2 / CELL), f32(1 / zoom)
    for y in range(rows):
        for x in range(columns):
            u, v = between(grid, (f32(x) + centre) * step - centre, (f32(y) + centre) * step - centre)
            out[0, y, x], out[1, y, x] = u * f32(zoom), v * f32(zoom)
    return out


@inlined
def locate(grid: Array, row: int, column: int, h: int, w: int) -> tuple[int, Any, Any]:
    """Where a cell lands in a plane: its offset (-1 if outside), and the fractions of a pixel left."""
    x, y = f32(column * CELL) + grid[0, row, column], f32(row * CELL) + grid[1, row, column]
    if not (0 <= x < w - CELL and 0 <= y < h - CELL):
        return -1, f32(0), f32(0)
    i, j = int(x), int(y)
    return j * w + i, x - f32(i), y - f32(j)


@inlined
def sample(planes: Array, at: int, w: int, s: Any, t: Any) -> Any:
    """A cell's pixels, interpolated linearly at a place that `locate` gave."""
    a, b = load_patch(planes, at, w), load_patch(planes, at + 1, w)
    c, d = load_patch(planes, at + w, w), load_patch(planes, at + w + 1, w)
    top, bottom = a + (b - a) * s, c + (d - c) * s
    return top + (bottom - top) * t


@inlined
def nearest(planes: Array, at: int, w: int, s: Any, t: Any) -> Any:
    return load_patch(planes, at + (s > 0.5) + w * (t > 0.5), w)


@kernel
def pull(planes: Array, grid: Array, out: Array) -> Array:
    """Give each pixel of `out` the value where `grid` points in `planes`; both are (n, h, w).

    Cells that point outside keep what they had.
    """
    count, h, w = planes.shape
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            at, s, t = locate(grid, row, column, h, w)
            if at >= 0:
                for n in range(count):
                    here = (n * h + row * CELL) * w + column * CELL
                    store_patch(out, here, w, sample(planes, n * h * w + at, w, s, t))
    return out
