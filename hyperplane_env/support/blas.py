"""Holding BLAS to one thread: it rounds differently for each thread count, and its idle threads spin."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from hyperplane_env.support.errands import around_forks

# The thread count applies to the whole process, and limits on several threads may end in any order.
_holders: set["BlasLimit"] = set()
_callbacks: set[object] = set()  # a token for each of the user's callbacks that is running
# While the limit applies, this holds each library and the thread count that it had, by the library's path.
_hosts_counts: dict[str, tuple[Any, int]] = {}
_lock = threading.RLock()
around_forks(_lock.acquire, _lock.release)


class BlasLimit:
    """Keeps BLAS on one thread from `hold` to `release`.

    Either call may be repeated, so that one which Ctrl-C cut short can be made again.
    """

    def hold(self) -> None:
        _holders.add(self)
        _apply()

    def release(self) -> None:
        _holders.discard(self)
        _apply()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    limit = BlasLimit()
    try:
        limit.hold()
        yield
    finally:
        limit.release()


@contextmanager
def hosts_blas_threads() -> Iterator[None]:
    """Give BLAS back the thread count that the host program chose, while a user's callback runs."""
    token = object()
    try:
        _callbacks.add(token)
        _apply()
        yield
    finally:
        _callbacks.discard(token)
        _apply()


def _apply() -> None:
    with _lock:
        if _holders and not _callbacks:
            for library in _libraries("scipy.linalg" in sys.modules):
                _hosts_counts.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
        else:
            for library, count in _hosts_counts.values():
                library.set_num_threads(count)
            _hosts_counts.clear()


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """The BLAS libraries that are loaded.

    `with_scipy` is only the cache's key: SciPy brings its own BLAS, which can be found once it is loaded.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
