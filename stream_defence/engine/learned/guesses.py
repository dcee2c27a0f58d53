"""What the restoring network starts from, and how its answer is laid over the frame."""

import cv2
import numpy as np

from ...backends.interface import Unmixed
from ...frame import Array, Image
from ..finish.enlarge import Repair
from ..layer.inpaint import guess_step
from ..networks.inpaint import InpaintModel
from ..networks.restore import Guess

GUESS_SQUARES = 500_000
"""The most that the inpainting network is given."""
LEAST_OPACITY, REACH = 4, 11
"""The picture changes only in a square of so many pixels around one with that much opacity, of 255."""

_LOST = np.interp(np.arange(256), (110, 215), (0, 255)).astype(np.uint8)


def inpainted(frame: Image, scene: Unmixed, opacity: Array, drawn_width: int, model: InpaintModel) -> Guess:
    """Guesses at what is uncertain in the frame's `scene`, whose matte was drawn at `drawn_width`."""
    step = guess_step(frame.shape[1] / drawn_width, opacity.size, GUESS_SQUARES)
    return Guess(model.fill(frame, opacity, scene, step), opacity, scene.uncertainty)


def within_fence(plane: Array, guess: Guess) -> Array:
    """Returns a uint8 plane of the tracked method's, less what the network has found to be no fence."""
    return cv2.min(plane, cv2.convertScaleAbs(_opacity(guess), alpha=4))


def as_repair(frame: Image, guess: Guess, lost: Array) -> Repair:
    """Returns the guess near its fence, and the frame elsewhere. `lost` is the tracked method's."""
    share = _near(guess.opacity) * np.float32(1 / 255)
    image = cv2.blendLinear(guess.scene, frame, share, 1 - share)
    changed = cv2.bitwise_not(cv2.inRange(image, frame, frame))
    pof = cv2.max(_opacity(guess), changed // 255)
    return Repair(frame, image, pof, cv2.max(cv2.LUT(guess.opacity, _LOST), within_fence(lost, guess)))


def _opacity(guess: Guess) -> Array:
    return cv2.threshold(guess.opacity, LEAST_OPACITY, 0, cv2.THRESH_TOZERO)[1]


def _near(opacity: Array) -> Array:
    fence = cv2.threshold(opacity, LEAST_OPACITY, 255, cv2.THRESH_BINARY)[1]
    return cv2.blur(cv2.dilate(fence, np.ones((REACH - 4,) * 2, np.uint8)), (5, 5))
