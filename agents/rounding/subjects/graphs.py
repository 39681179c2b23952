"""Cuts, QUBOs and Ising models in a training run, and as it stores them."""

import math
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.graph import Arcs, Graph
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.sdp import solution
from hyperplane_env.sdp.lowrank import first_width
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution
from hyperplane_env.solver.subject import ROUNDING, Storage, Subject
from hyperplane_env.sources.gset import best_known

OPTIONAL_FIELDS = ("lost", "ceiling", "maximize")
"""Run format 2 lacks these, so they are stored only where they are set."""
_SAME_VALUE = 1e-6  # the relative change in an SDP's value that rounding its vectors again can cause


class CutSubject(Subject):
    baseline = "gram"
    in_cuts = True

    def __init__(self, problem: Any, task: Any) -> None:
        super().__init__(problem, task)
        self._reduction: Reduction = task.reduction
        self._graph = self._reduction.graph
        self.maximized = self._reduction.sign > 0
        self.unit = float(np.abs(self._graph.weights).mean()) if self._graph.weights.any() else 1.0
        self.best_known = best_known(problem) if self.in_cuts else None

    @cached_property
    def _integers(self) -> IntegerForm:
        return IntegerForm(self._reduction)

    @property
    def key(self) -> str:
        return self.task.fingerprint if self.in_cuts else super().key

    def shape(self, sdp_solver: str) -> tuple[int, int, int]:
        solution.check_fits(self._graph, sdp_solver)
        return self._graph.num_nodes, first_width(self._graph.num_nodes, self._graph.num_edges), 1

    def relax(self, sdp_solver: str, given: GivenSDP = None) -> SDPSolution:
        return solution.relax(self._graph, sdp_solver) if given is None else super().relax(sdp_solver, given)

    def fits(self, sdp: SDPSolution) -> bool:
        return super().fits(sdp) and len(sdp.vectors) == self._graph.num_nodes

    def reordered(self, sdp: SDPSolution, order: list[int]) -> SDPSolution | None:
        nodes = self._graph.num_nodes
        if not self.in_cuts or len(sdp.vectors) != nodes:
            return None
        added = range(len(order), nodes)  # the anchor, which comes last in any order
        moved = self.relax("auto", sdp.vectors[[*order, *added]])
        return moved if math.isclose(moved.value, sdp.value, rel_tol=_SAME_VALUE) else None

    def count(self, point: np.ndarray, claimed: Any = None) -> float:
        return self._graph.count(point)

    def rank(self, point: np.ndarray) -> float:
        return self._integers.graph.count(point)

    def allows(self, point: np.ndarray) -> bool:
        return True  # hard clauses are penalties in the graph

    def is_penalised(self, point: np.ndarray) -> bool:
        return not self._reduction.allows(self._reduction.values(point))

    def has_score(self, point: np.ndarray, claimed: Any) -> bool:
        slack = 0 if self._graph.integral else ROUNDING * self._graph.strengths.sum()
        return bool(abs(self.count(point) - claimed) <= slack)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._reduction.values(points)

    def point_of(self, terms: Any, found: np.ndarray) -> np.ndarray:
        return terms.sides(found)

    def known_bound(self, sdp: SDPSolution) -> float:
        integers = self._integers
        return integers.from_maxcut_bound(sdp.upper_bound) if sdp.bound_proved else integers.highest_cut

    def bound_of(self, terms: Any, bound: float) -> float:
        return self._integers.to_maxcut_bound(int(bound))

    def proves(self, point: np.ndarray, sdp: SDPSolution) -> bool:
        return self._integers.proves(int(self.rank(point)), int(self.known_bound(sdp)))

    def about(self) -> dict[str, Any]:
        graph = self._graph if self.in_cuts else self.problem.graph
        figures = {"nodes": graph.num_nodes, "edges": graph.num_edges, "total_weight": graph.total_weight}
        return super().about() | figures

    def answer(self, point: np.ndarray, score: float, bound: float, proved: bool) -> tuple[Any, Any] | None:
        if (reduction := self._reduction).anchor is None:
            return None
        values = reduction.values(point)
        objective = self.problem.objective(values)
        limit = reduction.objective_of_cut(bound + reduction.error)
        limit = limit if reduction.ceiling is None else min(limit, rounded_up(reduction.ceiling))
        if proved and not self._integers.error:
            return objective, objective
        return objective, (max if reduction.sign > 0 else min)(limit, objective)


class CutStorage(Storage):
    def name(self, kind: type[Problem]) -> None:
        return None  # as in run formats 1 and 2, which held nothing else

    def pack(self, problem: Any) -> dict[str, Any]:
        stored = [field.name for field in fields(problem) if field.name not in ("anchor", "node_weights")]
        tree = {name: getattr(problem, name) for name in stored}
        unset = [name for name in OPTIONAL_FIELDS if tree.get(name) is None or tree[name] is False]
        return {name: value for name, value in tree.items() if name not in unset}

    def unpack(self, kind: type[Problem], tree: dict[str, Any]) -> Any:
        graph = (Quadratic if "kind" in tree else Graph)(**tree)
        Arcs(graph.labels, graph.tails, graph.heads, graph.weights).check()
        ends = graph.tails, graph.heads
        typed = all(end.dtype == "uint32" and end.shape == graph.weights.shape for end in ends)
        if not (typed and (graph.tails < graph.heads).all() and (graph.heads < graph.num_nodes).all()):
            raise ValueError("its edges do not match its nodes")
        return graph
