"""The equal terms of all cells: the same threads, no inherited caches, and a clock for their own work."""

import contextlib
import dataclasses
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numba
import numpy as np
from numba.core import event
from threadpoolctl import ThreadpoolController

from hyperplane_env.sdp import solution
from hyperplane_env.support.errands import wait_for_abandoned
from hyperplane_env.support.signals import Interrupted
from hyperplane_env.support.threads import limit_threads

T = TypeVar("T")

LONGEST_WARM_UP = 1.0  # These seconds take a method through its stages, and cost little beside a long cell.
one_at_a_time = threading.RLock()
"""Each running cell holds it, since thread counts and SB3's random generators belong to the whole process."""


class Timed(NamedTuple, Generic[T]):
    result: T
    seconds: float
    """The time that the work took, without `compiling`."""
    compiling: float
    """The seconds in which Numba compiled functions or loaded them from its cache, ours or the user's."""


def timed(work: Callable[[], T], threads: int) -> Timed[T]:
    """Run the work on so many threads. An SDP that it needs is solved afresh, on its own time."""
    solution.forget_shared_solutions()
    compiler = event.TimingListener()
    with (
        _all_threads_limited(threads),
        _interruption_passed_on(),
        event.install_listener("numba:compiler_lock", compiler),
    ):
        began = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - began
        compiling = min(compiler.duration, seconds) if compiler.done else 0.0
    wait_for_abandoned()  # A search that ended on time may have left a thread at work.
    return Timed(result, seconds - compiling, compiling)


def fresh_copy(value: Any) -> Any:
    """Copy a problem with its arrays, and without what it has cached. Its labels stay the same objects."""
    if isinstance(value, np.ndarray | list | dict):
        return value.copy()
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(fresh_copy, value))
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    copy = object.__new__(type(value))
    for field in dataclasses.fields(value):
        vars(copy)[field.name] = fresh_copy(getattr(value, field.name))
    return copy


@contextlib.contextmanager
def _all_threads_limited(count: int) -> Iterator[None]:
    """Set the threads of our kernels, and of BLAS, OpenMP, torch and Numba as far as those are loaded."""
    with contextlib.ExitStack() as stack:
        torch = sys.modules.get("torch")
        if torch is not None:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(count)
        if _numba_has_threads():
            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(min(count, numba.config.NUMBA_NUM_THREADS))
        stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=count))
        stack.enter_context(limit_threads(count))
        yield


def _numba_has_threads() -> bool:
    """Asking Numba for its thread count would start its threads, which do not survive a fork."""
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done again only if the count of modules changes."""
    return ThreadpoolController()


@contextlib.contextmanager
def _interruption_passed_on() -> Iterator[None]:
    """Raise a Ctrl-C that the block caught, as `optimize` does. A result that was cut short is no figure."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    interrupted = False

    def note_and_handle(number: int, frame: Any) -> None:
        nonlocal interrupted
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            interrupted = True
            raise

    signal.signal(signal.SIGINT, note_and_handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupted:
            raise Interrupted
