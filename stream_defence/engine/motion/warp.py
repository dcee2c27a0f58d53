"""Moves pictures with the fence.

The fence's motion is a grid of one vector for each tile: (2, rows, columns) float32, in pixels of the
matte. It leads from the frame that it belongs to, to another.
"""

from typing import Any

import cv2
import numpy as np

from ...compute.jit import inlined, kernel
from ...compute.simd import LANES, catmull_rom, lane_numbers, least, load, most, store
from ...frame import Array, Image
from ..geometry import CELL
from . import grids

f32 = np.float32

TILE = LANES
BORDER = 2 * LANES
"""Pixels around a picture that is warped, so that a vector can be read across its edge."""
STRIP = 4
"""Rows of a tile that move as one."""


def tiles(size: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns of tiles that cover (width, height)."""
    return -(-size[1] // TILE), -(-size[0] // TILE)


def at_rest(size: tuple[int, int]) -> Array:
    return np.zeros((2, *tiles(size)), f32)


def compose(first: Array, second: Array) -> Array:
    return grids.compose(first * f32(CELL / TILE), second * f32(CELL / TILE)) * f32(TILE / CELL)


def invert(motion: Array) -> Array:
    return grids.invert(motion * f32(CELL / TILE)) * f32(TILE / CELL)


def bordered(planes: Array) -> Array:
    """(n, h, w) uint8, as the kernels take it."""
    return np.stack(
        [cv2.copyMakeBorder(plane, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REPLICATE) for plane in planes]
    )


class Canvas:
    """(n, h, w) uint8 planes, over which others are laid."""

    def __init__(self, planes: Array) -> None:
        count, self._height, self._width = planes.shape
        rows, columns = tiles((self._width, self._height))
        self._planes = np.zeros((count, rows * TILE, columns * TILE), np.uint8)
        self._planes[:, : self._height, : self._width] = planes
        self._laid = np.zeros(self._planes.shape[1:], np.uint8)

    def lay(self, source: Array, motion: Array, share: float = 1.0) -> "Canvas":
        """Draw a `bordered` picture where it reaches: whole, or by `share` over one that was laid before."""
        _lay(source, motion, share, self._planes, self._laid)
        return self

    @property
    def planes(self) -> Array:
        return self._planes[:, : self._height, : self._width]


def align(reference: Image, motion: Array, frame: Image) -> Image:
    """`reference` with its fence over that of `frame`, which it repeats where it does not reach."""
    canvas = Canvas(np.stack(cv2.split(frame))).lay(bordered(np.stack(cv2.split(reference))), motion)
    return cv2.merge(list(canvas.planes))


@inlined
def inside(x: Any, width: int) -> Any:
    """1 in the lanes that land in a row, from `x` on, and 0 in the others."""
    place = lane_numbers() + x
    return least(most(least(place + 1.5, (width + 0.5) - place), 0), 1)


@inlined
def _across(source: Array, at: int, k: Any) -> Any:
    a, b, c, d = load(source, at), load(source, at + 1), load(source, at + 2), load(source, at + 3)
    return a * k[0] + b * k[1] + c * k[2] + d * k[3]


@kernel
def _lay(source: Array, motion: Array, share: float, out: Array, laid: Array) -> None:
    count, tall, wide = source.shape
    height, width, stride = tall - 2 * BORDER, wide - 2 * BORDER, laid.shape[1]
    for top in range(0, laid.shape[0], STRIP):
        for left in range(0, stride, TILE):
            u, v = grids.between(motion, f32(left / TILE), f32((top + (STRIP - TILE) / 2) / TILE))
            x, y = f32(left) + u, f32(top) + v
            if not (-TILE - 1 < x < width + 1 and -STRIP - 1 < y < height + 1):
                continue
            i, j = int(np.floor(x)), int(np.floor(y))
            across, down, within = catmull_rom(x - f32(i)), catmull_rom(y - f32(j)), inside(x, width)
            for n in range(count):
                at = (n * tall + j + BORDER - 1) * wide + i + BORDER - 1
                a, b = _across(source, at, across), _across(source, at + wide, across)
                c = _across(source, at + 2 * wide, across)
                for row in range(STRIP):
                    d = _across(source, at + (row + 3) * wide, across)
                    if -1 < y + row < height:
                        here = (top + row) * stride + left
                        earlier, before = load(laid, here), load(out, n * laid.size + here)
                        value = a * down[0] + b * down[1] + c * down[2] + d * down[3]
                        value = before + (value - before) * within * (1 - earlier * (1 - share))
                        store(out, n * laid.size + here, value + 0.5)
                        if n == count - 1:
                            store(laid, here, most(earlier, within))
                    a, b, c = b, c, d
