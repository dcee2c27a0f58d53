"""The CUDA sources, and the constants that they share with Python."""

from pathlib import Path
from types import ModuleType
from typing import Any

from ...errors import BackendError
from ..interface import (
    BLOCK,
    EVEN_VARIANCE,
    FIT_PASSES,
    FIT_SCALE,
    MISMATCH,
    MOVE_X,
    MOVE_Y,
    OFFSET,
    SLIGHT_UNCERTAINTY,
    USEFUL,
)

MAX_FRAMES = 64
"""Sizes the kernels' own arrays. The largest radius gives a window of 61."""

_CONSTANTS = {
    "BLOCK": BLOCK,
    "EVEN_VARIANCE": f"{float(EVEN_VARIANCE)}f",
    "SLIGHT_UNCERTAINTY": SLIGHT_UNCERTAINTY,
    "USEFUL": f"{float(USEFUL)}f",
    "FIT_PASSES": FIT_PASSES,
    "FIT_SCALE": f"{float(FIT_SCALE)}f",
    "MAX_FRAMES": MAX_FRAMES,
    "MOVE_X": MOVE_X,
    "MOVE_Y": MOVE_Y,
    "OFFSET": OFFSET,
    "MISMATCH": MISMATCH,
}
OPTIONS = ("-std=c++17", *(f"-D{name}={value}" for name, value in _CONSTANTS.items()))


def load_kernel(cupy: ModuleType, name: str) -> Any:
    """The kernel `name` of the file `name`.cu. CuPy compiles it at its first launch, and keeps it on disk."""
    return cupy.RawKernel(Path(__file__).with_name(f"{name}.cu").read_text("utf-8"), name, OPTIONS)


def check_frames(count: int) -> None:
    if count > MAX_FRAMES:
        raise BackendError(f"the CUDA kernels take at most {MAX_FRAMES} frames at once, not {count}")
