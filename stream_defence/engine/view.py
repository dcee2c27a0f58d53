"""One frame at the working size, with what is known of it."""

import math
from functools import cached_property

import cv2
import numpy as np

from ..frame import Array
from .geometry import blank_border
from .motion.grids import still
from .motion.pyramid import SLOPE_X, WEIGHT, Pyramid

UNSURE = 48
"""The PoF of a pixel that nothing is known of yet: too low to replace it, too high to trust it."""
FAINT_EDGE = 6.0
"""Grey levels a pixel: stronger edges all count alike."""

_CLEAR = np.clip(255 - np.arange(256) * 250 / UNSURE, 0, 255).astype(np.uint8)


def clear(pof: Array) -> Array:
    """uint8: how far each pixel can be trusted to show the scene."""
    return blank_border(cv2.LUT(pof, _CLEAR))


def edges(level: Array) -> Array:
    """(2, h, w): the direction of each edge, with a length that saturates at 1."""
    slopes = level[SLOPE_X : SLOPE_X + 2]
    return slopes * (level[WEIGHT] / np.sqrt(slopes[0] ** 2 + slopes[1] ** 2 + FAINT_EDGE**2))


class View:
    def __init__(self, index: int, small: Array) -> None:
        self.index, self.small = index, small
        self.grey = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY)
        self.pof = np.zeros_like(self.grey)
        self.to_fence = still(small.shape)
        """The grid from this frame to the fence's own picture."""
        self.flow, self.gain = still(small.shape), 1.0
        """The scene's motion to the frame before, and the gain that matches that frame's exposure."""
        self.parallax = np.zeros(2)
        """How far the fence has slid over the scene since it was found."""

    def mark(self, pof: Array) -> None:
        self.pof = pof
        self.__dict__.pop("scene", None)

    def parallax_to(self, other: "View") -> float:
        return math.dist(self.parallax, other.parallax)

    def blank(self) -> "View":
        """The same frame, with nothing known of it."""
        return View(self.index, self.small)

    def shed(self) -> None:
        """Free what only a new frame needs."""
        for name in ("whole", "scene", "edges", "colour"):
            self.__dict__.pop(name, None)

    @cached_property
    def colour(self) -> Array:
        """(3, h, w) uint8."""
        return np.stack(cv2.split(self.small))

    @cached_property
    def whole(self) -> Pyramid:
        return Pyramid(self.grey, np.full_like(self.grey, 255), blend=False)

    @cached_property
    def scene(self) -> Pyramid:
        """Without the fence."""
        return Pyramid(self.grey, clear(self.pof))

    @cached_property
    def edges(self) -> Array:
        return edges(self.whole[0])
