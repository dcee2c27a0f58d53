"""Copies between host and device, through pinned memory that is used again for each frame."""

from itertools import accumulate
from types import ModuleType
from typing import Any

import numpy as np

from ...frame import Array

ALIGNMENT = 256
"""Bytes: each array of a parcel starts on a multiple, as one that CUDA allocated does."""


class Staging:
    """Pinned memory, which the device can read and write while the host goes on."""

    def __init__(self, cupy: ModuleType, stream: Any) -> None:
        self._cupy, self._stream = cupy, stream
        self._bytes = np.empty(0, np.uint8)
        self._sent = cupy.cuda.Event(disable_timing=True)

    def claim(self, size: int) -> Array:
        """`size` bytes, once the last upload has left them."""
        self._sent.synchronize()
        if size > self._bytes.size:
            self._bytes = np.frombuffer(self._cupy.cuda.alloc_pinned_memory(size), np.uint8, size)
        return self._bytes[:size]

    def upload(self, device: Any) -> None:
        """Start copying the claimed bytes to `device`, which is flat and has as many."""
        device.set(self._bytes[: device.size], stream=self._stream)
        self._sent.record(self._stream)

    def download(self, device: Any) -> Array:
        """Wait for the bytes of `device`. They last until the next `claim`."""
        return device.get(stream=self._stream, out=self.claim(device.size))


class Parcel:
    """Takes several arrays to the device in one copy."""

    def __init__(self, cupy: ModuleType, stream: Any) -> None:
        self._cupy, self._staging = cupy, Staging(cupy, stream)
        self._device = cupy.empty(0, np.uint8)

    def send(self, *arrays: Array) -> list[Any]:
        """Flat device arrays of the same types. They last until the next `send`."""
        *starts, size = accumulate((a.nbytes + -a.nbytes % ALIGNMENT for a in arrays), initial=0)
        if size > self._device.size:
            self._device = self._cupy.empty(size, np.uint8)
        host, parts = self._staging.claim(size), []
        for array, start in zip(arrays, starts, strict=True):
            span = slice(start, start + array.nbytes)
            host[span].view(array.dtype)[:] = array.ravel()
            parts.append(self._device[span].view(array.dtype))
        self._staging.upload(self._device[:size])
        return parts
