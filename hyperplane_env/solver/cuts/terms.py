"""Between the user's values and the engine's graph, in which the fixed nodes are merged into one."""

from collections.abc import Sequence

import numpy as np

from hyperplane_env.kernels.edges import contracted
from hyperplane_env.policies.policy import Policy
from hyperplane_env.problems.clauses import satisfying
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import Reduction
from hyperplane_env.solver.cuts.instance import Cuts
from hyperplane_env.solver.family import Fixed, Terms
from hyperplane_env.support.errors import InputError


class CutTerms(Terms):
    """A point says which nodes to flip, from a base cut that has the fixed values."""

    def __init__(self, reduction: Reduction, fixed: Fixed) -> None:
        self._reduction = reduction
        self._problem = reduction.problem
        self.integers = IntegerForm(reduction)
        graph = self.integers.graph
        self._base = np.zeros(graph.num_nodes, np.uint8)
        self._held = np.zeros(graph.num_nodes, bool)
        self._base[fixed.places] = reduction.sides(fixed.values)
        self._held[fixed.places] = True
        if reduction.anchor is not None:
            self._held[reduction.anchor] = True
        self._base_cut = 0
        self._clusters: np.ndarray | slice = slice(None)
        if len(fixed.places):  # the held nodes are merged into one, which comes last and is the anchor
            free = np.cumsum(~self._held, dtype=np.uint32)
            self._clusters = np.where(self._held, free[-1], free - np.uint32(1))
            self._base_cut = int(graph.count(self._base))
            graph = contracted(graph, self._base, self._clusters, anchor=int(free[-1]))
        self._cuts = Cuts(graph)
        super().__init__(self._cuts, reduction.kind, reduction.sign)
        self.ceiling = reduction.ceiling
        self.instance.bound = min(self.instance.bound, self.integers.highest_cut - self._base_cut)
        self._graph = graph
        self.allowance = self.integers.allowance or 0
        self.exact = not self.integers.error

    def use_policy(self, policy: Policy | bool) -> None:
        self._cuts.policy = policy

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Convert the user's starts to points. With hard clauses, add one that meets them."""
        hard = self._reduction.hard
        if hard is not None:
            held = np.flatnonzero(self._held[: self._problem.num_nodes])
            # Each fixed value becomes a clause that has the same literal twice.
            units = np.repeat(2 * held + self._base[held], 2).reshape(-1, 2)
            clauses = np.vstack([hard, units])
            given = [*given, satisfying(self._problem.labels, clauses, "the hard clauses and fixed values")]
        return [self._point(values) for values in given]

    def _point(self, values: np.ndarray) -> np.ndarray:
        flips = self._base.copy()
        flips[: len(values)] ^= self._reduction.sides(values)
        # If all held nodes differ from the base, the start is just a mirror image of an allowed cut.
        if flips[self._held].any() and not flips[self._held].all():
            label = self._problem.labels[int(np.argmax(flips & self._held))]
            raise InputError(f"start and fixed disagree on the {self._problem.variable_noun} {label!r}")
        point = np.empty(self._graph.num_nodes, np.uint8)
        point[self._clusters] = flips
        return point

    def sides(self, points: np.ndarray) -> np.ndarray:
        """Convert engine points to sides of the reduction's graph."""
        flips = points[..., self._clusters]
        if self._held.any():  # mirror each point in which the held nodes, which come last, have flipped
            flips = flips ^ points[..., -1:]
        return self._base ^ flips

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._reduction.values(self.sides(points)).view(np.int8)

    def allows(self, values: np.ndarray) -> np.ndarray:
        return self._reduction.allows(values)

    def value(self, score: float) -> float:
        return self.integers.plain_value(self._base_cut + int(score))

    def recount(self, values: np.ndarray) -> float:
        value = self._reduction.objective(values)
        return int(value) if self.integers.integral else value

    def bound(self, score: float) -> float:
        return self.integers.plain_bound(self._base_cut + int(score))

    def least_score(self, value: float) -> int:
        return self.integers.least_cut(value) - self._base_cut

    def proves(self, score: float, bound: float) -> bool:
        return self.integers.proves(self._base_cut + int(score), self._base_cut + int(bound))
