"""All that the environment knows of a problem. Subclass it: whatever has a body here is optional."""

from typing import Any, Protocol

import numpy as np

from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rule, Scorer
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import InputError


class Relaxed(Protocol):
    """The solution of a relaxation."""

    @property
    def vectors(self) -> np.ndarray:
        """The relaxation's vectors, with one row for each entry of a point."""


class Task(Protocol):
    sign: int = 1
    """A value is the score times this, unless `figures` says otherwise."""
    fingerprint: str = ""
    """A digest of whatever the relaxation is solved for."""
    uses_gpu: bool = False
    """Whether its rule and scorer can run on a GPU."""
    polishes: bool = True
    """Whether its scorer takes sweeps of polish."""
    draws: bool = False
    """Whether it has a `draw`."""
    forbidden: float | None = None
    """The value of an infeasible state, if it is not to follow from the score."""

    @property
    def problem(self) -> Problem:
        """The problem whose labels name the entries of a point."""

    @property
    def posed(self) -> Problem:
        """The problem from which `task_for` makes this task. A pickle of the environment holds it."""
        return self.problem

    def relax(self, given: Any) -> Relaxed:
        """Check the user's own solution of the relaxation, or if `given` is None solve it."""

    def rule(self, embedding: Embedding, device: str) -> Rule:
        """How an action becomes a point."""

    def scorer(self, polish: int, device: str) -> Scorer:
        """How a point is scored, after this many sweeps of local search."""

    def figures(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """What `info` says of these scores. "value" is in the user's terms and sense."""
        return {"value": self.sign * scores}

    def scoring_work(self, count: int, polish: int) -> float:
        """The multiply-adds of one step that a GPU could take over."""
        return 0.0

    def draw(
        self, relaxed: Any, embedding: Embedding, state: np.ndarray, point: np.ndarray, score: float
    ) -> np.ndarray:
        """Draw one chain as an image."""
        raise InputError(f"only cuts and parts can be rendered, not a {self.problem.describe()}")
