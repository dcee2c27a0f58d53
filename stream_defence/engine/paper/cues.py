"""The probability of fence (PoF): two cues, summed and smoothed. A map is (h, w) float32, 0 to 1."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...frame import Array

LOW_PERCENTILE, HIGH_PERCENTILE = 10, 90
MIN_SPAN_PIXELS = 1.0
"""The least gap between the motion cue's thresholds. Without it, noise is stretched into a fence."""
PATCH = (5, 5)
MIN_CONTRAST_LEVELS = 1.0
"""The least gamma, so that a flat frame does not divide by zero."""
MOTION_SHARE = 0.5
"""Lambda: the paper weights its cues equally."""
NEIGHBOUR_SHARE = 0.5
"""Kappa: a pixel's own value counts as much as all its neighbours'."""
SMOOTHING_ROUNDS = 3
COLOUR_LEVELS = 20.0
"""A neighbour whose colour is this far off counts 1/e as much, which keeps a wire's edge sharp."""


def principal_direction(flow: Array) -> Array:
    """The unit vector (x, y) along which the flow varies most, on the side of its mean."""
    vectors = flow.reshape(-1, 2).astype(np.float64)
    mean = vectors.mean(axis=0)
    direction = np.linalg.eigh((vectors - mean).T @ (vectors - mean))[1][:, -1]
    return -direction if direction @ mean < 0 else direction


def motion_cue(flow: Array) -> Array:
    """From a flow relative to the scene's affine motion."""
    along = flow @ principal_direction(flow).astype(np.float32)
    low, high = (float(level) for level in np.percentile(along, (LOW_PERCENTILE, HIGH_PERCENTILE)))
    low = max(low, 0.0)  # what moves less than the scene is behind it
    return np.clip((along - low) / max(high - low, MIN_SPAN_PIXELS), 0, 1)


def appearance_cue(aligned: Sequence[Array]) -> Array:
    """From two or three consecutive (h, w, 3) frames, aligned by the scene's affine motion."""
    cube = np.array(aligned, np.float32)
    in_time = cv2.blur(cube.var(axis=0).mean(axis=2), PATCH)
    in_space = np.mean(
        [cv2.blur(frame * frame, PATCH) - cv2.blur(frame, PATCH) ** 2 for frame in cube], (0, 3)
    )
    sigma_t, sigma_xy = (np.sqrt(np.maximum(variance, 0)) for variance in (in_time, in_space))
    gamma = max(float(sigma_xy.mean()), MIN_CONTRAST_LEVELS)
    return np.tanh(sigma_t / (2 * gamma + sigma_xy))


def combine(motion: Sequence[Array], appearance: Array) -> Array:
    """`motion` has the cue towards each adjacent frame."""
    return MOTION_SHARE * np.mean(motion, axis=0) + (1 - MOTION_SHARE) * appearance


def smooth(pof: Array, image: Array, in_time: Sequence[tuple[Array, Array]] = ()) -> Array:
    """Blend each pixel with its four neighbours, and with those `in_time`: (PoF, image) along the flow."""
    colour = image.astype(np.float32)

    def affinity(other: Array) -> Array:
        return np.exp(-np.square(other - colour).mean(axis=2) / COLOUR_LEVELS**2)

    spatial = [affinity(other) for other in _four_neighbours(colour)]
    temporal = [(affinity(other), value) for value, other in in_time]
    total = sum(spatial) + sum(weight for weight, _ in temporal)
    from_time = sum(weight * value for weight, value in temporal)
    for _ in range(SMOOTHING_ROUNDS):
        around = from_time + sum(w * value for w, value in zip(spatial, _four_neighbours(pof), strict=True))
        mean = np.divide(around, total, out=pof.copy(), where=total > 1e-6)
        pof = NEIGHBOUR_SHARE * mean + (1 - NEIGHBOUR_SHARE) * pof
    return pof


def _four_neighbours(plane: Array) -> list[Array]:
    padded = cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_REPLICATE)
    return [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
