"""The appearance cue: how likely each colour is to be the fence's."""

import cv2
import numpy as np

from ..frame import Array
from .tune import T

BINS = T("BINS", 16)
RARE = T("RARE", 3.0)
"""Pixels: a colour seen less often than this says little."""
_CHANNELS, _RANGES = [0, 1, 2], [0, 256] * 3


class Palette:
    def __init__(self) -> None:
        self._chance = np.zeros((BINS,) * 3, np.float32)

    def learn(self, small: Array, fence: Array, scene: Array) -> None:
        """From a working picture, and masks of what surely is the one and the other."""
        ours, others = (cv2.calcHist([small], _CHANNELS, mask, [BINS] * 3, _RANGES).reshape(self._chance.shape) for mask in (fence, scene))
        self._chance = ours / (ours + others * T("OTHERS", 1.0) + RARE)

    def match(self, small: Array) -> Array:
        """(h, w) uint8: the probability of fence, of 255, from each pixel's colour alone."""
        return cv2.calcBackProject([small], _CHANNELS, cv2.Mat(self._chance, wrap_channels=False), _RANGES, 255)
