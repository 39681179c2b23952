"""Compiling kernels, with a cache on disk where one can be had.

Kernels allocate nothing: their callers hand them scratch arrays. Numba's reference counting is then left
out, which makes them quicker to compile, to load and to run.
"""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from hyperplane_env.kernels.cache import KernelCache, note_source
from hyperplane_env.kernels.loading import load

if numba.config.DISABLE_JIT:
    raise ImportError(
        "hyperplane_env cannot run with NUMBA_DISABLE_JIT set, since its kernels use vector instructions "
        "that exist only in compiled code; unset that variable"
    )

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""In a kernel, mixing signed and unsigned integers gives a float unless both are made signed."""
_NO_SOURCE = (OSError, TypeError, KeyError)
_FLAGS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}


def kernel(function: Callable[..., Any], **flags: Any) -> Any:
    """Compile `function` on first use, to run without the GIL."""
    compiled = numba.njit(nogil=True, **_FLAGS, **flags)(function)
    compiled._compile_for_args = partial(load, compiled._compile_for_args)
    with contextlib.suppress(*_NO_SOURCE):
        compiled._cache = KernelCache(function)
    return compiled


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums of floats may be taken in any order, so that they fill vector lanes."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def subroutine(function: Callable[..., Any], **flags: Any) -> Any:
    """Only kernels may call it, so it needs no code to take Python's objects apart, and no cache."""
    with contextlib.suppress(*_NO_SOURCE):
        note_source(function.__module__)
    return numba.njit(no_cpython_wrapper=True, **_FLAGS, **flags)(function)


def small_subroutine(function: Callable[..., Any]) -> Any:
    """A subroutine that LLVM copies into its callers.

    It compiles sooner than `inline`, but sees no literals.
    """
    return subroutine(function, forceinline=True)


def inline(function: Callable[..., Any]) -> Any:
    """A subroutine that is compiled into each of its callers."""
    return subroutine(function, inline="always")
