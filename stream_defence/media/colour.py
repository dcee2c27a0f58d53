"""The arithmetic between BGR and a video's Y, Cb and Cr (ITU-T H.273)."""

from functools import cache

import numpy as np

from ..frame import Array, ColourTags

BT709, UNSPECIFIED, BT601, BT2020 = 1, 2, 6, 9
_RED_AND_BLUE_WEIGHTS = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    7: (0.212, 0.087),
    BT2020: (0.2627, 0.0593),
}
_BT601_WEIGHTS = 0.299, 0.114


def luma_weights(colour: ColourTags) -> tuple[float, float]:
    """Of red and of blue. Several code points, and none, mean BT.601."""
    return _RED_AND_BLUE_WEIGHTS.get(colour.matrix, _BT601_WEIGHTS)


@cache
def bgr_to_yuv(colour: ColourTags, depth: int = 8) -> Array:
    """The 4x4 matrix from (B, G, R, 1), each 0 to 255, to (Y, Cb, Cr, 1) in codes of `depth` bits."""
    red, blue = luma_weights(colour)
    luma = np.array([blue, 1 - red - blue, red])
    rows = np.array([luma, ([1, 0, 0] - luma) / (2 - 2 * blue), ([0, 0, 1] - luma) / (2 - 2 * red)])
    step = 1 << (depth - 8)
    spans = np.full(3, (1 << depth) - 1) if colour.full_range else np.array([219, 224, 224]) * step
    matrix = np.eye(4)
    matrix[:3, :3] = rows * spans[:, None] / 255
    matrix[:3, 3] = np.array([0 if colour.full_range else 16, 128, 128]) * step
    matrix.flags.writeable = False
    return matrix
