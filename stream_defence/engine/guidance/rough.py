"""The small copy of a photograph on which a large stroke is worked out, and first shown.

Its cost has a bound, whatever the size of the photograph and of the stroke.
"""

from dataclasses import replace

import cv2
import numpy as np

from ...frame import Array
from .box import Box
from .given import Stroke
from .painting import Size

LARGE_AREA, ROUGH_AREA = 350_000, 250_000
"""Pixels of a stroke's box: from which it is large, and to which the copy then brings it."""
COPY_AREA = 1_000_000
"""The most pixels of the copy."""


def rough_size(stroke: Stroke, size: Size) -> Size:
    """Returns the copy's width and height, which are the photograph's own unless the stroke is large."""
    width, height = box_of(stroke).within(Box(0, 0, *size)).size
    if width * height <= LARGE_AREA:
        return size
    scale = min(ROUGH_AREA / (width * height), COPY_AREA / (size[0] * size[1])) ** 0.5
    return max(1, int(size[0] * scale)), max(1, int(size[1] * scale))


def sampled(array: Array, size: Size) -> Array:
    """Returns it at that size. Unlike an average, this reads only a few pixels for each that it gives."""
    return array if array.shape[1::-1] == size else cv2.resize(array, size)


def scaled(stroke: Stroke, x: float, y: float) -> Stroke:
    return replace(
        stroke,
        width=stroke.width * x,
        points=tuple((across * x, down * y) for across, down in stroke.points),
        source=stroke.source and (stroke.source[0] * x, stroke.source[1] * y),
    )


def box_of(stroke: Stroke) -> Box:
    points = np.array(stroke.points)
    corners = np.floor(points.min(axis=0) - stroke.width / 2), np.ceil(points.max(axis=0) + stroke.width / 2)
    return Box(*np.concatenate(corners).astype(int).tolist())
