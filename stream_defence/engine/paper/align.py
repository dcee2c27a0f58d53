"""Parallax-aware alignment of a window: composed affine maps, refined by weighted truncated flow."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...frame import Array
from ..ring import Ring, Slot
from .affine import pull
from .cues import principal_direction
from .flow import positions, resize_flow, robust_flow

SMOOTHNESS_LEVELS = 60.0
"""Alpha: high, so that the flow under a wire is that of the scene beside it."""
SMOOTHNESS_FLOOR = 0.2
"""The least PoF in the smoothness weight alpha * f, which would otherwise vanish on the scene."""
LINE_DEVIATIONS = 0.1
"""Eta: how far a vector may stray from its scan line's mean, in standard deviations."""
FLOW_SCALE = 1 / 3
"""The flow is solved at this share of the working size. The truncation leaves no finer detail."""


@dataclass(frozen=True)
class Aligned:
    """A window seen from one of its frames, at full size, oldest first."""

    images: Array
    """(n, height, width, 3) uint8."""
    pof: Array
    """(n, height, width) uint8. It is 255 where a frame does not reach."""
    centre: int
    """Which of the n is the frame itself."""


def align_window(ring: Ring, index: int) -> Aligned:
    window, centre = ring.window(index), ring[index]
    height, width = centre.image.shape[:2]
    images = np.empty((len(window), height, width, 3), np.uint8)
    pof = np.empty((len(window), height, width), np.uint8)
    for i, slot in enumerate(window):
        images[i], pof[i] = slot.image, cv2.resize(slot.estimate.pof, (width, height))
        if slot is not centre:
            places = _places(centre, slot, compose(ring, index, slot.index))
            images[i] = cv2.remap(slot.image, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            pof[i] = cv2.remap(pof[i], places, None, cv2.INTER_LINEAR, borderValue=255)
    return Aligned(images, pof, index - window[0].index)


def compose(ring: Ring, start: int, end: int) -> Array:
    """The scene's affine motion from one frame to another, at the working size."""
    backward = np.eye(3)
    for index in range(max(start, end), min(start, end), -1):
        backward = ring[index].estimate.motion @ backward
    return backward if end <= start else np.linalg.inv(backward)


def flow_bound(offset: int) -> float:
    """In working pixels, for a frame `offset` frames away."""
    return 1.5 * abs(offset) + 1


def weighted_flow(first: Array, second: Array, pof_first: Array, pof_second: Array, bound: float) -> Array:
    """The scene's flow: fence in either picture has no say, and takes the flow of what is around it."""
    return robust_flow(
        first,
        second,
        smoothness=SMOOTHNESS_LEVELS * np.maximum(pof_first, SMOOTHNESS_FLOOR),
        trust_first=1 - pof_first,
        trust_second=1 - pof_second,
        bound=bound,
    )


def truncate_along_lines(flow: Array, direction: Array, deviations: float) -> Array:
    """Clip each component to its mean +- `deviations` standard deviations along lines in `direction`."""
    y, x = np.indices(flow.shape[:2])
    across = np.rint((y * direction[0] - x * direction[1]) / np.abs(direction).max()).astype(np.intp)
    line = across - across.min()
    length = np.maximum(np.bincount(line.ravel()), 1)
    truncated = np.empty_like(flow)
    for axis in range(2):
        part = flow[..., axis]
        mean = (np.bincount(line.ravel(), part.ravel()) / length)[line]
        reach = deviations * np.sqrt(np.bincount(line.ravel(), np.square(part - mean).ravel()) / length)[line]
        truncated[..., axis] = np.clip(part, mean - reach, mean + reach)
    return truncated


def _places(centre: Slot, other: Slot, affine: Array) -> Array:
    """(height, width, 2): where each pixel of `centre` is in `other`, at full size."""
    assert centre.small is not None and other.small is not None
    height, width = centre.estimate.pof.shape
    size = (max(1, round(width * FLOW_SCALE)), max(1, round(height * FLOW_SCALE)))
    pofs = centre.estimate.pof, ~pull(~other.estimate.pof, affine, cv2.BORDER_CONSTANT)
    first, second, pof_first, pof_second = (
        cv2.resize(plane.astype(np.float32), size, interpolation=cv2.INTER_AREA)
        for plane in (centre.small, pull(other.small, affine), *pofs)
    )
    bound = flow_bound(other.index - centre.index) * size[0] / width
    flow = weighted_flow(first, second, pof_first / 255, pof_second / 255, bound)
    flow = truncate_along_lines(flow, principal_direction(flow), LINE_DEVIATIONS)
    x, y = centre.image.shape[1] / width, centre.image.shape[0] / height
    enlarge = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
    full_affine = enlarge @ affine @ np.linalg.inv(enlarge)
    return cv2.transform(positions(resize_flow(flow, centre.image.shape)), full_affine[:2])
