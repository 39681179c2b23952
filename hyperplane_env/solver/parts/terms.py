"""Between the user's parts and the engine's labels."""

from collections.abc import Sequence

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.parts import Parts
from hyperplane_env.solver.cuts.terms import CutTerms
from hyperplane_env.solver.family import Fixed, Terms
from hyperplane_env.solver.parts.grouping import grouped
from hyperplane_env.solver.parts.instance import Labels
from hyperplane_env.support.errors import InputError


def terms_of(problem: Parts, maximize: bool, fixed: Fixed) -> Terms:
    if maximize:
        raise InputError("--maximize is for QUBO and Ising problems; a cut is maximised unless --minimize")
    # Nodes that are fixed in two parts make a least cut a real problem.
    has_terminals = len(np.unique(fixed.values)) >= 2
    if not (has_terminals and (problem.reduction.graph.weights <= 0).all()):
        problem.warn_if_trivial()
    if problem.parts == 2 and not problem.sizes and not problem.conditions:
        return CutTerms(problem.reduction, fixed)
    return PartTerms(problem, fixed)


class PartTerms(Terms):
    """A point holds each node's part, as an index into `_names`.

    The index is the user's own number for the part, unless there are more parts than nodes and a fixed node
    has one of the high numbers.
    """

    def __init__(self, problem: Parts, fixed: Fixed) -> None:
        self._problem = problem
        self._fixed = fixed
        low, high = problem.limits
        integers = IntegerForm(problem.reduction)
        self.integers = integers
        held = np.unique(fixed.values)
        others = np.setdiff1d(np.arange(len(low)), held)[: len(low) - len(held)]
        self._names = np.union1d(held, others)
        labels = np.full(len(problem.labels), FREE, np.int32)
        labels[fixed.places] = np.searchsorted(self._names, fixed.values)
        self.division = Division(integers.graph, low, high, labels)
        self._groups: np.ndarray | slice = slice(None)
        if problem.conditions:
            self.division, self._groups = grouped(problem, self.division)
        self._check_room()
        super().__init__(Labels(self.division), problem.kind, integers.sign)
        self.allowance = integers.allowance or 0
        self.exact = not integers.error

    def _check_room(self) -> None:
        division = self.division
        sizes = division.sizes(division.fixed)
        overfull = np.flatnonzero(sizes > division.high)
        if len(overfull):
            part = overfull[0]
            message = f"fixed overfills part {self._names[part]}"
            if self._problem.sizes:
                message += f", of {division.high[part]:,} nodes, with {sizes[part]:,}"
            raise InputError(message)
        if np.maximum(sizes, division.low).sum() > division.each_mass.sum():
            raise InputError("fixed overfills the parts: too few nodes are left for the sizes to be equal")

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Convert the user's starts to points, and repair any that break the sizes or the conditions."""
        points = []
        for values in given:
            disagreeing = self._fixed.places[values[self._fixed.places] != self._fixed.values]
            if len(disagreeing):
                label = self._problem.labels[int(disagreeing[0])]
                raise InputError(f"start and fixed disagree on the node {label!r}")
            used, places = np.unique(values, return_inverse=True)
            beyond = ~np.isin(used, self._names)
            used[beyond] = np.setdiff1d(self._names, used)[: beyond.sum()]
            point = np.empty_like(self.division.fixed)
            point[self._groups] = np.searchsorted(self._names, used)[places]
            point = self.division.with_fixed(point)
            points.append(point if self.division.fits(point) else self.instance.improved(point))
        return points

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._names[points[..., self._groups]]

    def allows(self, values: np.ndarray) -> np.ndarray:
        return np.array([self._problem.allows(row) for row in values], bool)

    def value(self, score: float) -> float:
        return self.integers.plain_value(int(score))

    def recount(self, values: np.ndarray) -> float:
        value = self._problem.graph.count(values)
        return int(value) if self.integers.integral else value

    def bound(self, score: float) -> float:
        return self.integers.plain_bound(int(score))

    def least_score(self, value: float) -> int:
        return self.integers.least_cut(value)

    def proves(self, score: float, bound: float) -> bool:
        return self.integers.proves(int(score), int(bound))
