"""Plain NumPy for what several kernels share, and seeded inputs for them."""

import cv2
import numpy as np

from stream_defence.engine.geometry import CELL
from stream_defence.engine.motion.pyramid import Pyramid

WILD = [1e4, -1e4, 1e30, -1e30, np.inf, -np.inf, np.nan]


def random_grid(rng, shape, reach):
    """For a picture of this shape. Multiples of 1/64 add exactly, so kernel and twin round alike."""
    steps = rng.integers(-64 * reach, 64 * reach + 1, (2, shape[0] // CELL, shape[1] // CELL))
    return (steps / 64).astype(np.float32)


def texture(rng, shape):
    return cv2.resize(rng.integers(0, 256, (shape[0] // 4, shape[1] // 4), np.uint8), shape[::-1])


def random_level(rng, shape):
    return Pyramid(texture(rng, shape), texture(rng, shape))[0]


def bilinear(planes, x, y):
    """Beyond the planes, their edge."""
    h, w = planes.shape[-2:]
    x, y = np.clip(x, 0, w - 1), np.clip(y, 0, h - 1)
    i, j = np.minimum(x.astype(int), w - 2), np.minimum(y.astype(int), h - 2)
    s, t = x - i, y - j
    top = planes[..., j, i] * (1 - s) + planes[..., j, i + 1] * s
    return top * (1 - t) + (planes[..., j + 1, i] * (1 - s) + planes[..., j + 1, i + 1] * s) * t


def cubic(plane, x, y):
    """Catmull-Rom. Beyond the plane, its edge."""

    def tap(distance):
        d = abs(distance)
        return np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2)

    def term(i, j):
        row, column = (
            np.floor(at + n).clip(0, side - 1).astype(int)
            for at, n, side in zip((y, x), (j, i), plane.shape, strict=False)
        )
        return tap(i - x % 1) * tap(j - y % 1) * plane[row, column].transpose(*range(2, plane.ndim), 0, 1)

    return np.moveaxis(sum(term(i, j) for i in range(-1, 3) for j in range(-1, 3)), (-2, -1), (0, 1))


def to_pixels(cells):
    return cells.repeat(CELL, axis=-2).repeat(CELL, axis=-1)


def corners(grid):
    """(x, y) at which each cell's first pixel lands."""
    return np.indices(grid.shape[1:])[::-1] * CELL + grid


def lands_inside(grid, shape):
    """For each pixel of a whole cell."""
    x, y = corners(grid)
    return to_pixels((x >= 0) & (x < shape[1] - CELL) & (y >= 0) & (y < shape[0] - CELL))


def warp(planes, grid, *, nearest=False):
    moves = to_pixels(grid)
    places = np.indices(moves.shape[1:])[::-1] + moves
    return bilinear(planes, *(np.ceil(places - 0.5) if nearest else places))


def whole_cells(planes):
    h, w = planes.shape[-2:]
    return planes[..., : h // CELL * CELL, : w // CELL * CELL]


def cell_sums(planes):
    planes = np.asarray(planes)
    h, w = planes.shape[-2:]
    return planes.reshape(*planes.shape[:-2], h // CELL, CELL, w // CELL, CELL).sum(axis=(-3, -1))
