"""Annealing 64 labellings of one division, and drawing the best out of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.solver.annealing.cooler import Cooler, Replicas, merge_work
from hyperplane_env.solver.annealing.temperatures import Temperatures
from hyperplane_env.solver.parts.moves import balanced
from hyperplane_env.solver.parts.search.borders import repaired
from hyperplane_env.solver.parts.search.merge import LabelMerger
from hyperplane_env.solver.parts.search.sweep import LabelSweeper, Words
from hyperplane_env.support.steps import Work

_REPELLING = 0.7  # where edges repel, temperatures fall with the number of parts to this power
_ATTRACTING = 0.25  # where edges attract, temperatures fall with the number of parts to this power
_CLUSTERS = 8  # the number of parts assumed for the temperatures, if it is unlimited
_PRICE = 0.5  # in ranking replicas, the penalty for each node that a part has too many, in mean weights
_SURVIVORS = 16  # the best replicas, from which the next round starts
_FIRST_PRICE = 0.3  # in sweeps, the first price of a node too many, in a node's typical gain
_MOST_BALANCED = 8  # replicas of a round that are balanced, at most, since each costs as much as a merge
_SHARES = 1 << 14  # the resolution with which a random start follows the parts' sizes


@kernel
def _count_cuts(edges: tuple[np.ndarray, ...], labels: np.ndarray, cuts: np.ndarray) -> None:
    tails, heads, weights = edges
    inside = lanes.full(cuts, 0, LANES)
    total = 0
    for e in range(len(weights)):
        own = lanes.load(labels, signed(tails[e]) * LANES, LANES)
        other = lanes.load(labels, signed(heads[e]) * LANES, LANES)
        inside = lanes.add(inside, lanes.where_equal(own, other, lanes.full(cuts, weights[e], LANES)))
        total += weights[e]
    lanes.store(cuts, 0, lanes.subtract(lanes.full(cuts, total, LANES), inside))


class Labellings(Replicas):
    def __getitem__(self, rank: int) -> np.ndarray:
        return self.words.labels[:, self.order[rank]].astype(np.int32)


class PottsTemperatures(Temperatures):
    def __init__(self, division: Division) -> None:
        super().__init__(division.graph)
        parts = min(division.parts, _CLUSTERS) if division.unlimited else division.parts
        self._scale = (2 / parts) ** (_REPELLING + division.attraction * (_ATTRACTING - _REPELLING))

    def ladder(self, start: float, levels: int) -> np.ndarray:
        return self._scale * super().ladder(start, levels)


class LabelCooler(Cooler):
    def __init__(self, division: Division) -> None:
        super().__init__(division.graph, LabelSweeper(division), PottsTemperatures(division))
        self.division = division
        mass = division.each_mass.mean() or 1
        self._first_price = _FIRST_PRICE * self._temperatures.typical / mass

    def laid_out(self, starts: Sequence[np.ndarray], rng: np.random.Generator) -> Any:
        division = self.division
        labels = self._sweeper.new_labels()
        starts = starts[:LANES]
        for first, start in enumerate(starts):
            labels[:, first :: len(starts)] = start[:, None]
        if not starts:
            labels[:] = rng.integers(division.parts, size=labels.shape, dtype=labels.dtype)
            if np.ptp(division.high) > 1:  # draw parts by their sizes, which a price would be slow to restore
                shares = np.arange(_SHARES) * division.high.sum() / _SHARES
                names = np.searchsorted(division.high.cumsum(), shares, "right").astype(labels.dtype)
                labels[:] = names[rng.integers(_SHARES, size=labels.shape, dtype=np.uint16)]
            held = np.flatnonzero(division.fixed != FREE)
            labels[held] = division.fixed[held, None]
        return Words(labels, np.full(2, self._first_price))

    def projected(self, coarse: Words, clusters: np.ndarray) -> Words:
        """The labellings of a coarser level, in which this level's nodes are in these `clusters`."""
        labels = coarse.labels.take(clusters, axis=0, out=self._sweeper.new_labels(), mode="clip")
        return Words(labels, coarse.prices)

    def re_embedded(self, replicas: Replicas, rng: np.random.Generator) -> Any:
        """Copies of the best replicas, which differ enough again after a few sweeps."""
        words = replicas.words
        chosen = np.resize(replicas.order[:_SURVIVORS], LANES)
        labels = words.labels.take(chosen, axis=1, out=self._sweeper.new_labels(), mode="clip")
        return Words(labels, words.prices)

    def _ranked(self, words: Words) -> Labellings:
        graph = self.graph
        cuts = np.empty(LANES, np.int64)
        _count_cuts((graph.tails, graph.heads, graph.weights), words.labels, cuts)
        if not self.division.sized:
            return Labellings(words, cuts)
        # A replica loses for each node that its parts have too many.
        price = _PRICE * graph.strengths.sum() / (2 * graph.num_edges) / (self.division.each_mass.mean() or 1)
        return Labellings(words, cuts - price * self._surpluses(words))

    def _surpluses(self, words: Words) -> np.ndarray:
        return np.maximum(words.counts - self.division.high[:, None], 0).sum(axis=0)

    def _cut(self, labels: np.ndarray) -> int:
        return self.division.cut(labels)

    def _merger(self) -> LabelMerger:
        return LabelMerger(self.division)

    def _affordable(self, work: float) -> int:
        """How many of the best replicas can be brought to the sizes with this much work."""
        return min(int(work / merge_work(self.graph)) + 1, _MOST_BALANCED)

    def usual_merging(self, work: float) -> float:
        if not self.division.sized:
            return super().usual_merging(work)
        return (self._affordable(work) + 1) * merge_work(self.graph)

    def merge(self, replicas: Replicas, best: np.ndarray | None, work: float) -> Work[np.ndarray]:
        """Merge as usual, unless there are sizes, which a merge would spoil.

        Then the best replicas, and the one that is nearest to the sizes, are each brought to the sizes.
        """
        if not self.division.sized:
            return (yield from super().merge(replicas, best, work))
        found = [] if best is None else [best]
        nearest = int(self._surpluses(replicas.words)[replicas.order].argmin())
        restore_sizes = repaired if self.division.conditioned else balanced
        for rank in {*range(self._affordable(work)), nearest}:
            found.insert(0, restore_sizes(self.division, replicas[rank]))
            yield
        return max(found, key=lambda labels: (self.division.fits(labels), self._cut(labels)))
