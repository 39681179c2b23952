"""Compiling kernels, with a cache on disk where one can be had."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from hyperplane_env.kernels.cache import KernelCache, note_source

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""In a kernel, mixing signed and unsigned integers gives a float unless both are made signed."""
_NO_SOURCE = (OSError, TypeError, KeyError)


def kernel(function: Callable[..., Any], *, fastmath: set[str] | bool = False) -> Any:
    """Compile `function` on first use, to run without the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)(function)
    with contextlib.suppress(*_NO_SOURCE):
        compiled._cache = KernelCache(function)
    return compiled


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums of floats may be taken in any order, so that they fill vector lanes."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inline(function: Callable[..., Any]) -> Any:
    """Compile `function` into the kernels that call it."""
    with contextlib.suppress(*_NO_SOURCE):
        note_source(function.__module__)
    return numba.njit(inline="always", error_model="numpy")(function)
