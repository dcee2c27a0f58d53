"""What NVIDIA's driver says of itself and the card, without CuPy, and so which CuPy to install."""

import ctypes
import sys
from dataclasses import dataclass

CUDA_13_CAPABILITY = (7, 5)
"""CUDA 13 dropped older cards, the GTX 10 series among them."""
_MAJOR, _MINOR = 75, 76
"""The driver's numbers for the two parts of a device's compute capability."""


@dataclass(frozen=True)
class Driver:
    cuda: int
    """The newest major version of CUDA that it runs."""
    capability: tuple[int, int] | None
    """Of the first card, if there is one."""


def find_driver() -> Driver | None:
    try:
        library = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    version, device, major, minor = (ctypes.c_int() for _ in range(4))
    library.cuDriverGetVersion(ctypes.byref(version))
    failed = (
        library.cuInit(0)
        or library.cuDeviceGet(ctypes.byref(device), 0)
        or library.cuDeviceGetAttribute(ctypes.byref(major), _MAJOR, device)
        or library.cuDeviceGetAttribute(ctypes.byref(minor), _MINOR, device)
    )
    return Driver(version.value // 1000, None if failed else (major.value, minor.value))


def advice(driver: Driver | None) -> str:
    if driver is None or driver.capability is None:
        return "It needs an NVIDIA GPU and its driver; then stream-defence doctor says which CuPy to install"
    if driver.cuda < 12:
        return f"The driver runs only CUDA {driver.cuda}: update it to one for CUDA 12 or later"
    version = 13 if driver.cuda >= 13 and driver.capability >= CUDA_13_CAPABILITY else 12
    return (
        f"This card and driver need CuPy for CUDA {version}, and no other: in the project's folder, "
        f'run pip install ".[cuda{version}]"'
    )
