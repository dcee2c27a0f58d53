"""The per-pixel kernels behind one small interface."""

from ..errors import BackendError
from .interface import Backend


def open_backend(name: str) -> Backend:
    """A new back end for one stream: "auto", "cpu" or "cuda"."""
    from .cpu import CpuBackend

    if name == "cuda":
        raise BackendError("the CuPy back end is not built yet")
    return CpuBackend()


def report() -> list[tuple[str, bool, str]]:
    """For each back end: its name, whether it can run here, and the details or the reason."""
    import numba

    return [("cpu", True, f"Numba {numba.__version__}")]
