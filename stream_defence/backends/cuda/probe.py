"""Whether the GPU can be trusted: a small problem has to give the CPU's answer there."""

import ctypes
import importlib.util
import sys
import threading
from functools import cache

import numpy as np

from ...errors import BackendError
from ...frame import Array
from ..cpu import CpuBackend
from ..interface import Backend, Fusion
from .backend import CudaBackend

GREY_TOLERANCE = 1
"""Grey levels: the kernels round their sums differently."""
STRAY_SHARE = 1e-3
"""Of the values, may differ by more: rounding can also tip which working pixel is the nearest."""
SOLVER_TOLERANCE = 1e-6
"""Relative, on a matrix that is rebuilt from its eigenvectors."""

_INSTALL = (
    "It needs an NVIDIA GPU, its driver and CuPy: in the project's folder, "
    """run pip install ".[cuda13]" (".[cuda12]" for a CUDA 12 driver)"""
)
_lock = threading.Lock()


def examine() -> tuple[bool, str]:
    """Whether the back end works, with the device or else the cause and the cure. Decided once a process."""
    with _lock:
        return _verdict()


@cache
def _verdict() -> tuple[bool, str]:
    # Importing CuPy is slow, so these two come first.
    if importlib.util.find_spec("cupy") is None:
        return False, f"CuPy is not installed. {_INSTALL}"
    if not _has_driver():
        return False, f"CuPy is installed, but no NVIDIA driver is. {_INSTALL}"
    try:
        return True, _try_device()
    except Exception as error:  # A broken CUDA installation fails in many ways, and none may stop `auto`.
        cause = " ".join(word for word in str(error).split() if word.strip("=")) or type(error).__name__
        return False, f"CuPy failed a trial run: {cause.rstrip('.')}. {_INSTALL}"


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _try_device() -> str:
    import cupy

    runtime = cupy.cuda.runtime
    name = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    gpu = CudaBackend()
    stray = np.mean(np.abs(_fuse_noise(gpu) - _fuse_noise(CpuBackend())) > GREY_TOLERANCE)
    if stray > STRAY_SHARE:
        raise BackendError(f"{stray:.1%} of a picture restored on {name} differs from the CPU's")
    with gpu.active():
        root = _matrix_root(gpu)
    if not np.allclose(root, _matrix_root(CpuBackend()), rtol=SOLVER_TOLERANCE, atol=0):
        raise BackendError(f"the solver's result on {name} differs from the CPU's")
    return f"CuPy {cupy.__version__} on {name}"


def _fuse_noise(backend: Backend) -> Array:
    """Every value of one result. Noise shows any misplaced sample, and odd sizes reach the edge cases."""
    rng, count, height, width = np.random.default_rng(0), 4, 45, 70
    for key in range(count + 1):
        backend.hold(key, rng.integers(0, 256, (height, width, 3), np.uint8))
    job = Fusion(
        target=count,
        sources=range(count),
        cover=rng.integers(-255, 512, (height, width)).clip(0, 255).astype(np.uint8),
        clear=rng.integers(-255, 512, (count, 40, 52)).clip(0, 255).astype(np.uint8),
        field=rng.uniform((-6, -6, 0, -5), (6, 6, 4, 5), (10, 13, count, 4)).astype(np.float32),
        gains=rng.uniform(0.8, 1.2, count).astype(np.float32),
        to_work=(0.5, 7.75, 0.5, 7.75),
        cell=4,
    )
    return np.concatenate([part.ravel() for part in backend.fuse(job)], dtype=np.int16)


def _matrix_root(backend: Backend) -> Array:
    """Needs what the solver does: cuBLAS, CuPy's own kernels and the eigenvector kernel."""
    xp = backend.xp
    matrix = xp.asarray(np.random.default_rng(0).random((64, 7)))
    values, vectors = xp.linalg.eigh(matrix.T @ matrix)
    return backend.to_host((vectors * xp.sqrt(values / values.sum())) @ vectors.T)
