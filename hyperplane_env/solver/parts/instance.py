"""A division as the engine sees it. A point's score is its cut."""

import math
from collections.abc import Iterator

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.solver.engine.protocols import Candidate, Instance, Method, Presolved
from hyperplane_env.solver.parts import listing
from hyperplane_env.solver.parts.moves import balanced, climbed, completed, packings
from hyperplane_env.solver.parts.peeling import Peeling
from hyperplane_env.solver.parts.proof.prover import PartsProver, can_prove
from hyperplane_env.solver.parts.search.borders import Borders, Rework, repaired
from hyperplane_env.solver.parts.search.dense import DenseAnneal
from hyperplane_env.solver.parts.search.fusion import Fusion
from hyperplane_env.solver.parts.search.methods import LabelAnneal, Multilevel, Reheat
from hyperplane_env.solver.parts.search.metis import Metis
from hyperplane_env.solver.parts.search.tabu import Tabu
from hyperplane_env.solver.parts.search.unsized import without_sizes
from hyperplane_env.support.steps import Work

_EDGE_WORK = 2.0  # nanoseconds for each edge in a sweep of annealing
_NODE_WORK = 8.0  # nanoseconds for each node in a sweep of annealing
# If this share of the weight attracts, the multilevel method is the likeliest to win and goes first.
_MOSTLY = 0.75


class Labels(Instance):
    def __init__(self, division: Division) -> None:
        self.division = division
        graph = division.graph
        self.bound = graph.positive_weight
        self.pass_work = _EDGE_WORK * graph.num_edges + _NODE_WORK * graph.num_nodes

    @property
    def has_choices(self) -> bool:
        """Whether there is a cut to search for: some node is free, and there is some edge."""
        return bool((self.division.fixed == FREE).any() and self.division.graph.num_edges)

    def score(self, point: np.ndarray) -> int | None:
        return self.division.cut(point) if self.division.fits(point) else None

    def methods(self) -> list[Method]:
        division = self.division
        if (division.fixed != FREE).all():
            return []
        borders = Borders(division)
        if not division.graph.num_edges:
            return [borders] if division.conditioned else []
        anneal = LabelAnneal(division)
        multilevel = Multilevel(anneal)
        explorers: list[Method] = (
            [multilevel, anneal] if division.attraction > _MOSTLY else [anneal, multilevel]
        )
        if borders.goes_first:
            explorers.insert(0, borders)
        every = (
            Metis(borders),
            *explorers,
            Rework(borders),
            *without_sizes(division),
            DenseAnneal(division),
            Tabu(division),
            Reheat(anneal),
            Fusion(division),
        )
        return [method for method in every if method.least_work < math.inf]

    def canonical(self, point: np.ndarray) -> np.ndarray:
        return self.division.canonical(point)

    def improved(self, point: np.ndarray) -> np.ndarray:
        if self.division.conditioned:
            return repaired(self.division, point)
        if self.division.sized:
            return balanced(self.division, point)
        return climbed(self.division, point)

    def plain_points(self) -> list[Candidate]:
        """The point that fills the parts one after the other. It would not heed conditions."""
        division = self.division
        if division.conditioned:
            return []
        labels = division.fixed.copy()
        counts = division.counts(labels[labels != FREE])
        free = np.flatnonzero(labels == FREE)
        needed = np.maximum(division.low - counts, 0)
        spare = np.cumsum(division.high - counts - needed)
        places = np.repeat(np.arange(division.parts), needed)
        rest = np.searchsorted(spare, np.arange(len(free) - len(places)), "right")
        labels[free] = np.sort(np.append(places, rest))
        return [Candidate(division.graph.count(labels), self.canonical(labels))]

    def first_points(self) -> Iterator[np.ndarray]:
        division = self.division
        free = np.flatnonzero(self.division.fixed == FREE)
        if division.conditioned:
            yield from map(self.improved, packings(division))
        else:
            labels = completed(division, division.fixed, free)
            yield balanced(division, labels) if division.sized else labels

    def best_points(self, count: int) -> list[Candidate] | None:
        return listing.best_points(self.division, count)

    def neighbours(self, of: Candidate, count: int, above: float) -> Iterator[Candidate]:
        return listing.neighbours(self.division, of, count, above)

    def presolve(self) -> Work[Presolved]:
        yield
        if self.division.sized or self.division.conditioned:
            return Presolved(self)
        return _Peeled(Peeling(self.division))

    def prover(self, allowance: float) -> PartsProver | None:
        if not can_prove(self.division):
            return None
        prover = PartsProver(self.division, int(allowance))
        for _, point in self.plain_points():
            prover.offer(point)
        return prover


class _Peeled(Presolved):
    def __init__(self, peeling: Peeling) -> None:
        super().__init__(Labels(peeling.core) if len(peeling.kept) else None)
        self._peeling = peeling

    def restored(self, score: float) -> float:
        return score + self._peeling.gained

    def restrict(self, point: np.ndarray) -> np.ndarray:
        return point[self._peeling.kept]

    def expand(self, point: np.ndarray) -> np.ndarray:
        return self._peeling.expand(point)
