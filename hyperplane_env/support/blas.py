"""Holding BLAS to one thread: it rounds differently for each thread count, and its idle threads spin."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from hyperplane_env.support.errands import around_forks

# The setting is the whole process's, and holders on several threads may leave in any order.
_holders: set["BlasLimit"] = set()
_guests: set[object] = set()  # the host's callbacks that are running
_hosts_counts: dict[str, tuple[Any, int]] = {}  # by library, while ours applies
_lock = threading.RLock()
around_forks(_lock.acquire, _lock.release)


class BlasLimit:
    """Either call may be repeated, so that one which Ctrl-C cut short can be made again."""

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
    """Lift the limit, around a user's callback."""
    guest = object()
    try:
        _guests.add(guest)
        _apply()
        yield
    finally:
        _guests.discard(guest)
        _apply()


def _apply() -> None:
    with _lock:
        if _holders and not _guests:
            for library in _libraries("scipy.linalg" in sys.modules):
                _hosts_counts.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
        else:
            for library, count in _hosts_counts.values():
                library.set_num_threads(count)
            _hosts_counts.clear()


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """SciPy brings a BLAS of its own, which can be found only once it is loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
