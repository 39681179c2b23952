"""Ctrl-C and SIGTERM as `Interrupted`, raised at once or at the next safe point."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM stopped the work."""

    def __init__(self, signal_number: int = signal.SIGINT) -> None:
        super().__init__()
        self.signal_number = signal_number
        self.exit_code = 128 + signal_number


@contextmanager
def interruptible(wait: bool) -> Iterator[Callable[[], None]]:
    """Turn signals into `Interrupted`. Without `wait`, as in our own commands, a signal raises at once.

    With `wait`, the first signal is held until the yielded function is called, and a second raises at once.
    Handlers that a host program has installed for itself are then left in place.
    """
    held: list[int] = []

    def handle(number: int, _: Any) -> None:
        if held or not wait:
            raise Interrupted(number)
        held.append(number)

    def heed() -> None:
        if held:
            raise Interrupted(held[0])

    previous: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            present = signal.getsignal(number)
            ours = getattr(present, "__module__", "") == __name__
            if ours or not wait or present in (signal.SIG_DFL, signal.default_int_handler):
                previous[number] = signal.signal(number, handle)
    try:
        yield heed
    finally:
        for restored, handler in previous.items():
            signal.signal(restored, handler)
