"""A problem as a baseline sees it: with one kind of search, and with no presolve, policy or proof."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hyperplane_env.solver.engine.protocols import Candidate, Instance, Method
from hyperplane_env.solver.engine.rules import Rules


class Alone(Instance):
    """Its first points are the family's own. They are the answer only if no method has time to start."""

    def __init__(self, instance: Instance, methods: Sequence[Method], rules: Rules | None = None) -> None:
        """With no `methods`, there is nothing to search for."""
        self._instance = instance
        self._methods = [method for method in methods if method.least_work < math.inf]
        self.suits = bool(self._methods) or not methods
        """False if none of the methods can work on this problem."""
        self.rules = rules or Rules()
        self.bound = instance.bound
        self.pass_work = instance.pass_work

    def score(self, point: np.ndarray) -> float | None:
        return self._instance.score(point)

    def methods(self) -> list[Method]:
        return self._methods

    def canonical(self, point: np.ndarray) -> np.ndarray:
        return self._instance.canonical(point)

    def improved(self, point: np.ndarray) -> np.ndarray:
        return self._instance.improved(point)

    def plain_points(self) -> Iterable[Candidate]:
        return self._instance.plain_points()

    def first_points(self) -> Iterable[np.ndarray]:
        return self._instance.first_points()
