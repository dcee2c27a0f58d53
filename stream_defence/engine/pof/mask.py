"""A fence that the user has marked."""

import cv2
import numpy as np

from ...errors import UsageError
from ...frame import Array, Image
from .matte import NO_SHADE, SHADE, Matte

_SQUARE = np.ones((3, 3), np.uint8)


def check_mask(mask: object) -> Array:
    """White on black, as grey, BGR or booleans. Gives (height, width) uint8 that is 0 or 255."""
    if not isinstance(mask, np.ndarray):
        raise UsageError(f"a mask must be a NumPy array, not {type(mask).__name__}")
    if mask.dtype not in (np.uint8, bool) or mask.shape[2:] not in ((), (1,), (3,)) or mask.ndim < 2:
        raise UsageError(
            f"a mask must be uint8 or bool of shape (height, width), not {mask.dtype} of shape {mask.shape}"
        )
    marked = np.atleast_3d(mask if mask.dtype == bool else mask > 127).any(axis=2)
    if not marked.any():
        raise UsageError("the mask has nothing marked: paint the fence white, on black")
    if marked.all():
        raise UsageError("the mask is all white, which leaves no scene: paint only the fence white, on black")
    return np.ascontiguousarray(marked * np.uint8(255))


def check_mask_size(mask: Array, width: int, height: int) -> None:
    if mask.shape != (height, width):
        raise UsageError(f"the mask is {mask.shape[1]}x{mask.shape[0]} but the frames are {width}x{height}")


def with_mask(matte: Matte, mask: Array, picture: Image) -> Matte:
    """What is marked is opaque, and its rim is uncertain. All three are of one size."""
    weight = mask.astype(np.float32)[..., None] / 255
    sums = cv2.resize(
        np.dstack([picture * weight, weight]), matte.foreground.shape[1::-1], None, 0, 0, cv2.INTER_AREA
    )
    sums = cv2.blur(sums, (3, 3))
    foreground = (sums[..., :3] + 0.01 * matte.foreground) / (sums[..., 3:] + 0.01)
    planes = matte.planes.copy()
    planes[:SHADE] = np.maximum(planes[:SHADE], [mask, cv2.dilate(mask, _SQUARE)])
    planes[SHADE][mask > 0] = NO_SHADE
    return Matte(planes, cv2.convertScaleAbs(foreground))
