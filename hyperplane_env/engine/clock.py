"""The solver's clock, which stands still while kernels compile."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

# Seconds for Numba to start and load compiled kernels, once in a process. The rest of that is on the clock,
# up to half of the limit.
_FREE_LOADING = 0.2


class _Stopwatch(event.Listener):
    def __init__(self) -> None:
        self._state = (0, 0.0, 0.0)  # events under way, seconds before them, and when they began

    def on_start(self, _: Any) -> None:
        depth, total, began = self._state
        self._state = (depth + 1, total, began if depth else time.perf_counter())

    def on_end(self, _: Any) -> None:
        depth, total, began = self._state
        self._state = (depth - 1, total, began) if depth > 1 else (0, self.seconds, 0.0)

    @property
    def seconds(self) -> float:
        depth, total, began = self._state
        return total + (time.perf_counter() - began if depth else 0.0)


class Clock:
    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._began, self._compiling, self._loading = time.perf_counter(), _Stopwatch(), _Stopwatch()

    @contextlib.contextmanager
    def watching_the_compiler(self) -> Iterator[None]:
        with (
            event.install_listener("numba:compile", self._compiling),
            event.install_listener("numba:compiler_lock", self._loading),
        ):
            yield

    @property
    def seconds(self) -> float:
        compiling = self._compiling.seconds
        loading = max(self._loading.seconds - compiling, 0)
        excused = compiling + max(min(loading, _FREE_LOADING), loading - self.limit / 2)
        return time.perf_counter() - self._began - excused

    @property
    def loading_seconds(self) -> float:
        """Spent compiling or loading kernels, on any thread."""
        return self._loading.seconds

    @property
    def work_seconds(self) -> float:
        """With no loading either, for sharing out the time."""
        return time.perf_counter() - self._began - self._loading.seconds

    @property
    def left(self) -> float:
        return self.limit - self.seconds
