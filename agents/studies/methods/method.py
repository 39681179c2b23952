"""What a comparison needs of a method that hands back an assignment."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.problems.problem import Problem


class Answer(NamedTuple):
    assignment: Any
    """`{label: value}`, or an array in the order of the labels. The cell checks it and counts its value."""
    evaluations: int | None = None
    """How many assignments the method scored, if that is known."""
    last_avg: float | None = None
    """The mean value of its chains at their end, if it has chains."""


class Method(ABC):
    """A new kind of method subclasses this. Its cells, clock, threads, reuse and workers then follow."""

    def check(self, problem: Problem, seconds: float | None) -> None:  # noqa: B027
        """Raise `InputError` if it cannot run on this problem. This is called before any cell runs."""

    def prepare(self, problem: Problem) -> None:  # noqa: B027
        """Load what a run on this problem needs. This is called before the clock starts."""

    def posed(self, problem: Problem) -> Problem:
        """The problem in the form that the method is to see."""
        return problem

    @abstractmethod
    def answer(self, problem: Any, seed: int, seconds: float | None, threads: int) -> Answer:
        """Solve the problem, which is a copy that nothing else uses."""


def seed_of_repeat(seed: int, repeat: int) -> int:
    """The seed of one of a cell's runs. The first has the cell's own, and no two cells share a later one."""
    if repeat == 0:
        return seed
    return int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])
