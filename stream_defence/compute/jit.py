"""How every CPU kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Never `parallel=True`: Numba's default threading layer aborts when two threads enter it.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_NEVER_CALLED_FROM_PYTHON: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and keep the result on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder can be written
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel. Numba's cache notices edits to a kernel's own file only."""
    return numba.njit(forceinline=True, **_NEVER_CALLED_FROM_PYTHON, **_OPTIONS)(function)
