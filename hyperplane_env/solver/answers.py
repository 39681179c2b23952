"""Answers on disk: written as they improve, and read back as starts."""

import time
from pathlib import Path

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import Solution
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.files import json_bytes, make_writable_folder, write_atomically


class AnswerFile:
    """JSON, or just the assignment if the name ends in .csv."""

    def __init__(self, path: Path, problem: Problem) -> None:
        if path.is_dir():
            raise InputError(f"--out must name a file, but {path} is a folder")
        if path.exists() and not path.is_file():
            raise InputError(f"--out must name a plain file, unlike {path}; --json prints the answer")
        self._path, self._problem, self._rested = path.resolve(), problem, 0.0
        make_writable_folder(self._path.parent)

    @property
    def ready(self) -> bool:
        """False for a while after each write, so that writing takes little of the time."""
        return time.monotonic() >= self._rested

    def write(self, solution: Solution) -> None:
        began = time.monotonic()
        if self._path.suffix.lower() == ".csv":
            if not solution.feasible:
                return
            content = self._problem.csv(solution._found[0][1])
        else:
            content = json_bytes(solution.to_dict())
        write_atomically(self._path.parent, {self._path.name: content})
        self._rested = time.monotonic() + max(0.25, 3 * (time.monotonic() - began))
