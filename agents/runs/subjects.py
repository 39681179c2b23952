"""What a run needs of each kind of problem, beyond the environment's task.

A run works in the task's points and scores, where higher is better.
"""

from functools import cached_property
from typing import Any

import numpy as np

from agents.settings.resolved import Settings
from hyperplane_env.families.cuts.rounding.task import CutTask
from hyperplane_env.families.family import Terms
from hyperplane_env.families.table import family_of
from hyperplane_env.mdp.task import Task
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.graph import Pairs
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.reduction import Reduction, reduce
from hyperplane_env.sdp import solution
from hyperplane_env.sdp.lowrank import TILE, first_width
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.solver.answers import assignment_csv
from hyperplane_env.sources.posing import maximized
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.text import csv_bytes

_ROUNDING = 1e-9  # of the terms' sizes: far more than any order of summing can make two counts differ by


class Subject:
    """As it stands, this serves a model."""

    baseline = "factor"
    """The embedding of uniform rounding."""
    in_cuts = False
    """Whether a result's figures are cuts of a Max-Cut form, and not the user's values."""
    unit = 1.0
    """A typical term's size."""

    def __init__(self, problem: Any, task: Task) -> None:
        self.problem, self.task, self.sign = problem, task, task.sign
        self.size: int | None = len(task.problem.labels)
        """Of a point."""
        self.maximized = self.sign > 0

    @property
    def key(self) -> str:
        """The same for problems whose runs are."""
        return f"{self.task.fingerprint} {self.sign}"

    def shape(self, solver: str) -> tuple[int, int, int]:
        """About how many vectors, columns and normals there will be. An SDP that cannot fit is refused."""
        if solver == "cvxpy":
            raise InputError("--sdp-solver cvxpy is for two-sided cuts")
        return len(self.problem.labels), TILE, 1

    def relax(self, solver: str) -> SDPSolution:
        return self.task.relax(None)  # type: ignore[return-value]

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        """Its score, in the user's own numbers."""
        return self.sign * self.problem.objective(point)

    def rank(self, point: np.ndarray) -> float:
        """Exact, even where scores are too coarse to tell two points apart."""
        return self.count(point)

    def allows(self, point: np.ndarray) -> bool:
        return not self.problem.broken(point[None]).any()

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        """Whether the point has this score, up to rounding."""
        slack = _ROUNDING * (np.abs(self.problem.reaches()).sum() + abs(claimed)) + self.task.error  # type: ignore[attr-defined]
        return bool(abs(self.count(point) - claimed) <= slack)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The user's variables."""
        return points

    def exported(self, point: np.ndarray) -> bytes:
        return assignment_csv(self.problem, self.values(point))

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        """From the engine's."""
        return terms.values(found[None])[0]

    def known_bound(self, sdp: SDPSolution) -> float:
        """What the SDP proves, in the engine's scores."""
        return np.inf

    def bound_of(self, terms: Terms, bound: float) -> float:
        """From the engine's."""
        return self.sign * terms.bound(bound)

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        return self.problem.integral and self.count(point) >= sdp.upper_bound

    def about(self) -> dict[str, Any]:
        return {
            "name": self.problem.name,
            "nodes": len(self.problem.labels),
            "edges": None,
            "total_weight": None,
        }

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any] | None:
        """The objective and its bound in the user's terms; None for a plain cut."""
        return self.shown(score), self.shown(score if proved and self.problem.integral else bound)

    def shown(self, score: float | None) -> Any:
        """As a result gives it."""
        return None if score is None or abs(score) == np.inf else self.sign * score + 0


