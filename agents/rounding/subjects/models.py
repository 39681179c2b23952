"""Models with constraints in a run."""

from typing import Any

import numpy as np

from agents.rounding.subjects.base import ROUNDING, Subject
from hyperplane_env.sdp.solution import SDPSolution


class ModelSubject(Subject):
    task: Any

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        return self.sign * self.task.problem.objective(point)

    def allows(self, point: np.ndarray) -> bool:
        return not self.task.problem.broken(point[None]).any()

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        slack = ROUNDING * (np.abs(self.task.problem.reaches()).sum() + abs(claimed)) + self.task.error
        return bool(abs(self.count(point) - claimed) <= slack)

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        return self.task.problem.integral and self.count(point) >= sdp.upper_bound

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any]:
        if proved and self.task.problem.integral:
            bound = score
        return self.shown(score), self.shown(bound)


class MixedSubject(ModelSubject):
    """Points are assignments of the reduced model."""

    def values(self, points: np.ndarray) -> np.ndarray:
        if points.ndim > 1:
            return np.array(list(map(self.values, points)))
        return self.task.problem.restored(points)

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        return self.task.problem.reduced(terms.values(found[None])[0])
