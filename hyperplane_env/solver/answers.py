"""The file of --out, which is written as the answer improves and never loses a better one."""

import json
import math
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import Solution, best_array, is_maximized
from hyperplane_env.solver.solver import LAST_DIGITS
from hyperplane_env.solver.starts import read_starts
from hyperplane_env.support.errors import InputError, InputWarning
from hyperplane_env.support.files import json_bytes, make_writable_folder, write_atomically
from hyperplane_env.support.text import number, printable

_LEAST_REST = 0.25  # seconds between two writes, which is all that `kill -9` can lose of a small problem
# Seconds of rest for each second of writing, so that a large answer takes at most a quarter of the time.
_REST_FOR_EACH_SECOND = 3


def _json_object(path: Path) -> dict[str, Any]:
    """What the file holds if that is a JSON object, and otherwise an empty one."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _are_equal(first: Any, second: Any) -> bool:
    """Whether two values are the same, but for the order in which floats were summed."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=LAST_DIGITS)
    return bool(first == second)


class AnswerFile:
    """The file of --out. It holds JSON, or just the assignment if its name ends in .csv."""

    def __init__(self, path: Path, problem: Problem) -> None:
        if path.is_dir():
            raise InputError(f"--out must name a file, but {path} is a folder")
        if path.exists() and not path.is_file():
            raise InputError(f"--out must name a plain file, unlike {path}; --json prints the answer")
        earlier = _json_object(path)
        belongs_to_a_run = "format_version" in earlier and "alternatives" not in earlier
        if belongs_to_a_run or zipfile.is_zipfile(path):
            raise InputError(f"--out would overwrite {path}, which is a policy, an archive or a run's file")
        self._name = printable(str(path))
        self._path = path.resolve()
        self._problem = problem
        self._rested = 0.0
        self._stated_value = earlier.get("value")
        self._stated_optimal = earlier.get("optimal") is True
        is_empty = not path.exists() or path.stat().st_size == 0
        self._is_expendable = is_empty or earlier.get("feasible") is False
        """Whether even a report that nothing is feasible may replace what the file holds."""
        self._earlier_assignments = [] if self._is_expendable else self._read_assignments()
        self._earlier_value: float | None = None
        """The value, in this problem, of the answer that the file held before."""
        make_writable_folder(self._path.parent)

    def _read_assignments(self) -> list[Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                return read_starts(self._path, self._problem)
            except InputError:  # it holds no answer
                return []

    def recount_earlier(self, value_of: Callable[[Any], float | None]) -> None:
        """Find out whether the file holds an answer to this problem, which a worse one must not replace."""
        if not self._earlier_assignments:
            return
        value = value_of(self._earlier_assignments[0])
        self._earlier_assignments = []
        is_for_this_problem = self._stated_value is None or _are_equal(self._stated_value, value)
        if is_for_this_problem:
            self._earlier_value = value

    @property
    def ready(self) -> bool:
        """False for a while after each write, so that writing takes little of the time."""
        return time.monotonic() >= self._rested

    def _refusal(self, solution: Solution) -> str | None:
        """Why this solution must not be written, if it must not."""
        if not solution.feasible:
            if not self._is_expendable:
                return f"{self._name} keeps what it held"
            return "there is no assignment" if self._is_csv else None
        if self._earlier_value is None:
            return None
        if _are_equal(self._earlier_value, solution.value):
            loses_a_proof = self._stated_optimal and not solution.optimal
            return f"{self._name} keeps an equal answer that was proved optimal" if loses_a_proof else None
        sign = 1 if is_maximized(solution) else -1
        if sign * self._earlier_value > sign * solution.value:
            return f"{self._name} keeps an earlier answer with the better value {number(self._earlier_value)}"
        return None

    @property
    def _is_csv(self) -> bool:
        return self._path.suffix.lower() == ".csv"

    def offer(self, solution: Solution) -> tuple[bool, str]:
        """Write the solution unless that would lose something. Returns whether it did, and that in words."""
        began = time.monotonic()
        refusal = self._refusal(solution)
        if not refusal:
            if self._is_csv:
                content = self._problem.csv(best_array(solution))
            else:
                content = json_bytes(solution.to_dict())
            write_atomically(self._path.parent, {self._path.name: content})
        now = time.monotonic()
        self._rested = now + max(_LEAST_REST, _REST_FOR_EACH_SECOND * (now - began))
        if refusal:
            return False, f"Not saved: {refusal}"
        return True, f"Saved in {self._name}"
