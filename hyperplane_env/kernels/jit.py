"""Compiling kernels, with a cache on disk where one can be had."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, to run without the GIL."""
    try:
        compiled = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True, error_model="numpy")(function)

    cache = getattr(compiled, "_cache", None)
    if cache is not None:
        save = cache.save_overload

        def save_if_there_is_room(*args: Any) -> None:
            with contextlib.suppress(OSError):
                save(*args)

        cache.save_overload = save_if_there_is_room
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile `function` into the kernels that call it."""
    return numba.njit(inline="always", error_model="numpy")(function)
