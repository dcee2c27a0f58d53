"""How every CPU kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .kernel_cache import KernelCache

# Not "nnan" or "ninf": LLVM would then drop the guards that keep a wild motion from reading out of bounds.
FAST_MATH = ("nsz", "arcp", "contract", "afn", "reassoc")
# Never `parallel=True`: Numba's default threading layer aborts when two threads enter it.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": set(FAST_MATH),
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_CACHED: list[Any] = []


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and keep the result on disk until any source that it imports changes."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written, or the source is in an archive
        compiled._cache = KernelCache(function)  # type: ignore[attr-defined]
        _CACHED.append(compiled)
    return compiled


def load_cached(wanted: Callable[[], bool]) -> None:
    """Load the kernels that earlier runs have compiled, in the order of their import, while wanted."""
    for compiled in list(_CACHED):
        for signature in compiled._cache.signatures():
            if wanted():
                compiled.compile(signature)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return numba.njit(forceinline=True, **options)(function)
