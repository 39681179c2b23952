"""Running kernels side by side.

Work is split into pieces that do not depend on the number of threads, so results do not either.
Python threads, unlike Numba's own, survive a fork and do not spin while torch is computing.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numba

from hyperplane_env.support import container
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.steps import Work, finished

T = TypeVar("T")
# Waking a thread costs about as much as this many visits to an edge.
_THREAD_WORK = 600_000
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    return _limit.get() or _cores()


@cache
def _cores() -> int:
    """The number of cores to use. Numba knows which cores we may run on, but not a container's quota."""
    quota = math.inf if "NUMBA_NUM_THREADS" in os.environ else container.cpu_quota()
    return math.ceil(min(numba.config.NUMBA_NUM_THREADS, quota))


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    check_threads(count)
    token = _limit.set(count or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """The threads of the process with this id. A forked child needs a pool of its own."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="hyperplane")


def threads_for(pieces: int, work: float) -> int:
    """How many threads `work` visits to an edge pay for."""
    return int(min(thread_count(), pieces, work // _THREAD_WORK))


def spread(task: Callable[[int, int], object], pieces: int, work: float) -> None:
    """Call `task(start, stop)` over `range(pieces)`, on as many threads as `work` edge visits pay for."""
    threads = threads_for(pieces, work)
    if threads <= 1:
        task(0, pieces)
        return
    bounds = [pieces * i // threads for i in range(threads + 1)]
    try:
        others = [_pool(os.getpid()).submit(task, bounds[i], bounds[i + 1]) for i in range(1, threads)]
    except RuntimeError:  # the main thread has ended, and the pool with it
        task(0, pieces)
        return
    try:
        task(0, bounds[1])
    finally:
        wait(others)
    for other in others:
        other.result()


def finish_all(jobs: Sequence[Work[T]], work: float, pulse: Callable[[], object] = lambda: None) -> list[T]:
    """The results of jobs that the threads take in turn. An error in one job, or in `pulse`, stops all."""
    results: dict[int, T] = {}
    errors: list[BaseException] = []
    waiting = iter(list(enumerate(jobs)))

    def go_on() -> None:
        if errors:
            raise errors[0]
        pulse()

    def serve(*_: int) -> None:
        try:
            for index, job in waiting:
                results[index] = finished(job, go_on)
        except BaseException as error:
            errors.append(error)
            raise

    spread(serve, len(jobs), work)
    return [results[index] for index in range(len(jobs))]
