"""A guess at what no frame saw well: plain interpolation, which a small network then improves."""

import cv2
import numpy as np

from ...backends.interface import SLIGHT_UNCERTAINTY, Unmixed
from ...compute.pool import SERIAL, WorkerPool
from ...frame import Array, Image
from ..geometry import resize
from ..layer.inpaint import SPREAD, inpaint
from ..layer.surroundings import Surroundings, interpolate
from .runtime import Model
from .sessions import MODELS

f32 = np.float32

WEIGHTS = MODELS / "inpaint.onnx"
CHANNELS, STRIDE = 11, 16
PLAIN_SPREAD = 150.0
"""Squared grey levels: the variance of plain interpolation that the network starts from."""
PLAIN_UNCERTAINTY = 100
"""Without the network, a pixel with less is left as it is."""


def plain_guess(around: Surroundings) -> Array:
    guess = np.zeros((*around.filled.shape[:2], 8), f32)
    cv2.mixChannels([around.filled], [guess], [0, 0, 1, 1, 2, 2])
    guess[..., SPREAD] = PLAIN_SPREAD
    return guess


def inpaint_cues(around: Surroundings, given: Image, opacity: Array) -> Array:
    """(11, h, w) float32 of about unit size. The frame as it was `given` and `opacity` are of any size."""
    seen, filled = (np.stack(cv2.split(planes)) for planes in (around.seen, around.filled))
    cues = np.empty((CHANNELS, *seen.shape[1:]), f32)
    cues[:3] = filled[:3] * f32(1 / 50) - f32(2.4)
    cues[3:6] = ((seen[:3] - filled[:3]) * f32(1 / 24)).clip(-3, 3)
    cues[6] = 3 - 3 * np.sqrt(np.sqrt(seen[3]))
    cues[7] = resize(opacity, seen.shape[:0:-1]) * f32(1 / 100)
    cues[8:] = (np.stack(cv2.split(resize(given, seen.shape[:0:-1]))) - filled[:3]) * f32(1 / 50)
    return cues


class InpaintModel:
    def __init__(self, *, backend: str = "cpu") -> None:
        self._model = Model(WEIGHTS, STRIDE, backend)

    def fill(
        self,
        given: Image,
        opacity: Array,
        scene: Unmixed,
        step: int,
        share: float = 1.0,
        pool: WorkerPool = SERIAL,
    ) -> Image:
        """Returns the `scene` of a frame with a guess blended in, which is made in squares of `step` pixels.

        `share`, from 0 to 1, is how much of the network's change to the plain guess is wanted.
        """
        guess = self.guess(interpolate(scene, step), given, opacity, share)
        slight = PLAIN_UNCERTAINTY + share * (SLIGHT_UNCERTAINTY - PLAIN_UNCERTAINTY)
        return inpaint(given, opacity, scene, guess, step, slight, pool)

    def guess(self, around: Surroundings, given: Image, opacity: Array, share: float) -> Array:
        """Returns what `inpaint` takes."""
        guess = plain_guess(around)
        if share < 1:
            guess[..., SPREAD] = share * PLAIN_SPREAD + (1 - share) * around.variance()
        if share > 0:
            (change,) = self._model.run(inpaint_cues(around, given, opacity), ["change"])
            guess = cv2.scaleAdd(cv2.merge(list(change[:, : len(guess), : guess.shape[1]])), share, guess)
        return guess
