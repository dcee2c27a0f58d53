"""The appearance cue: how likely each colour is to be the fence's."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array

RARE = 3.0
"""Pixels: a colour seen less often than this says little."""
_BINS, _CHANNELS, _RANGES = (16, 16, 16), (0, 1, 2), (0, 256) * 3


@dataclass(frozen=True)
class Palette:
    chance: Array
    """(16, 16, 16) float32, by blue, green and red: the share of such pixels that were fence."""

    @classmethod
    def blank(cls) -> "Palette":
        return cls(np.zeros(_BINS, np.float32))

    @classmethod
    def of(cls, small: Array, *, fence: Array, scene: Array) -> "Palette":
        """From a working picture, and bool masks of what surely is the one and the other."""
        ours, others = (
            cv2.calcHist([small], _CHANNELS, mask.view(np.uint8), _BINS, _RANGES).reshape(_BINS)
            for mask in (fence, scene)
        )
        return cls(ours / (ours + others + RARE))

    def match(self, small: Array) -> Array:
        """(h, w) uint8: the probability of fence, of 255, from each pixel's colour alone."""
        # Unwrapped, or OpenCV takes the last axis for channels.
        return cv2.calcBackProject(
            [small], _CHANNELS, cv2.Mat(self.chance, wrap_channels=False), _RANGES, 255
        )
