"""Loading or compiling a kernel when it is first called, and the time that this has taken."""

import atexit
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from numba.core.compiler_lock import global_compiler_lock

from hyperplane_env.support.errands import Errand, around_forks, wait_before_exit, wait_for_abandoned
from hyperplane_env.support.highs import end_highs, exit_at_once
from hyperplane_env.support.signals import Interrupted


class Delays(NamedTuple):
    """Seconds in this process, for our own kernels alone."""

    compiling: float = 0.0
    loading: float = 0.0


class _Reading(NamedTuple):
    finished: Delays
    started_at: float | None = None
    """When the kernel that is now being loaded or compiled was asked for, if there is one."""
    compiling: bool = False


class _Stopwatch:
    """It is written under the compiler's lock and read by any thread, so its reading is replaced whole."""

    def __init__(self) -> None:
        self._reading = _Reading(Delays())

    def start(self) -> None:
        self._reading = _Reading(self._reading.finished, time.perf_counter())

    def note_compiling(self) -> None:
        self._reading = self._reading._replace(compiling=True)

    def stop(self) -> None:
        self._reading = _Reading(self.read())

    def read(self) -> Delays:
        finished, started_at, compiling = self._reading
        if started_at is None:
            return finished
        lap = time.perf_counter() - started_at
        if compiling:
            return Delays(finished.compiling + lap, finished.loading)
        return Delays(finished.compiling, finished.loading + lap)


STOPWATCH = _Stopwatch()


def load(compile_for: Callable[..., Any], *arguments: Any) -> Any:
    """Load or compile a kernel off the main thread, where LLVM's callbacks would swallow a Ctrl-C.

    So a module must not call its own kernels while it is being imported: Numba would wait for that import.
    """
    if threading.get_ident() != threading.main_thread().ident:
        return _timed(compile_for, *arguments)
    errand = Errand(partial(_timed, compile_for, *arguments))
    errand.abandon()  # should the wait be interrupted
    return errand.result()


def _timed(compile_for: Callable[..., Any], *arguments: Any) -> Any:
    with global_compiler_lock:
        STOPWATCH.start()
        try:
            return compile_for(*arguments)
        finally:
            STOPWATCH.stop()


def _hold_the_compiler() -> None:
    wait_for_abandoned()
    global_compiler_lock._lock.acquire()


@atexit.register
def _before_exit() -> None:
    """HiGHS and LLVM would each crash if the process ended under them, so both are waited for.

    HiGHS comes first, since its callbacks may need a kernel.
    """
    try:
        end_highs()
    except KeyboardInterrupt:
        exit_at_once(Interrupted().exit_code)
    wait_before_exit()
    global_compiler_lock._lock.acquire()


around_forks(_hold_the_compiler, global_compiler_lock._lock.release)
