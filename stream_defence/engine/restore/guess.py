"""A guess at what no frame saw well: plain interpolation, which a small network then improves."""

from pathlib import Path

import cv2
import numpy as np

from ...frame import Array
from ..geometry import resize
from ..inference import Model
from .inpaint import CAUTION, SPREAD
from .surroundings import Surroundings

f32 = np.float32

WEIGHTS = Path(__file__).with_name("guess.onnx")
CHANNELS, STRIDE = 8, 16
PLAIN_SPREAD, UNAIDED_SPREAD = 150.0, 700.0
"""Squared grey levels: the variance of plain interpolation that the network starts from, and the one that
serves best without it."""


def plain_guess(around: Surroundings, spread: float = PLAIN_SPREAD) -> Array:
    guess = np.zeros((*around.filled.shape[:2], 8), f32)
    cv2.mixChannels([around.filled], [guess], [0, 0, 1, 1, 2, 2])
    guess[..., SPREAD] = spread
    return guess


def guess_cues(around: Surroundings, opacity: Array) -> Array:
    """(8, h, w) float32 of about unit size. `opacity` is uint8, of any size."""
    seen, filled = (np.stack(cv2.split(planes)) for planes in (around.seen, around.filled))
    cues = np.empty((CHANNELS, *seen.shape[1:]), f32)
    cues[:3] = filled[:3] * f32(1 / 50) - f32(2.4)
    cues[3:6] = ((seen[:3] - filled[:3]) * f32(1 / 24)).clip(-3, 3)
    cues[6] = 3 - 3 * np.sqrt(np.sqrt(seen[3]))
    cues[7] = resize(opacity, seen.shape[:0:-1]) * f32(1 / 100)
    return cues


class Guesser:
    """Not to be shared between threads."""

    def __init__(self) -> None:
        self._model = Model(WEIGHTS, STRIDE)

    def guess(self, around: Surroundings, opacity: Array, caution: Array, share: float) -> Array:
        """What `inpaint` takes. `share`, 0 to 1, is how much of the network's change to it is wanted."""
        guess = plain_guess(around, UNAIDED_SPREAD + share * (PLAIN_SPREAD - UNAIDED_SPREAD))
        height, width = guess.shape[:2]
        if share > 0:
            (change,) = self._model.run(guess_cues(around, opacity), ["change"])
            guess = cv2.scaleAdd(cv2.merge(list(change[:, :height, :width])), share, guess)
        guess[..., CAUTION] = cv2.resize(caution, (width, height))
        return guess
