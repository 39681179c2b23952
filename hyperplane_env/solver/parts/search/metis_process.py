"""Calling METIS in a process of its own, which can be ended at any moment.

METIS cannot be interrupted, holds the GIL and takes over SIGTERM. Inside our process it would overrun
time limits, and a signal would crash it.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
from array import array
from collections import defaultdict
from functools import partial
from typing import Any

from hyperplane_env.solver.parts.search import metis_child
from hyperplane_env.support.errands import Errand
from hyperplane_env.support.errors import warn
from hyperplane_env.support.steps import Work

_WAIT = 0.005  # seconds between two yields while METIS works, which is as long as other methods' steps


class _Child:
    def __init__(self) -> None:
        command = [sys.executable, "-P", metis_child.__file__]  # -P keeps the program's folder off its path
        self.process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )

    def ask(self, request: dict[str, Any]) -> "array[int] | None":
        """The child's answer, or None if it has ended without one."""
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.end()
            return None

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        with contextlib.suppress(BrokenPipeError):  # part of a request may be unsent
            self.process.stdin.close()


# Starting a child takes longer than METIS does on a small graph, so those that have answered are kept.
# The key is their parent's process id, since a fork must not share them.
_idle_children: defaultdict[int, list[_Child]] = defaultdict(list)


@atexit.register
def _end_idle_children() -> None:
    for child in _idle_children.pop(os.getpid(), []):
        child.end()


def _take_a_child() -> _Child:
    while True:
        try:
            child = _idle_children[os.getpid()].pop()
        except IndexError:
            return _Child()
        if child.process.poll() is None:
            return child
        child.end()  # something has killed it while it was idle


def partition(request: dict[str, Any]) -> Work["array[int] | None"]:
    """Each node's part, or None if METIS fails. Closing this ends METIS at once."""
    child = _take_a_child()
    asking = Errand(partial(child.ask, request))
    try:
        while not asking.wait(_WAIT):
            yield
    except BaseException:
        child.process.kill()
        asking.wait()
        child.end()
        raise
    parts = asking.result()
    if parts is None:
        warn("METIS ended without an answer, so the search goes on without it")
    else:
        _idle_children[os.getpid()].append(child)
    return parts
