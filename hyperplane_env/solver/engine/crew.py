"""The threads of one run. The caller's thread only watches the clock, so a limit holds during any work."""

import contextlib
import queue
from collections.abc import Callable
from typing import Any, TypeVar

from hyperplane_env.support.errands import Errand
from hyperplane_env.support.steps import Work

T = TypeVar("T")
TICK = 0.05  # seconds between two looks at the clock, and two reports of progress
_LAST_STEP = 0.01  # seconds that a stopped thread is waited for; most steps are shorter


class _Stopped(Exception):
    """Ends a thread's work from within."""


class Crew:
    def __init__(self, left: Callable[[], float]) -> None:
        """`left` gives the seconds until the crew's work must end."""
        self._left = left
        self.stopped = False
        self._errands: list[Errand[Any]] = []
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()

    def begin(self, call: Callable[[], T]) -> Errand[T]:
        """Start a function on another thread."""
        errand = Errand(call, then=self.wake)
        self._errands = [errand, *(other for other in self._errands if not other.done)]
        return errand

    def check(self) -> None:
        """End the calling thread's work if the crew has been stopped. Threads call this between steps."""
        if self.stopped:
            raise _Stopped

    def wake(self) -> None:
        self._news.put(None)

    def doze(self) -> None:
        """Wait until there is news, a tick has passed or the time is up."""
        with contextlib.suppress(queue.Empty):
            self._news.get(timeout=self._longest_wait())
            while True:
                self._news.get_nowait()

    def _longest_wait(self) -> float:
        return min(TICK, max(self._left(), 0))

    def result(self, errand: Errand[T]) -> Work[T]:
        """Wait for an errand's result, and yield at each tick meanwhile."""
        while not errand.wait(self._longest_wait()):
            yield
        return errand.result()

    def call(self, function: Callable[[], T]) -> Work[T]:
        """Run a function on another thread, and yield at each tick until it has returned."""
        return self.result(self.begin(function))

    def stop(self) -> None:
        """Ask all threads to end. One that is in the middle of a long step is left to end by itself."""
        self.stopped = True
        for errand in self._errands:
            errand.abandon()
        for errand in self._errands:
            errand.wait(_LAST_STEP)
        self._errands = []
