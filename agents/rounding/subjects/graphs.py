"""Cuts, QUBOs, Ising models and parts in a run. The score of each is a cut of a graph."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from agents.rounding.subjects.base import ROUNDING, Shape, Subject
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.sdp import solution
from hyperplane_env.sdp.lowrank import first_width
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution

_SAME_VALUE = 1e-6  # the relative change in an SDP's value that rounding its vectors again can cause


def _figures_of(graph: Graph) -> dict[str, Any]:
    return {"nodes": graph.num_nodes, "edges": graph.num_edges, "total_weight": graph.total_weight}


class _GraphSubject(Subject):
    """What cuts into two sides and into several parts have in common."""

    def __init__(self, problem: Any, task: Any) -> None:
        super().__init__(problem, task)
        self._reduction: Reduction = task.reduction
        self._graph = self._reduction.graph
        self.maximized = self._reduction.sign > 0
        if self._graph.weights.any():
            self.unit = float(np.abs(self._graph.weights).mean())

    @cached_property
    def _integers(self) -> IntegerForm:
        return IntegerForm(self._reduction)

    def shape(self, sdp_solver: str) -> Shape:
        graph = self._graph
        solution.check_fits(graph, sdp_solver)
        return Shape(graph.num_nodes, first_width(graph.num_nodes, graph.num_edges), normals=1)

    def fits(self, sdp: SDPSolution) -> bool:
        return super().fits(sdp) and len(sdp.vectors) == self._graph.num_nodes

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        return self._graph.count(point)

    def rank(self, point: np.ndarray) -> float:
        return self._integers.graph.count(point)

    def is_penalised(self, point: np.ndarray) -> bool:
        return not self._reduction.allows(self._reduction.values(point))

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        slack = 0 if self._graph.integral else ROUNDING * self._graph.strengths.sum()
        return bool(abs(self.count(point) - claimed) <= slack)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._reduction.values(points)

    def known_bound(self, sdp: SDPSolution) -> float:
        integers = self._integers
        return integers.from_maxcut_bound(sdp.upper_bound) if sdp.bound_proved else integers.highest_cut

    def bound_of(self, terms: Any, bound: float) -> float:
        return self._integers.to_maxcut_bound(int(bound))

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        return self._integers.proves(int(self.rank(point)), int(self.known_bound(sdp)))


class CutSubject(_GraphSubject):
    baseline = "gram"
    in_cuts = True

    @property
    def key(self) -> str:
        return self.task.fingerprint

    def relax(self, sdp_solver: str, given: GivenSDP = None) -> SDPSolution:
        if given is None:
            return solution.relax(self._graph, sdp_solver)
        return super().relax(sdp_solver, given)

    def reordered(self, sdp: SDPSolution, order: list[int]) -> SDPSolution | None:
        nodes = self._graph.num_nodes
        if len(sdp.vectors) != nodes:
            return None
        added = range(len(order), nodes)  # the anchor, which comes last in any order
        moved = self.relax("auto", sdp.vectors[[*order, *added]])
        return moved if math.isclose(moved.value, sdp.value, rel_tol=_SAME_VALUE) else None

    def allows(self, point: np.ndarray) -> bool:
        return True  # hard clauses are penalties in the graph

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        return terms.sides(found)

    def about(self) -> dict[str, Any]:
        return super().about() | _figures_of(self._graph)

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any] | None:
        reduction = self._reduction
        if reduction.anchor is None:
            return None
        objective = self.problem.objective(reduction.values(point))
        if proved and not self._integers.error:
            return objective, objective
        limit = reduction.objective_of_cut(bound + reduction.error)
        if reduction.ceiling is not None:
            limit = min(limit, rounded_up(reduction.ceiling))
        # Rounding must not leave the bound on the wrong side of the objective.
        if reduction.sign > 0:
            return objective, max(limit, objective)
        return objective, min(limit, objective)


class PartsSubject(_GraphSubject):
    def shape(self, sdp_solver: str) -> Shape:
        self._refuse_cvxpy(sdp_solver)
        two_sided = super().shape(sdp_solver)
        parts = self.problem.parts
        if parts == 2:
            normals = 1
        elif parts < two_sided.vectors or self.problem.sizes:
            normals = parts
        else:  # the number of parts is free
            normals = two_sided.rank
        return Shape(two_sided.vectors, 2 * two_sided.rank, normals)

    def allows(self, point: np.ndarray) -> bool:
        return self.problem.allows(point)

    def about(self) -> dict[str, Any]:
        return super().about() | _figures_of(self.problem.graph)

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any]:
        if proved and not self._integers.error:
            bound = score
        return self.shown(score), self.shown(bound)
