"""What a family of problems supplies to the solver."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.policies.policy import Policy
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.engine.protocols import Instance, Partner
from hyperplane_env.support.errors import InputError


class Fixed(NamedTuple):
    """Variables whose values the user has set."""

    places: np.ndarray
    values: np.ndarray

    @classmethod
    def none(cls) -> "Fixed":
        return cls(np.zeros(0, int), np.zeros(0, int))


class Terms:
    """Between the user's *values*, one for each label, and the points and scores of an `Instance`.

    In this base class, points are the values, and a score is the objective times `sign`.
    """

    allowance: float = 0
    """A score this close to a proved bound is optimal."""
    exact = True
    """Whether scores are exact. If they are rounded, the best points must be recounted."""
    recounted: int | None = 64
    """Unless `exact`, how many of the best are counted again in the user's numbers; None for all."""
    ceiling: float | None = None
    """For Max-SAT, the weight of all soft clauses."""

    def __init__(self, instance: Instance, kind: str, sign: int = 1) -> None:
        self.instance = instance
        self.kind = kind
        self.sign = sign
        """1 if the objective is maximised, and -1 if it is minimised."""

    def use_policy(self, policy: Policy | bool) -> None:
        """Add the user's own policy to the search. True adds the shipped one, and False adds none."""
        if isinstance(policy, Policy):
            raise InputError("a policy serves Max-Cut, QUBO and Ising problems, without parts or constraints")

    def for_listing(self, count: int, seconds_left: Callable[[], float]) -> "Terms":
        """The terms for a solve that keeps the `count` best assignments, where that is more than one."""
        return self

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The points of the user's starts, and any that the family adds."""
        return list(given)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Convert points, one in each row, to the values of the user's variables."""
        return points

    def allows(self, values: np.ndarray) -> np.ndarray:
        """Which assignments, one in each row, meet every constraint, checked apart from the search."""
        return np.ones(len(values), bool)

    def partner(self) -> Partner | None:
        return None

    def partners_points(self) -> list[np.ndarray]:
        """The partner's best in its own arithmetic, which a rounded score may rank too low."""
        return []

    def nearest_miss(self) -> tuple[np.ndarray | None, dict[Hashable, float]]:
        """If no point was feasible: the values that came nearest, and by how much they miss constraints."""
        return None, {}

    def explain(self, seconds: float) -> list[Hashable]:
        """Constraints of an infeasible problem that cannot all hold. This may also find a nearer miss."""
        return []

    def value(self, score: float) -> float:
        return self.sign * score

    def recount(self, values: np.ndarray) -> float:
        """The objective in the user's own numbers. Needed unless scores are `exact`."""
        raise NotImplementedError

    def bound(self, score: float) -> float:
        """What no value is better than, if no score is higher than this finite one."""
        return self.value(score)

    def least_score(self, value: float) -> float:
        """The least score whose value reaches the target `value`."""
        return self.sign * value

    def proves(self, score: float, bound: float) -> bool:
        return bound < math.inf and bound - score <= self.allowance


class Family(NamedTuple):
    terms: Callable[[Any, bool, Fixed], Terms]
    """Poses a problem for the solver, given whether to maximise and which variables are fixed."""
    memory: Callable[[Any], float] = lambda _: 0.0
    """The bytes that solving a problem takes."""
    samples: Callable[[], Iterable[Problem]] = tuple
    """Small problems which between them use every kernel."""
