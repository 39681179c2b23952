"""Annealing 64 replicas on one graph, and merging the best of them into one point."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.pacer import Pacer
from hyperplane_env.solver.annealing.temperatures import Temperatures
from hyperplane_env.support.steps import Work

_LEAST_LEVELS = 8  # temperatures in one anneal, however short
_MOST_LEVELS = 40  # temperatures in one anneal, at most: finer steps gain nothing
_LEVEL_WORK = 1e5  # an anneal gets one more level for so much work; setting a temperature costs far less
_FIRST_SLICES = 4  # a paced job's first anneal looks at the clock this often, at least, to correct its guess
_DESCENT = 2  # sweeps of pure descent at the end, which leave few improving moves
_LONG_ANNEAL = 30  # sweeps, after which the descent is twice as long, since it then costs little
_VISIT_WORK = 0.8  # nanoseconds for one edge in a sweep while the replicas fit the cache, as measured
_CACHED_NODES = 2000  # up to this many nodes, the replicas' states fit in the processor's cache
_CACHE_EXPONENT = 0.3  # outside the cache, a visit's cost grows with this power of the nodes, as measured
_MOST_SLOWDOWN = 6  # how many times slower a visit is once every one goes to main memory, as measured
_MERGE_WORK = 1e4  # nanoseconds for the call that merges two points of any size, as measured
_MERGE_EDGE_VISITS = 15  # the cost of each edge in a merge, in a sweep's visits to an edge
_MERGE_NODE_VISITS = 25  # the cost of each node in a merge, in a sweep's visits to an edge
_PATIENCE = 4  # merges in a row that gain nothing, after which the rest seldom do
_MOST_EDGES_A_NODE = 30  # with more, two good points differ in one connected region, so merging gains nothing


class Replicas:
    """64 points in a cooler's own layout (`words`), indexed by rank, best first."""

    def __init__(self, words: Any, cuts: np.ndarray) -> None:
        self.words = words
        self.order = np.argsort(-cuts, kind="stable")
        self.cuts = cuts[self.order]

    def __getitem__(self, rank: int) -> np.ndarray:
        raise NotImplementedError


class Cooler:
    """Anneals and merges 64 replicas. A family's subclass gives it a sweeper, and lays the points out."""

    def __init__(self, graph: Graph, sweeper: Any, temperatures: Temperatures) -> None:
        self.graph = graph
        self._sweeper = sweeper
        self._temperatures = temperatures
        self._scratches: list[np.ndarray] = []  # buffers that no thread is using
        self.sweep_work = visit_work(graph) * max(sweeper.work, 1)

    def laid_out(self, starts: Sequence[np.ndarray], rng: np.random.Generator) -> Any:
        """64 replicas that repeat these points in turn, or random ones if there are none."""
        raise NotImplementedError

    def re_embedded(self, replicas: Replicas, rng: np.random.Generator) -> Any:
        """New replicas that keep what the best of these agree on."""
        raise NotImplementedError

    def _ranked(self, words: Any) -> Replicas:
        """Count the replicas' cuts, and rank them."""
        raise NotImplementedError

    def _cut(self, point: np.ndarray) -> int:
        raise NotImplementedError

    def _merger(self) -> Callable[[np.ndarray, np.ndarray], bool]:
        """A function that merges two points in place, and returns whether the first has gained."""
        raise NotImplementedError

    def _scratch(self) -> np.ndarray:
        try:
            return self._scratches.pop()
        except IndexError:
            return self._sweeper.scratch()

    def cool(
        self,
        words: Any,
        start: float,
        scale: float,
        sweeps: int,
        rng: np.random.Generator,
        pacer: Pacer | None = None,
    ) -> Work[Replicas]:
        """Anneal the replicas from the temperature `start`, with every temperature times `scale`.

        With a `pacer`, the number of `sweeps` is only a first guess.
        """
        if pacer and pacer.sweeps_done:
            sweeps = pacer.sweeps_for(1.0)
        levels = min(sweeps, _MOST_LEVELS, _LEAST_LEVELS + int(sweeps * self.sweep_work / _LEVEL_WORK))
        ladder = scale * self._temperatures.ladder(start, levels)
        sides = self._sweeper.lay_out(words, self._scratch())
        stride = max(int(SLICE / self.sweep_work), 1)
        if pacer and not pacer.sweeps_done:
            stride = min(stride, sweeps // _FIRST_SLICES + 1)
        share_left = 1.0  # the share of the ladder that is still to come
        sweeps_left = sweeps
        while sweeps_left:
            count = min(stride, sweeps_left)
            share_each = share_left / sweeps_left
            progress = 1 - share_left + share_each * (np.arange(count) + 0.5)
            temperatures = ladder[(progress * levels).astype(int)]
            self._sweeper.metropolis(sides, temperatures, int(rng.integers(2**63)))
            sweeps_left -= count
            share_left = share_each * sweeps_left
            yield
            if pacer:
                pacer.sweeps_done += count
                if sweeps_left:
                    sweeps_left = pacer.sweeps_for(share_left)
        self._sweeper.descend(sides, 2 * _DESCENT if sweeps > _LONG_ANNEAL else _DESCENT)
        yield
        words = self._sweeper.words(sides)
        self._scratches.append(sides)
        return self._ranked(words)

    def usual_merging(self, work: float) -> float:
        """The work that `merge` will probably do, if it is allowed this much."""
        if not has_regions(self.graph):
            return 0.0
        work_each = merge_work(self.graph)
        merges = np.clip(int(work / work_each) - 1, 0, 2 * _PATIENCE)
        return float(merges * work_each)

    def merge(self, replicas: Replicas, best: np.ndarray | None, work: float) -> Work[np.ndarray]:
        """Merge as many of the best replicas as `work` pays for, and then `best`, losing to none of them."""
        graph = self.graph
        sides = replicas[0]
        if not has_regions(graph):
            return sides if best is None else max((best, sides), key=self._cut)
        merge = self._merger()
        failures = 0
        work_each = merge_work(graph)
        merges_a_slice = int(SLICE / work_each) + 1
        for rank in range(1, min(int(work / work_each), LANES)):
            gained = merge(sides, replicas[rank])
            failures = 0 if gained else failures + 1
            if failures == _PATIENCE:
                break
            if rank % merges_a_slice == 0:
                yield
        if best is None:
            return sides
        other = best.copy()
        merge(sides, other)
        return max((other, sides, best), key=self._cut)


def visit_work(graph: Graph) -> float:
    """The work of visiting one edge in a sweep. It grows as the sides outgrow one cache after another."""
    slowdown = max(graph.num_nodes / _CACHED_NODES, 1) ** _CACHE_EXPONENT
    return _VISIT_WORK * min(slowdown, _MOST_SLOWDOWN)


def merge_work(graph: Graph) -> float:
    visits = _MERGE_EDGE_VISITS * graph.num_edges + _MERGE_NODE_VISITS * graph.num_nodes
    return _MERGE_WORK + visit_work(graph) * visits


def has_regions(graph: Graph) -> bool:
    """Whether two good points tend to differ in many separate regions, so that merging them can gain."""
    edges_a_node = graph.num_edges / graph.num_nodes
    return edges_a_node <= _MOST_EDGES_A_NODE and (2 * edges_a_node) ** 2 <= graph.num_nodes
