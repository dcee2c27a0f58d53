"""The array namespace in which the solver runs on the GPU."""

from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .kernels import check_frames, load_kernel


class Namespace(ModuleType):
    """CuPy, but with a `linalg.eigh` that only queues work.

    CuPy's own goes to cuSOLVER's `Xsyevd`, and lends it host memory that is freed when the call
    returns. A routine that works in host memory cannot be relied on to leave the host free.
    """

    def __init__(self, cupy: ModuleType) -> None:
        super().__init__(__name__)
        self._cupy, self._kernel = cupy, load_kernel(cupy, "eigh")
        self.linalg = SimpleNamespace(eigh=self._eigh, norm=cupy.linalg.norm)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cupy, name)

    def _eigh(self, gram: Any) -> tuple[Any, Any]:
        size = len(gram)
        check_frames(size)
        matrix = gram.astype(np.float64, order="C")  # a copy, which the kernel overwrites
        axes, vectors = (self._cupy.empty((size, size), np.float64) for _ in range(2))
        values = self._cupy.empty(size, np.float64)
        self._kernel((1,), (size,), (matrix, np.int32(size), axes, values, vectors))
        return values, vectors
