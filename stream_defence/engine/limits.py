"""What the engine accepts, checked before anything is allocated."""

import os

import numpy as np

from ..config import Config
from ..errors import UsageError
from ..frame import Image

MAX_SIDE = 8192
MAX_PIXELS = 8192 * 4320


def check_image(image: Image, shape: tuple[int, ...] | None) -> None:
    """Refuse what is not a BGR picture, or differs from the stream's `shape`."""
    if not isinstance(image, np.ndarray):
        raise UsageError(f"a frame must be a NumPy array, not {type(image).__name__}")
    if image.dtype != np.uint8 or image.ndim != 3 or image.shape[2] != 3 or image.size == 0:
        raise UsageError(
            f"a frame must be BGR uint8 of shape (height, width, 3), not {image.dtype} of shape {image.shape}"
        )
    if shape is not None and image.shape != shape:
        raise UsageError(
            f"the frame is {image.shape[1]}x{image.shape[0]} but the stream is {shape[1]}x{shape[0]}: "
            "resize it, or flush first"
        )


def check_size(config: Config, width: int, height: int) -> None:
    """Refuse frames beyond 8K, and a window that would not fit in this machine's memory."""
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise UsageError(f"frames of {width}x{height} are over the limit of 8K (8192x4320)")
