"""The restoring network: from a frame and what else is known of it, to the scene. See docs/network.md."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from ...frame import Array, Image
from .retouch import wider_fill
from .runtime import Model, Region, pieces
from .sessions import MODELS

STRIDE = 32
FRAME, PRIOR, FUSED, MEDIAN = PICTURES = [slice(start, start + 3) for start in range(0, 12, 3)]
PRIOR_OPACITY, PRIOR_ERROR, FUSED_ERROR, MARKED, HAS_WINDOW = range(12, 17)
CHANNELS = HAS_WINDOW + 1
"""The planes that the network is given, all from 0 to 255."""
ERROR_RANGE = 7.0
"""Natural logarithms from an error level of 0 to one of 255, which stands for 255 grey levels."""
ERRORS = (255 * np.exp(ERROR_RANGE * (np.arange(256) / 255 - 1))).astype(np.float32)
"""For each error level, the mean error in grey levels."""
TILE, CONTEXT = 704, 64
"""Pixels in the side of a piece that is restored at once, which bounds the memory, and seen around it."""


@dataclass(frozen=True)
class Guess:
    """An estimate of what is behind a frame's fence."""

    scene: Image
    opacity: Array
    """(h, w) uint8: the fence's."""
    error: Array
    """(h, w) uint8: how wrong the scene is likely to be. The network gives an index of `ERRORS`, and the
    tracked method its uncertainty."""

    def part(self, region: Region) -> "Guess":
        return Guess(self.scene[region], self.opacity[region], self.error[region])


@dataclass(frozen=True)
class Fused:
    """What other frames show of one, once they are aligned on its scene."""

    scene: Image
    error: Array
    """As in `Guess`."""
    median: Image
    """Of those frames as they came, which owes nothing to any matte."""

    def part(self, region: Region) -> "Fused":
        return Fused(self.scene[region], self.error[region], self.median[region])


def error_level(grey_levels: Array) -> Array:
    """Returns the uint8 indices of `ERRORS` for these errors."""
    logarithm = cv2.log(np.maximum(grey_levels, ERRORS[0], dtype=np.float32))
    return cv2.convertScaleAbs(logarithm, alpha=255 / ERROR_RANGE, beta=255 * (1 - np.log(255) / ERROR_RANGE))


def stack_planes(
    frame: Image, prior: Guess, fused: Fused | None = None, marked: Array | None = None
) -> Array:
    """Returns (CHANNELS, h, w) uint8. What is `marked` is blanked out, so that none of it can come back.

    In a first pass nothing is `fused`, and a plain fill of the prior takes its place.
    """
    planes = np.zeros((CHANNELS, *frame.shape[:2]), np.uint8)
    if marked is not None:
        frame, planes[MARKED] = cv2.copyTo(np.full_like(frame, 128), marked, frame.copy()), marked
    planes[FRAME] = planes[MEDIAN] = cv2.split(frame)
    planes[PRIOR], planes[PRIOR_OPACITY] = cv2.split(prior.scene), prior.opacity
    planes[PRIOR_ERROR], planes[HAS_WINDOW] = prior.error, fused is not None
    if fused:
        planes[FUSED], planes[MEDIAN] = cv2.split(fused.scene), cv2.split(fused.median)
        planes[FUSED_ERROR] = fused.error
    else:
        # A small network cannot draw a sky as smooth as this.
        planes[FUSED] = cv2.split(cv2.convertScaleAbs(wider_fill(prior.scene, prior.opacity, 2.5)))
    return planes


class RestoreModel:
    def __init__(self, weights: Path = MODELS / "restore.onnx", *, backend: str = "cpu") -> None:
        self._model = Model(weights, STRIDE, backend)

    def look(
        self, frame: Image, prior: Guess, fused: Fused | None = None, marked: Array | None = None
    ) -> Guess:
        """Returns the guess for what `stack_planes` takes. A large picture is done a piece at a time."""
        height, width = frame.shape[:2]
        answer = np.empty((5, height, width), np.uint8)
        for seen, kept in pieces(height, width, TILE, CONTEXT, STRIDE):
            others, marks = fused and fused.part(seen), None if marked is None else marked[seen]
            planes = stack_planes(frame[seen], prior.part(seen), others, marks)
            (levels,) = self._model.run(planes, ["levels"])
            answer[:, *seen][:, *kept] = levels[:, *kept]
        return Guess(cv2.merge(list(answer[:3])), answer[3].copy(), answer[4].copy())
