"""All that the environment knows of a problem. Subclass it: whatever has a body here is optional."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rule, Scorer
from hyperplane_env.envs.walk.couplings import Couplings
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import InputError


class Relaxed(Protocol):
    """The solution of a relaxation."""

    @property
    def vectors(self) -> np.ndarray:
        """The relaxation's vectors, with one row for each entry of a point."""


class Walkable(NamedTuple):
    couplings: Couplings
    cuts: Callable[[np.ndarray], np.ndarray]
    """The cuts of a batch of the sides that `couplings.sides` gives."""
    answer: Callable[[np.ndarray], tuple[float, dict[Any, int]]]
    """The value and the assignment, in the user's terms, that one row of such sides stands for."""


class Task(Protocol):
    sign: int = 1
    """A value is the score times this, unless `figures` says otherwise."""
    fingerprint: str = ""
    """A digest of whatever the relaxation is solved for."""
    uses_gpu: bool = False
    polishes: bool = True
    draws: bool = False
    """Whether it has a `draw`."""
    forbidden: float | None = None
    """The value of an infeasible state, if it is not to follow from the score."""

    @property
    def problem(self) -> Problem:
        """The problem whose labels name the entries of a point."""

    def relax(self, given: Any) -> Relaxed:
        """The user's own solution, checked; or if that is None, ours."""

    def rule(self, embedding: Embedding, device: str) -> Rule: ...

    def scorer(self, polish: int, device: str) -> Scorer: ...

    def figures(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """What `info` says of these scores. "value" is in the user's terms and sense."""
        return {"value": self.sign * scores}

    def scoring_work(self, count: int, polish: int) -> float:
        """The multiply-adds of one step that a GPU could take over."""
        return 0.0

    def walkable(self) -> Walkable:
        """The edges over which heights walk, if the problem is a two-sided cut."""
        raise InputError(
            "a walk is for Max-Cut, QUBO and Ising problems without constraints or parts, "
            f"not for a {self.problem.describe()}; use HyperplaneRounding-v0 or optimize"
        )

    def draw(
        self, relaxed: Any, embedding: Embedding, state: np.ndarray, point: np.ndarray, score: float
    ) -> np.ndarray:
        """Draw one chain as an image."""
        raise InputError(f"only cuts and parts can be rendered, not a {self.problem.describe()}")
