"""What the engine accepts, checked before anything is allocated."""

from math import prod

import numpy as np

from ..compute.machine import total_memory
from ..config import Config
from ..errors import UsageError
from ..frame import MAX_PHOTO_PIXELS, MAX_PIXELS, MAX_SIDE, Image
from ..presets import PRESETS, Method
from .geometry import Geometry, restored_size
from .tracked.search import sizes

BASE_BYTES = 330_000_000
"""Python and the libraries."""
FRAMES_IN_FLIGHT = 48
"""In the queues and the codecs, unmixed or restored in the engine, and freed but not yet given back."""
STILL_BYTES, SECOND_PASS_BYTES = 27, 11
"""For each pixel of a lone picture, and what its second pass may add."""
NETWORK_BYTES, WORK_BYTES = 350, 25
"""For each pixel that the network is given, and for each working pixel in each frame of the window."""
RESTORING_BYTES, GUESS_BYTES = 600_000_000, 12
"""The restoring network's two passes, and its guess at each restored pixel of each frame of the window."""
PAPER_SOLVER_BYTES, PAPER_BYTES = 600_000_000, 40
"""The paper's solver at its largest, and each pixel of its aligned window."""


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


def check_size(config: Config, width: int, height: int, *, still: bool = False) -> None:
    """Refuse what is too large, or would not fit in this machine's memory. `still` is for one picture."""
    if still and width * height > MAX_PHOTO_PIXELS:
        raise UsageError(f"{width}x{height} is over the limit of {MAX_PHOTO_PIXELS // 10**6} megapixels")
    if not still and (max(width, height) > MAX_SIDE or width * height > MAX_PIXELS):
        raise UsageError(f"frames of {width}x{height} are over the limit of 8K (8192x4320)")
    needed, present = estimate_memory(config, width, height, still=still), total_memory()
    if present is not None and needed > present:
        what = (
            f"a picture of {width}x{height} needs"
            if still
            else f"frames of {width}x{height} with radius {config.radius} need"
        )
        advice = "make it smaller" if still else "use a smaller radius or smaller frames"
        raise UsageError(
            f"{what} about {needed / 1e9:.1f} GB of memory, and there is {present / 1e9:.1f} GB: {advice}"
        )


def estimate_memory(config: Config, width: int, height: int, *, still: bool = False) -> int:
    """Bytes at the peak of a run through the thread graph."""
    seen = max((w * h for w, h in sizes(width, height, config.detail)), default=0)
    refined = PRESETS[config.preset].method is Method.REFINED
    if still:
        return (
            BASE_BYTES + (STILL_BYTES + refined * SECOND_PASS_BYTES) * width * height + NETWORK_BYTES * seen
        )
    window = 2 * config.radius + 1
    frames = 3 * width * height * (window + config.radius + FRAMES_IN_FLIGHT)
    if config.preset == "paper":
        return BASE_BYTES + PAPER_SOLVER_BYTES + frames + PAPER_BYTES * width * height * window
    rows, columns = Geometry.choose(width, height, config.detail).shape
    sources = config.radius + 1 + min(config.radius, config.neighbours // 2)
    return (
        BASE_BYTES
        + frames
        + sources * 4 * width * height
        + window * WORK_BYTES * rows * columns
        + NETWORK_BYTES * seen
        + refined
        * (RESTORING_BYTES + window * GUESS_BYTES * prod(restored_size((width, height), config.detail)))
    )
