"""The window on the device, and the launch of the kernel that restores a frame from it."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from ...errors import BackendError
from ...frame import Array, Image
from ..interface import Fusion
from .kernels import check_frames, load_kernel
from .namespace import Namespace
from .transfer import Parcel, Staging

THREADS = (32, 8)
"""Pixels across and down in a thread block: a warp reads along one row."""
_OUT_OF_MEMORY = 2
"""The status that both the driver and the runtime give."""


class CudaBackend:
    """Everything runs in order on one stream, so device memory can be used again without waiting."""

    xp: ModuleType

    def __init__(self) -> None:
        import cupy

        self._cupy = cupy
        with _plain_errors(cupy):
            # CuPy pools memory by stream, so what earlier back ends left is of no use to this one.
            cupy.get_default_memory_pool().free_all_blocks()
            self._stream = cupy.cuda.Stream(non_blocking=True)
        with self.active():
            self.xp, self._kernel = Namespace(cupy), load_kernel(cupy, "fuse")
            self._arrivals, self._results = Staging(cupy, self._stream), Staging(cupy, self._stream)
            self._plan = Parcel(cupy, self._stream)
            self._output = cupy.empty(0, np.uint8)
        self._frames: dict[Hashable, Any] = {}
        self._spare: list[Any] = []

    @contextmanager
    def active(self) -> Iterator[None]:
        """Within it, this thread's work in `xp` goes to this back end's device and stream."""
        with _plain_errors(self._cupy), self._cupy.cuda.Device(self._stream.device_id), self._stream:
            yield

    def to_host(self, array: Any) -> Array:
        with _plain_errors(self._cupy):
            return array.get()  # on the current stream, behind the work that makes the array

    def hold(self, key: Hashable, image: Image) -> None:
        with self.active():
            self._arrivals.claim(image.size).reshape(image.shape)[:] = image
            self._arrivals.upload(self._place(key, image.size))

    def drop(self, key: Hashable) -> None:
        self._spare.append(self._frames.pop(key))

    def fuse(self, job: Fusion, keep: Hashable | None = None) -> tuple[Image, Array]:
        check_frames(len(job.sources))
        shape, colours = job.cover.shape, 3 * job.cover.size
        with self.active():
            if self._output.size != colours + job.cover.size:
                self._output = self._cupy.empty(colours + job.cover.size, np.uint8)
            image, unseen = self._output[:colours], self._output[colours:]
            self._launch(job, image, unseen)
            if keep is not None:
                self._cupy.copyto(self._place(keep, colours), image)
            both = self._results.download(self._output)
        return both[:colours].reshape(*shape, 3).copy(), both[colours:].reshape(shape).copy()

    def _place(self, key: Hashable, size: int) -> Any:
        """Flat device memory for the frame `key`: that of a dropped frame, if there is one."""
        if key in self._frames:
            self.drop(key)
        self._spare = [frame for frame in self._spare if frame.size == size]
        self._frames[key] = self._spare.pop() if self._spare else self._cupy.empty(size, np.uint8)
        return self._frames[key]

    def _launch(self, job: Fusion, image: Any, unseen: Any) -> None:
        addresses = np.array([self._frames[key].data.ptr for key in job.sources], np.uint64)
        sources, cover, clear, field, gains, to_work = self._plan.send(
            addresses, job.cover, job.clear, job.field, job.gains, np.array(job.to_work, np.float32)
        )
        height, width = job.cover.shape
        arguments = (
            *(self._frames[job.target], *_ints(height, width)),
            *(sources, *_ints(addresses.size)),
            cover,
            *(clear, *_ints(*job.clear.shape[1:])),
            *(field, *_ints(*job.field.shape[:2], job.cell)),
            gains,
            to_work,
            image,
            unseen,
        )
        self._kernel((-(-width // THREADS[0]), -(-height // THREADS[1])), THREADS, arguments)


def _ints(*values: int) -> Iterator[np.int32]:
    """CuPy would pass a Python int as 64 bits."""
    return map(np.int32, values)


@contextmanager
def _plain_errors(cupy: ModuleType) -> Iterator[None]:
    cuda = cupy.cuda
    try:
        yield
    except (
        cuda.memory.OutOfMemoryError,
        cuda.runtime.CUDARuntimeError,
        cuda.driver.CUDADriverError,
    ) as error:
        if isinstance(error, MemoryError) or error.status == _OUT_OF_MEMORY:
            cure = "use a smaller radius, smaller frames or the cpu back end"
            raise BackendError(f"the GPU is out of memory ({error}): {cure}") from error
        raise BackendError(f"the GPU failed ({error}): the cpu back end does not need it") from error
