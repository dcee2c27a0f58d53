"""A picture at several sizes, in which hidden pixels count for nothing."""

import threading

import cv2
import numpy as np

from ...compute.jit import kernel
from ...frame import Array
from ..geometry import PAD

GREY, SLOPE_X, SLOPE_Y, WEIGHT = range(4)
"""The planes of a level, (4, h, w) float32. Pixel x of level n lies at x * 2**n of level 0."""

MIN_LEVEL_SIDE = 12
LEVELS = 5


class Pyramid:
    """`grey` is (h, w) at the working size, and `weight` is uint8 from 0 (hidden) to 255.

    A coarse pixel is the mean of what is visible under it, so that the fence leaves no trace there.
    """

    def __init__(self, grey: Array, weight: Array) -> None:
        self._levels = [np.empty((4, *grey.shape), np.float32)]
        _fill_base(grey.astype(np.float32, copy=False), weight, self._levels[0])
        self.depth = min(LEVELS, 1 + int(np.log2(min(grey.shape) / MIN_LEVEL_SIDE)))
        self._sums: tuple[Array, Array] | None = None
        self._growing = threading.Lock()

    def __getitem__(self, level: int) -> Array:
        """Levels are made when first asked for, by any thread."""
        if level >= len(self._levels):
            with self._growing:
                while len(self._levels) <= level:
                    self._levels.append(self._halve())
        return self._levels[level]

    def _halve(self) -> Array:
        if self._sums is None:
            grey, weight = self._levels[0][GREY], self._levels[0][WEIGHT]
            self._sums = grey * weight, weight
        self._sums = cv2.pyrDown(self._sums[0]), cv2.pyrDown(self._sums[1])
        planes = np.empty((4, *self._sums[0].shape), np.float32)
        _fill_level(*self._sums, planes)
        return planes


@kernel
def _slopes(planes: Array) -> None:
    _, h, w = planes.shape
    grey, dx, dy = planes[GREY].ravel(), planes[SLOPE_X].ravel(), planes[SLOPE_Y].ravel()
    left, right, up, down = grey[w - 1 :], grey[w + 1 :], grey, grey[2 * w :]
    across, along = dx[w:], dy[w:]
    for i in range((h - 2) * w):
        across[i] = np.float32(0.5) * (right[i] - left[i])
        along[i] = np.float32(0.5) * (down[i] - up[i])
    for y in range(h):
        for x in range(0, w, 1 if y == 0 or y == h - 1 else w - 1):
            planes[SLOPE_X, y, x] = planes[SLOPE_Y, y, x] = 0


@kernel
def _fill_base(grey: Array, weight: Array, planes: Array) -> None:
    h, w = grey.shape
    for y in range(h):
        scale = np.float32(1 / 255 if PAD <= y < h - PAD else 0)
        for x in range(w):
            planes[GREY, y, x] = grey[y, x]
        for x in range(w):
            planes[WEIGHT, y, x] = np.float32(weight[y, x]) * scale
        for x in range(PAD):
            planes[WEIGHT, y, x] = planes[WEIGHT, y, w - 1 - x] = 0
    _slopes(planes)


@kernel
def _fill_level(sums: Array, weight: Array, planes: Array) -> None:
    h, w = sums.shape
    for y in range(h):
        for x in range(w):
            planes[GREY, y, x] = sums[y, x] / (weight[y, x] + np.float32(1e-6))
        for x in range(w):
            # A pixel that is mostly hidden shows a spot off its own centre, which would bias the motion.
            planes[WEIGHT, y, x] = weight[y, x] * weight[y, x]
    _slopes(planes)
