"""Calls on threads of their own, which Ctrl-C at any moment leaves in working order.

Python raises KeyboardInterrupt between any two instructions of the main thread. `Thread.start`, `Event` and
`Future` may then be left holding a lock for good, so the caller here touches only locks written in C.
Executors are not used, because they refuse work once the main thread has ended. Nor is a helper thread that
calls `Thread.start`, because the new threads then tend to share one core for their first milliseconds.
"""

import _thread
import os
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")
# How long the exit waits for other threads. Nearly every step is far shorter, and more looks like a hang.
EXIT_SECONDS = 1.0
_abandoned: set["Errand[Any]"] = set()


class Errand(Generic[T]):
    """A call on a thread of its own, which starts at once. `then` is called there when it has ended."""

    def __init__(self, call: Callable[[], T], then: Callable[[], object] = lambda: None) -> None:
        self.done = False
        self._then = then
        self._running = threading.Lock()
        self._error: BaseException | None = None
        self._running.acquire()
        _thread.start_new_thread(self._run, (call,))

    def _run(self, call: Callable[[], T]) -> None:
        try:
            self._value = call()
        except BaseException as error:
            self._error = error
        self.done = True
        _abandoned.discard(self)
        self._running.release()
        self._then()

    def wait(self, seconds: float = -1) -> bool:
        """Wait for at most `seconds`, or for ever, and return whether the call has ended."""
        if not self.done and self._running.acquire(timeout=seconds):
            self._running.release()
        return self.done

    def result(self) -> T:
        while not self.wait(1):  # On Windows, Ctrl-C cannot interrupt a wait that has no time limit.
            pass
        if self._error:
            raise self._error
        return self._value

    def abandon(self) -> None:
        """Stop waiting for an errand that has been told to stop, but is in the middle of a long step."""
        _abandoned.add(self)
        if self.done:
            _abandoned.discard(self)


def wait_for_abandoned() -> None:
    """Wait for the abandoned errands. Call this before a fork, whose child would inherit their locks."""
    for errand in list(_abandoned):
        errand.wait()


def wait_before_exit() -> None:
    """Give the abandoned errands a moment to end, before Python frees the data that they work on.

    An errand that is still busy after that ends with the process.
    """
    end = time.monotonic() + EXIT_SECONDS
    for errand in list(_abandoned):
        errand.wait(max(end - time.monotonic(), 0))


def around_forks(before: Callable[[], object], after: Callable[[], object] = lambda: None) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=before, after_in_parent=after, after_in_child=after)
