"""The one place where a problem becomes Max-Cut, and where a cut becomes the problem's values again."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.problems.clauses import meets
from hyperplane_env.problems.exact import FLOAT_INTEGERS, all_integers
from hyperplane_env.problems.feasibility import ROUNDING
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.support.errors import InputError

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]  # tails, heads and weights, in a graph's order


class Reduction:
    """A problem as Max-Cut: its objective is `offset + base(terms) + slope * cut`.

    This base class is for a plain graph.
    """

    problem: Any
    kind = "maxcut"
    anchor: int | None = None
    """The node that stands for no variable, if one is added. It is the last."""
    sign = 1
    """1 if the objective is maximised, and -1 if it is minimised."""
    offset: float = 0.0
    slope = Fraction(1)
    growth = 1
    """The sum of the absolute weights is at most this many times that of the absolute terms."""
    hard: np.ndarray | None = None
    """Clauses that every answer must meet. The graph holds them as penalties."""
    ceiling: float | None = None
    """An upper bound on the objective, if the problem states one."""

    def __init__(self, problem: Graph) -> None:
        self.problem = problem

    @cached_property
    def graph(self) -> Graph:
        """The graph as users see it, with their labels and in floats."""
        return self.problem

    @property
    def terms(self) -> np.ndarray:
        """The objective's coefficients, without its offset."""
        return self.problem.weights

    def edges(self, terms: np.ndarray) -> Edges:
        """The edges that the graph would have if these were the problem's coefficients."""
        return self.problem.tails, self.problem.heads, terms

    def base(self, terms: np.ndarray) -> int:
        """What integer coefficients add to the objective when nothing is cut."""
        return 0

    @property
    def error(self) -> float:
        """How far rounding can have moved a cut of `graph`."""
        return 0.0

    def values(self, sides: np.ndarray) -> np.ndarray:
        """The variables' values under a cut, or under each row of cuts."""
        return sides

    def sides(self, values: np.ndarray) -> np.ndarray:
        """The variables' own sides, with the anchor on side 0."""
        return values.astype(np.uint8)

    def objective(self, values: np.ndarray) -> float:
        return self.problem.count(values)

    def objective_of_cut(self, cut: Any) -> Any:
        """The objective, to within rounding, for a cut of `graph`, a bound on its cuts, or an array."""
        return cut

    def allows(self, values: np.ndarray) -> Any:
        """Whether values, or each row of them, meet the hard clauses."""
        return np.ones(values.shape[:-1], bool) if self.hard is None else meets(self.hard, values)


class LeastCut(Reduction):
    """The least cut is the largest of the negated weights."""

    sign = -1
    slope = Fraction(-1)

    @cached_property
    def graph(self) -> Graph:
        graph = self.problem
        return replace(graph, weights=-graph.weights, lost=None if graph.lost is None else -graph.lost)

    def edges(self, terms: np.ndarray) -> Edges:
        return super().edges(-terms)

    def objective_of_cut(self, cut: Any) -> Any:
        return 0 - cut  # `-cut` would turn 0.0 into -0.0.


class _Anchored(Reduction):
    """A quadratic problem as a graph with one more node, the anchor.

    Ising: with the anchor's spin at +1, z[i] z[j] = 1 - 2 cut(i, j).
    QUBO: z[i] = cut(i, anchor), and 2 z[i] z[j] = z[i] + z[j] - cut(i, j).
    """

    problem: Quadratic
    growth = 4

    def __init__(self, problem: Quadratic, maximize: bool) -> None:
        self.problem = problem
        self.kind = problem.kind
        self.anchor = problem.num_nodes
        self.offset = problem.offset
        self.hard = problem.hard
        self._spins = problem.kind == "ising"
        self.ceiling = problem.ceiling
        self.sign = 1 if maximize or problem.maximize or problem.kind == "maxsat" else -1
        self.slope = self.sign * (Fraction(2) if self._spins else Fraction(1, 2))

    @cached_property
    def graph(self) -> Graph:
        tails, heads, weights = self.edges(self.terms.astype(np.float64, copy=False))
        label = "anchor"
        taken = set(self.problem.labels)
        while label in taken:
            label += "_"
        kept = (heads != self.anchor) | (weights != 0)
        labels = [*self.problem.labels, label]
        return Graph(labels, tails[kept], heads[kept], weights[kept], self.problem.name)

    @property
    def terms(self) -> np.ndarray:
        return np.concatenate([self.problem.weights, self.problem.linear])

    def edges(self, terms: np.ndarray) -> Edges:
        problem = self.problem
        n = self.problem.num_nodes
        pairs, to_anchor = np.split(terms, [problem.num_edges])
        if not self._spins:
            to_anchor = -(2 * to_anchor + problem.sums_at_nodes(pairs))
        places = np.searchsorted(problem.tails, np.arange(n, dtype=np.uint32), side="right")
        weights = np.insert(pairs, places, to_anchor)
        weights *= -self.sign
        return np.insert(problem.tails, places, np.arange(n)), np.insert(problem.heads, places, n), weights

    def base(self, terms: np.ndarray) -> int:
        return int(terms.sum()) if self._spins else 0

    @property
    def error(self) -> float:
        problem = self.problem
        terms = self.terms
        error = 0.0
        size = float(np.abs(terms).sum())
        if problem.lost is not None or terms.dtype.kind == "i":  # a float of each term is rounded already
            error = ROUNDING * (self.growth * size + abs(self.offset))
        sums_are_exact = size < FLOAT_INTEGERS / self.growth and all_integers(terms)
        if not self._spins and not sums_are_exact:
            summands = np.diff(problem.adjacency.indptr) + 1
            error += ROUNDING * float(summands @ (problem.strengths + 2.0 * np.abs(problem.linear)))
        return error

    def values(self, sides: np.ndarray) -> np.ndarray:
        apart = (sides[..., :-1] != sides[..., -1:]).view(np.int8)
        return 1 - 2 * apart if self._spins else apart

    def sides(self, values: np.ndarray) -> np.ndarray:
        return (values < 0 if self._spins else values > 0).view(np.uint8)

    def objective(self, values: np.ndarray) -> float:
        return self.problem.objective(values)

    @cached_property
    def _uncut(self) -> float:
        """The objective when nothing is cut."""
        terms = self.terms.tolist() if self._spins else []
        return math.fsum([self.offset, *terms])

    def objective_of_cut(self, cut: Any) -> Any:
        return self._uncut + float(self.slope) * cut


def reduce(problem: Problem, maximize: bool = False) -> Reduction:
    if isinstance(problem, Quadratic):
        return _Anchored(problem, maximize)
    if not isinstance(problem, Graph):
        raise InputError(
            f"this needs a two-sided cut, a QUBO or an Ising model, not a {problem.describe()}; use optimize"
        )
    if maximize:
        raise InputError("--maximize is for QUBO and Ising problems (see --kind); a cut is always maximised")
    return Reduction(problem)
