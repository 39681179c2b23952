"""The solver's clock, which stands still while our kernels compile."""

import math
import time

from hyperplane_env.kernels.loading import STOPWATCH, Delays

# Numba starts and loads compiled kernels once in a process, and so many seconds of that are not counted. Any
# more are counted, up to half of the limit.
_FREE_LOADING = 0.1


class Clock:
    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._began = time.perf_counter()
        self._before = STOPWATCH.read()

    def _delays(self) -> Delays:
        now = STOPWATCH.read()
        return Delays(now.compiling - self._before.compiling, now.loading - self._before.loading)

    @property
    def timed(self) -> bool:
        return self.limit < math.inf

    @property
    def seconds(self) -> float:
        compiling, loading = self._delays()
        excused = compiling + max(min(loading, _FREE_LOADING), loading - self.limit / 2)
        return time.perf_counter() - self._began - excused

    @property
    def kernel_seconds(self) -> float:
        """The seconds that were spent compiling or loading kernels, on any thread."""
        return sum(self._delays())

    @property
    def work_seconds(self) -> float:
        """Seconds so far without the waits for kernels, for sharing out the time."""
        return time.perf_counter() - self._began - self.kernel_seconds

    @property
    def left(self) -> float:
        return self.limit - self.seconds
