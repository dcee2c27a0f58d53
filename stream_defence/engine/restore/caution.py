"""Where the network is unsure over a wide area, and no frame helps, the picture is left as it came.

Such an area is as often a wall or a road in the fence's colour as a post, and a guess across it is a smear.
"""

import cv2
import numpy as np

from ...frame import Array

SQUARE, SQUARES = 8, (5, 5)
"""The area over which uncertainty is averaged: a square's side in pixels of the matte, and a box of squares."""
WARY, HOPELESS = 0.35, 0.7
"""Between these mean uncertainties the caution rises from 0 to 1. A dense mesh stays under the first."""


def caution(uncertainty: Array, matte_size: tuple[int, int]) -> Array:
    """float32 at a fraction of the matte's size, from the uncertainty that R-TMF has left."""
    columns, rows = (-(-side // SQUARE) for side in matte_size)
    samples = cv2.resize(uncertainty, (4 * columns, 4 * rows), interpolation=cv2.INTER_NEAREST)
    wide = cv2.blur(cv2.resize(samples, (columns, rows), interpolation=cv2.INTER_AREA), SQUARES)
    return np.interp(wide / 255, (WARY, HOPELESS), (0, 1)).astype(np.float32)
