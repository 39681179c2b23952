"""Long work as generators that yield every few milliseconds, so that it can be stopped or shared."""

from collections.abc import Callable, Generator
from typing import TypeVar

T = TypeVar("T")
Work = Generator[None, None, T]


def finished(work: Work[T], pulse: Callable[[], object] = lambda: None) -> T:
    """The result of running `work` to its end, with a call of `pulse` between steps."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value
        pulse()
