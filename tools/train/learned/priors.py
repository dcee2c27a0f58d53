"""What the network starts from: the frame without a known fence, or its own answer at half the size."""

import cv2
import numpy as np

from stream_defence.backends.interface import Unmixed
from stream_defence.compute.pool import SERIAL, WorkerPool
from stream_defence.engine.finish.enlarge import Repair, enlarge
from stream_defence.engine.geometry import resize
from stream_defence.engine.layer.inpaint import guess_step
from stream_defence.engine.networks.inpaint import InpaintModel
from stream_defence.frame import Array, Image

from .network import Guess

GUESS_SQUARES = 500_000
"""The most that the inpainting network is given."""
LEAST_OPACITY, REACH = 4, 11
"""The picture changes only in a square of so many pixels around one with that much opacity, of 255."""

_LOST = np.interp(np.arange(256), (110, 215), (0, 255)).astype(np.uint8)


def inpainted(frame: Image, scene: Unmixed, opacity: Array, drawn_width: int, model: InpaintModel) -> Guess:
    """Guesses at what is uncertain in the frame's `scene`, whose matte was drawn at `drawn_width`."""
    step = guess_step(frame.shape[1] / drawn_width, opacity.size, GUESS_SQUARES)
    return Guess(model.fill(frame, opacity, scene, step), opacity, scene.uncertainty)


def from_half_size(half: Image, guess: Guess, frame: Image, pool: WorkerPool = SERIAL) -> Guess:
    """Carries the `guess` at `half` to the frame that it was halved from."""
    scene, _ = enlarge(as_repair(half, guess), frame, pool)
    return Guess(scene, *(cv2.resize(plane, frame.shape[1::-1]) for plane in (guess.opacity, guess.error)))


def within_fence(plane: Array, guess: Guess) -> Array:
    """Returns a uint8 plane of the tracked method's, less what the network has found to be no fence."""
    opacity = cv2.threshold(resize(guess.opacity, plane.shape[::-1]), LEAST_OPACITY, 0, cv2.THRESH_TOZERO)[1]
    return cv2.min(plane, cv2.convertScaleAbs(opacity, alpha=4))


def as_repair(frame: Image, guess: Guess, lost: Array | None = None) -> Repair:
    """Returns the guess near its fence, and the frame elsewhere. `lost` is the tracked method's."""
    share = _near(guess.opacity).astype(np.float32) * np.float32(1 / 255)
    image = cv2.blendLinear(guess.scene, frame, share, 1 - share)
    changed = cv2.bitwise_not(cv2.inRange(image, frame, frame))
    pof = cv2.max(cv2.threshold(guess.opacity, LEAST_OPACITY, 0, cv2.THRESH_TOZERO)[1], changed // 255)
    own = cv2.LUT(guess.opacity, _LOST)
    if lost is not None:
        own = cv2.max(own, within_fence(cv2.resize(lost, own.shape[::-1]), guess))
    return Repair(frame, image, pof, own)


def _near(opacity: Array) -> Array:
    fence = cv2.threshold(opacity, LEAST_OPACITY, 255, cv2.THRESH_BINARY)[1]
    return cv2.blur(cv2.dilate(fence, np.ones((REACH - 4,) * 2, np.uint8)), (5, 5))
