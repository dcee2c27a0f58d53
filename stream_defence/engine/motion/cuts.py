"""Cuts, and whether anything moves."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cache

import cv2
import numpy as np

from ...compute.jit import kernel
from ...compute.simd import load_patch, total
from ...frame import Array
from ..geometry import CELL, crop
from .flow import at_level, find_flow
from .grids import locate, nearest, sample
from .match import NOISE
from .pyramid import SLOPE_X, SLOPE_Y, WEIGHT, Pyramid
from .view import View

UNLIKE = 0.45
"""The correlation of two aligned frames' detail, under which they may be of different shots."""
STEADY = 0.8
"""After pairs that correlated this well, one that does not is a cut whatever its colours."""
NEW_COLOURS = 0.25
"""The distance between two frames' colour histograms, 0 to 1. A fast pan correlates badly, but keeps them."""
CHANGED_LEVELS, CHANGED_SHARE = 12, 0.01
"""Something moved when this share of the pixels has changed by this many grey levels."""
STILL_LEVELS = 8
"""Grey levels: if no working pixel has changed by more, a picture is the same but for its noise."""
MOVED_PIXELS, MOVED_SHARE = 0.12, 0.35
"""A cell has moved by so many working pixels, and the camera has when that share of the cells has."""
PLAIN_SLOPE = 2.0
"""Grey levels a pixel, under which a cell's motion is only that of its neighbours, and tells nothing."""


class Camera(Enum):
    STILL = auto()
    MOVING = auto()
    UNKNOWN = auto()
    """The picture is mostly plain, and its detail moves: players on a pitch, or a horizon under the sky."""


class CutDetector:
    """Is shown each frame of a stream at the working size."""

    def __init__(self) -> None:
        self._usual = 0.0
        self._before: tuple[Callable[[], View], Array] | None = None

    def is_cut(self, small: Array, *, followed: bool, lost: bool) -> bool:
        """A fence that is `followed` into the frame speaks against a cut, and one that is `lost` for it."""
        colours = cv2.calcHist([crop(small)[::4]], [0, 1, 2], None, [6] * 3, [0, 256] * 3)
        view = cache(lambda: View.whole(small))
        before, self._before = self._before, (view, colours)
        if before is None:
            return False
        new_colours = cv2.compareHist(colours, before[1], cv2.HISTCMP_BHATTACHARYYA) > NEW_COLOURS
        if followed and not new_colours:
            return False
        ours, theirs = view().pyramid, before[0]().pyramid
        level = min(2, ours.depth - 1)
        flow = find_flow(ours, theirs, finest=level, steps=0)[0]
        likeness = _likeness(ours[level], theirs[level], at_level(flow, ours, 0, level))
        cut = likeness < UNLIKE and (self._usual > STEADY or new_colours or lost)
        self._usual = 0.0 if cut else (self._usual + likeness) / 2
        return cut


def is_same(small: Array, before: Array) -> bool:
    return cv2.norm(small, before, cv2.NORM_INF) <= STILL_LEVELS


def judge_camera(flow: Array, picture: Pyramid) -> Camera:
    """Says whether it moves, from the flow of the scene in a `picture`."""
    telling = np.abs(picture[0][SLOPE_X : SLOPE_Y + 1, 1::CELL, 1::CELL]).sum(axis=0) > PLAIN_SLOPE
    moved = np.count_nonzero(telling & (np.abs(flow).sum(axis=0) > MOVED_PIXELS))
    if moved < MOVED_SHARE * np.count_nonzero(telling):
        return Camera.STILL
    return Camera.UNKNOWN if moved < MOVED_SHARE * telling.size else Camera.MOVING


def has_changed(small: Array, before: Array) -> bool:
    return bool((cv2.absdiff(small, before) > CHANGED_LEVELS).mean() > CHANGED_SHARE)


@kernel
def _likeness(ours: Array, theirs: Array, grid: Array) -> float:
    """How well each cell's pixels correlate. Near 1 for two flat pictures, and 0 where only one is flat."""
    _, h, w = ours.shape
    shared = apart = 1e-6
    for row in range(grid.shape[1]):
        for column in range(grid.shape[2]):
            here = (row * w + column) * CELL
            at, s, t = locate(grid, row, column, h, w)
            if at >= 0:
                weight = load_patch(ours, WEIGHT * h * w + here, w) * nearest(
                    theirs, WEIGHT * h * w + at, w, s, t
                )
                a, b, mass = load_patch(ours, here, w), sample(theirs, at, w, s, t), total(weight) + 1e-6
                a, b = a - total(weight * a) / mass, b - total(weight * b) / mass
                shared += total(weight * (a * b * 2 + NOISE**2))
                apart += total(weight * (a * a + b * b + NOISE**2))
    return shared / apart
