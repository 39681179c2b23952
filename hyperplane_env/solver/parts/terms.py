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
    if len(np.unique(fixed.values)) < 2 or not (problem.reduction.graph.weights <= 0).all():
        problem.warn_if_trivial()
    if problem.parts == 2 and not problem.sizes and not problem.conditions:
        return CutTerms(problem.reduction, fixed)
    return PartTerms(problem, fixed)


class PartTerms(Terms):
    """A label is the user's part, unless there are more parts than nodes, and fixed ones lie beyond."""

    def __init__(self, problem: Parts, fixed: Fixed) -> None:
        self._problem = problem
        self._fixed = fixed
        low, high = problem.limits
        integers = self.integers = IntegerForm(problem.reduction)
        held = np.unique(fixed.values)
        self._names = np.union1d(held, np.setdiff1d(np.arange(len(low)), held)[: len(low) - len(held)])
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
        for part in np.flatnonzero(sizes > division.high)[:1]:
            room = f", of {division.high[part]:,} nodes, with {sizes[part]:,}" * bool(self._problem.sizes)
            raise InputError(f"fixed overfills part {self._names[part]}{room}")
        if np.maximum(sizes, division.low).sum() > division.each_mass.sum():
            raise InputError("fixed overfills the parts: too few nodes are left for the sizes to be equal")

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Convert the user's starts to points, bringing any that break sizes or conditions to keep them."""
        points = []
        for values in given:
            for place in self._fixed.places[values[self._fixed.places] != self._fixed.values].tolist():
                raise InputError(f"start and fixed disagree on the node {self._problem.labels[place]!r}")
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