class _Cut(Subject):
    baseline, in_cuts = "gram", True

    def __init__(self, problem: Any, reduction: Reduction, task: Task) -> None:
        super().__init__(problem, task)
        self._reduction, self._graph, self.maximized = reduction, reduction.graph, reduction.sign > 0
        self.unit = float(np.abs(self._graph.weights).mean()) if self._graph.weights.any() else 1.0

    @cached_property
    def _integers(self) -> IntegerForm:
        return IntegerForm(self._reduction)

    @property
    def key(self) -> str:
        return self.task.fingerprint if self.in_cuts else super().key

    def shape(self, solver: str) -> tuple[int, int, int]:
        solution.check_fits(self._graph, solver)
        return self._graph.num_nodes, first_width(self._graph.num_nodes, self._graph.num_edges), 1

    def relax(self, solver: str) -> SDPSolution:
        return solution.relax(self._graph, solver)

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        return self._graph.count(point)

    def rank(self, point: np.ndarray) -> float:
        return self._integers.graph.count(point)

    def allows(self, point: np.ndarray) -> bool:
        return True

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        slack = 0 if self._graph.integral else _ROUNDING * self._graph.strengths.sum()
        return bool(abs(self.count(point) - claimed) <= slack)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._reduction.values(points)

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        return terms.sides(found)

    def known_bound(self, sdp: SDPSolution) -> float:
        integers = self._integers
        return integers.from_maxcut_bound(sdp.upper_bound) if sdp.bound_proved else integers.highest_cut

    def bound_of(self, terms: Terms, bound: float) -> float:
        return self._integers.to_maxcut_bound(int(bound))

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        return self._integers.proves(int(self.rank(point)), int(self.known_bound(sdp)))

    def about(self) -> dict[str, Any]:
        graph: Any = self._graph if self.in_cuts else self.problem.graph
        return {
            "name": graph.name,
            "nodes": graph.num_nodes,
            "edges": graph.num_edges,
            "total_weight": graph.total_weight,
        }

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any] | None:
        if (reduction := self._reduction).anchor is None:
            return None
        values = reduction.values(point)
        objective, limit = self.problem.objective(values), reduction.objective_of_cut(bound + reduction.error)
        limit = limit if reduction.ceiling is None else min(limit, rounded_up(reduction.ceiling))
        if not reduction.allows(values):
            warn("the best assignment so far breaks a hard clause; the finishing search would mend that")
        if proved and not self._integers.error:
            return objective, objective
        return objective, (max if reduction.sign > 0 else min)(limit, objective)


class _Parts(_Cut):
    baseline, in_cuts = "factor", False

    def shape(self, solver: str) -> tuple[int, int, int]:
        Subject.shape(self, solver)
        (nodes, rank, _), parts = super().shape(solver), self.problem.parts
        return nodes, 2 * rank, 1 if parts == 2 else parts if parts < nodes or self.problem.sizes else rank

    relax, point_of = Subject.relax, Subject.point_of

    def allows(self, point: np.ndarray) -> bool:
        return self.problem.allows(point)

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any]:
        return self.shown(score), self.shown(score if proved and not self._integers.error else bound)


class _Box(Subject):
    """Nothing is counted again, since every call of the objective is paid for."""

    def __init__(self, problem: BlackBox, task: Task) -> None:
        super().__init__(problem, task)
        self.size = None  # the user's rule decides

    @property
    def key(self) -> str:
        return self.problem._identity

    def shape(self, solver: str) -> tuple[int, int, int]:
        return len(self.problem.labels), self.problem.vectors.shape[1], 2

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        return claimed

    def allows(self, point: np.ndarray) -> bool:
        return True

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        return True

    def exported(self, point: np.ndarray) -> bytes:
        return csv_bytes([self.problem.nouns, *enumerate(point.tolist())])

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        return False


def subject_of(problem: Problem, settings: Settings) -> Subject:
    if isinstance(problem, Pairs):
        reduction = reduce(problem, settings.maximize)
        return _Cut(problem, reduction, CutTask(reduction))
    problem = maximized(problem) if settings.maximize else problem
    task = family_of(problem).task(problem)
    if isinstance(problem, Parts):
        return _Parts(problem, problem.reduction, task)
    return _Box(problem, task) if isinstance(problem, BlackBox) else Subject(problem, task)
