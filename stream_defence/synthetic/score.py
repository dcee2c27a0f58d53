"""How close frames are to their ground truth."""

import math
from collections.abc import Iterable

import cv2

from ..frame import Image

IDENTICAL_DB = 60.0
"""The most that is reported: it stands in for the infinite PSNR of equal frames."""


def psnr(images: Iterable[Image], truths: Iterable[Image]) -> float:
    """In dB, from the mean squared error of all the frames, so that one bad frame shows."""
    errors = [cv2.norm(a, b, cv2.NORM_L2SQR) / a.size for a, b in zip(images, truths, strict=True)]
    error = sum(errors) / len(errors)
    return min(10 * math.log10(255**2 / error), IDENTICAL_DB) if error else IDENTICAL_DB
