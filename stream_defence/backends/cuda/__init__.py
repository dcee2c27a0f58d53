"""The CUDA back end. Importing it does not import CuPy."""

from .backend import CudaBackend
from .probe import examine

__all__ = ["CudaBackend", "examine"]
