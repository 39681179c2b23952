"""Starting and stopping HiGHS, whose module is imported only when it is used.

A thread that is inside HiGHS while Python shuts down aborts the process. So every solve goes through
`run_highs`, and `end_highs` is called before the exit.
"""

import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn

_POLL = 0.005  # seconds between two looks at whether the last solve has ended
_running: dict[int, Any] = {}  # the solvers that are at work, by their ids
_exiting = False

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)  # A child process has none of the solvers' threads.


def new_highs(**options: Any) -> Any:
    """A silent solver on one thread, with these of HiGHS's options."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(highs: Any, call: Callable[[], object] | None = None) -> None:
    """Call `highs.run`, or `call` if that is another of this solver's long methods."""
    _running[id(highs)] = highs
    try:
        if _exiting:
            raise SystemExit  # This ends the thread quietly.
        if call is None:
            highs.run()
        else:
            call()
    finally:
        _running.pop(id(highs), None)


def stop_highs(highs: Any) -> None:
    """Ask a solve to end soon. HiGHS's presolve and its linear programs heed only their time limit."""
    highs.setOptionValue("time_limit", 0.0)


def end_highs(patience: float = math.inf) -> bool:
    """Stop all solves and allow no more. Returns whether they ended within `patience` seconds."""
    global _exiting
    _exiting = True
    end = time.monotonic() + patience
    while _running and time.monotonic() < end:
        for highs in list(_running.values()):
            stop_highs(highs)
        time.sleep(_POLL)
    return not _running


def exit_at_once(code: int) -> NoReturn:
    """End the process without Python's shutdown, which a running HiGHS would not survive."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code)
