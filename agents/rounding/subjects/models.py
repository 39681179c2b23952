"""Models in a training run, and as it stores them."""

from typing import Any

import numpy as np

from hyperplane_env.problems.model import LinearRows, Model, Polynomial
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.solver.subject import ROUNDING, Storage, Subject

_TUPLES: dict[str, Any] = {"ranges": Domain, "polynomial": Polynomial, "rows": LinearRows}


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
        return self.shown(score), self.shown(score if proved and self.task.problem.integral else bound)


class MixedSubject(ModelSubject):
    """Points are assignments of the reduced model."""

    def values(self, points: np.ndarray) -> np.ndarray:
        if points.ndim > 1:
            return np.array(list(map(self.values, points)))
        return self.task.problem.restored(points)

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        return self.task.problem.reduced(terms.values(found[None])[0])


class ModelStorage(Storage):
    def name(self, kind: type[Problem]) -> str:
        return "model"

    def pack(self, problem: Model) -> dict[str, Any]:
        return {name: value for name, value in problem.__getstate__().items() if name != "declared"}

    def unpack(self, kind: Any, tree: dict[str, Any]) -> Model:
        model: Model = kind(**tree | {name: own(*tree[name]) for name, own in _TUPLES.items()})
        for starts, variables, *_ in (model.polynomial, model.rows):
            inside = ((variables >= 0) & (variables < len(model.ranges.low))).all()
            if not inside or starts[0] or starts[-1] != len(variables) or (np.diff(starts) < 0).any():
                raise ValueError("its terms do not match its variables")
        return model


class MixedStorage(ModelStorage):
    def name(self, kind: type[Problem]) -> str:
        return "mixed model"
