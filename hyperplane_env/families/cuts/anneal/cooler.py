"""Annealing 64 replicas of a cut on one graph, and drawing the best out of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hyperplane_env.engine.protocols import SLICE
from hyperplane_env.families.cuts.anneal.followers import following
from hyperplane_env.families.cuts.anneal.leaders import LeaderSweeper
from hyperplane_env.families.cuts.anneal.merge import PATIENCE, Merger, has_regions
from hyperplane_env.families.cuts.anneal.sweep import Sweeper
from hyperplane_env.families.cuts.anneal.temperatures import Temperatures
from hyperplane_env.families.cuts.count import Counter
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.steps import Work

_LEAST_LEVELS, _MOST_LEVELS = 8, 40  # temperatures in one anneal; finer steps gain nothing
_LEVEL_WORK = 1e5  # setting a temperature costs a small part of this
_LONG_ANNEAL, _DESCENT = 30, 2  # sweeps; the closing descent is twice as long after a long anneal
# Measured: a visit's cost while the sides fit the first caches, and how it grows beyond so many nodes.
_VISIT_WORK, _CACHED_NODES, _CACHE_EXPONENT, _MOST_SLOWDOWN = 0.8, 2000, 0.3, 6
_MERGE_WORK, _MERGE_EDGE_VISITS, _MERGE_NODE_VISITS = 1e4, 15, 25
VECTORS = 16  # replicas that make a node's vector
_SIGNS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float32) - 0.5


@kernel
def _round(words: np.ndarray, chosen: np.ndarray, heights: np.ndarray, rounded: np.ndarray) -> None:
    """A node's vector is its sides in 16 chosen cuts.

    `heights[half, those 8 bits]` is their part of its projections.
    """
    for i in range(len(words)):
        code = 0
        for k in range(VECTORS):
            code |= signed(words[i] >> np.uint64(chosen[k]) & np.uint64(1)) << k
        low = lanes.load(heights, (code & 255) * LANES, LANES)
        high = lanes.load(heights, (256 + (code >> 8)) * LANES, LANES)
        rounded[i] = lanes.at_least(low, high)


class Replicas:
    """64 cuts, best first."""

    def __init__(self, words: Any, cuts: np.ndarray) -> None:
        self.words, self.order = words, np.argsort(-cuts, kind="stable")
        self.cuts = cuts[self.order]

    def __getitem__(self, rank: int) -> np.ndarray:
        return unpack(self.words[None], self.order[rank])


class Cooler:
    def __init__(self, graph: Graph) -> None:
        self.graph, found = graph, following(graph)
        self._sweeper = LeaderSweeper(found) if found else Sweeper(graph, exact=False)
        self._count, self._temperatures = Counter(graph), Temperatures(graph)
        self._scratches: list[np.ndarray] = []  # that no thread is using
        self.sweep_work = visit_work(graph) * self._sweeper.work

    def _scratch(self) -> np.ndarray:
        try:
            return self._scratches.pop()
        except IndexError:
            return self._sweeper.scratch()

    def laid_out(self, starts: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """The words of these cuts in turn, or of random ones."""
        if not starts:
            return random_words(self.graph.num_nodes, rng)
        words = np.zeros(self.graph.num_nodes, np.uint64)
        for first, sides in enumerate(starts[:LANES]):
            words += sides * np.uint64(sum(1 << lane for lane in range(first, LANES, len(starts))))
        return words

    def re_embedded(self, replicas: Replicas, rng: np.random.Generator) -> np.ndarray:
        """Words that keep what the best replicas agree on."""
        heights = _SIGNS @ rng.standard_normal((2, 8, LANES), dtype=np.float32)
        _round(replicas.words, replicas.order, heights, rounded := np.empty_like(replicas.words))
        return rounded

    def _ranked(self, words: Any) -> Replicas:
        return Replicas(words, self._count(words[None]))

    def _cut(self, sides: np.ndarray) -> int:
        return cut_of(self.graph, sides)

    def _merger(self) -> Callable[[np.ndarray, np.ndarray], bool]:
        return Merger(self.graph)

    def cool(
        self, words: Any, start: float, scale: float, sweeps: int, rng: np.random.Generator
    ) -> Work[Replicas]:
        """Anneal (nodes,) words from the temperature `start`, with every temperature times `scale`."""
        levels = min(sweeps, _MOST_LEVELS, _LEAST_LEVELS + int(sweeps * self.sweep_work / _LEVEL_WORK))
        ladder = scale * self._temperatures.ladder(start, levels)
        sides = self._sweeper.lay_out(words, self._scratch())
        stride = max(int(SLICE / self.sweep_work), 1)
        for first in range(0, sweeps, stride):
            temperatures = ladder[np.arange(first, min(first + stride, sweeps)) * levels // sweeps]
            self._sweeper.metropolis(sides, temperatures, int(rng.integers(2**63)))
            yield
        self._sweeper.descend(sides, _DESCENT * (1 + (sweeps > _LONG_ANNEAL)))
        yield
        words = self._sweeper.words(sides)
        self._scratches.append(sides)
        return self._ranked(words)

    def merge(self, replicas: Replicas, best: np.ndarray | None, work: float) -> Work[np.ndarray]:
        """Merge as many of the best replicas as `work` pays for, and then `best`.

        No one of them is better.
        """
        graph, sides = self.graph, replicas[0]
        if not has_regions(graph):
            return sides if best is None else max((best, sides), key=self._cut)
        merge, failures, each = self._merger(), 0, merge_work(graph)
        for rank in range(1, min(int(work / each), LANES)):
            if (failures := 0 if merge(sides, replicas[rank]) else failures + 1) == PATIENCE:
                break
            if not rank % (int(SLICE / each) + 1):
                yield
        if best is None:
            return sides
        merge(sides, other := best.copy())
        return max((other, sides, best), key=self._cut)


def visit_work(graph: Graph) -> float:
    """Of one of `Sweeper.work`. It grows as the sides outgrow one cache after another."""
    return _VISIT_WORK * min(max(graph.num_nodes / _CACHED_NODES, 1) ** _CACHE_EXPONENT, _MOST_SLOWDOWN)


def merge_work(graph: Graph) -> float:
    return _MERGE_WORK + visit_work(graph) * (
        _MERGE_EDGE_VISITS * graph.num_edges + _MERGE_NODE_VISITS * graph.num_nodes
    )


def random_words(nodes: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=nodes, dtype=np.uint64)
