"""Robust variational optical flow, from coarse to fine.

A flow is (h, w, 2) float32: `first[p]` matches `second[p + flow[p]]`, in pixels (x, y).
"""

import math

import cv2
import numpy as np

from ...frame import Array
from .irls import minimise, motion_tensor

PYRAMID_RATIO = 0.6
COARSEST_PIXELS = 20
"""The shorter side of the smallest level."""
WARPS = 2
IRLS_ROUNDS = 2
SWEEPS = 5
"""At each level: linearisations, reweightings for each, and sweeps for each of those."""
PRESMOOTH_PIXELS = 0.7
"""Makes a first-order expansion of the picture hold over about a pixel."""


def robust_flow(
    first: Array,
    second: Array,
    *,
    smoothness: Array | float,
    trust_first: Array | float = 1.0,
    trust_second: Array | float = 1.0,
    bound: float = math.inf,
) -> Array:
    """Minimise the sum of `trust * psi(difference) + smoothness * phi(|grad u|^2 + |grad v|^2)`.

    The pictures are (h, w, 3) with levels of 0 to 255. `trust` is the product of both pictures' at the two
    ends of a vector. Neither component of the result exceeds `bound`.
    """
    height, width = first.shape[:2]
    pictures = [cv2.GaussianBlur(p.astype(np.float32), (0, 0), PRESMOOTH_PIXELS) for p in (first, second)]
    weights = [np.full((height, width), w, np.float32) for w in (smoothness, trust_first, trust_second)]
    levels = _pyramid(pictures + weights)
    flow: Array = np.zeros((*levels[-1][0].shape[:2], 2), np.float32)
    for fixed, moving, smooth, trust_fixed, trust_moving in reversed(levels):
        flow = resize_flow(flow, smooth.shape)
        level_bound = min(bound, width + height) * smooth.shape[1] / width
        for _ in range(WARPS):
            places = positions(flow)
            warped = cv2.remap(moving, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            data = trust_fixed * cv2.remap(trust_moving, places, None, cv2.INTER_LINEAR)
            flow = minimise(
                motion_tensor(fixed, warped), flow, data, smooth, level_bound, IRLS_ROUNDS, SWEEPS
            )
    return flow


def warm_up() -> None:
    """Load or compile the kernels, so that no frame waits for them."""
    blank = np.zeros((8, 8, 3), np.uint8)
    robust_flow(blank, blank, smoothness=1.0)


def positions(flow: Array) -> Array:
    """p + flow[p], as `cv2.remap` takes it."""
    places = flow.copy()
    places[..., 0] += np.arange(flow.shape[1], dtype=np.float32)
    places[..., 1] += np.arange(flow.shape[0], dtype=np.float32)[:, None]
    return places


def resize_flow(flow: Array, shape: tuple[int, ...]) -> Array:
    """The same motion, on a grid of another shape and in its pixels."""
    stretch = np.diag([shape[1] / flow.shape[1], shape[0] / flow.shape[0]])
    return cv2.resize(cv2.transform(flow, stretch), (shape[1], shape[0]), interpolation=cv2.INTER_LINEAR)


def _pyramid(planes: list[Array]) -> list[list[Array]]:
    """Finest first."""
    levels = [planes]
    while min(shape := levels[-1][0].shape[:2]) * PYRAMID_RATIO >= COARSEST_PIXELS:
        size = (round(shape[1] * PYRAMID_RATIO), round(shape[0] * PYRAMID_RATIO))
        sigma = 1 / PYRAMID_RATIO - 1
        levels.append([cv2.resize(cv2.GaussianBlur(plane, (0, 0), sigma), size) for plane in levels[-1]])
    return levels
