"""A fence that the user has marked."""

import numpy as np

from ...errors import UsageError
from ...frame import Array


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
