"""Annealing blocks of 64 cuts on one graph, and drawing the best out of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.count import Counter
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.project import Projector
from hyperplane_env.kernels.sweep import Sweeper
from hyperplane_env.problems.graph import Graph
from hyperplane_env.search.merge import merge_into
from hyperplane_env.search.temperatures import Temperatures
from hyperplane_env.support.threads import spread

_LEVELS = 40
_ELITE = 32
_SLICE = 2e7  # work for each block between yields, about 10 ms


class Annealer:
    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._graph, self._rng = graph, rng
        self._sweeper, self._count = Sweeper(graph), Counter(graph)
        self._temperatures = Temperatures(self._sweeper)
        self.work = self._sweeper.work

    def compile(self) -> None:
        """Call each kernel on next to nothing."""
        graph, words = self._graph, np.zeros((1, self._graph.num_nodes), dtype=np.uint64)
        self._sweeper.metropolis(words[0], 1.0, 0, 0)
        self._count(words)
        merge_into(*np.zeros((2, 1), np.uint8), graph.tails[:0], graph.heads[:0], graph.weights[:0])

    def cool(self, words: np.ndarray, start: float, sweeps: int) -> Iterator[None]:
        """Anneal in place from the temperature `start`, yielding after each slice of work."""
        ladder = self._temperatures.ladder(start, min(sweeps, _LEVELS))
        marks = np.linspace(0, sweeps, len(ladder) + 1).astype(np.int64)  # where each level starts
        stride = max(int(_SLICE / self.work), 1)

        def sweep(counts: np.ndarray, seeds: np.ndarray, low: int, high: int) -> None:
            for block in range(low, high):
                for level in np.flatnonzero(counts):
                    self._sweeper.metropolis(
                        words[block], ladder[level], int(counts[level]), seeds[block, level]
                    )

        for first in range(0, sweeps, stride):
            counts = np.diff(np.clip(marks, first, first + stride))
            seeds = self._rng.integers(2**63, size=(len(words), len(ladder)))
            spread(partial(sweep, counts, seeds), len(words), len(words) * int(counts.sum()) * self.work)
            yield

    def harvest(self, words: np.ndarray, best: np.ndarray, lanes: int) -> np.ndarray:
        """Polish the cuts, and merge each block's best `lanes` with `best`. The result is the best yet."""
        graph = self._graph
        edges = (graph.tails, graph.heads, graph.weights)
        self._sweeper.polish(words, 4)
        order = np.argsort(-self._count(words).reshape(-1, LANES), axis=1, kind="stable")[:, :lanes]
        champions = [unpack(words, block * LANES + ranked[0]) for block, ranked in enumerate(order)]

        def merge(low: int, high: int) -> None:
            for block in range(low, high):
                for lane in order[block, 1:]:
                    merge_into(champions[block], unpack(words, block * LANES + lane), *edges)

        spread(merge, len(words), 8 * order.size * graph.num_edges)
        for sides in champions:
            other = best.copy()
            merge_into(sides, other, *edges)
            best = max((other, sides, best), key=graph.count)
        return best

    def re_embedded(self, words: np.ndarray) -> np.ndarray:
        """Take the best cuts as node vectors, and round them with fresh hyperplanes."""
        elite = np.argsort(-self._count(words), kind="stable")[:_ELITE]
        vectors = 2 * np.array([unpack(words, index) for index in elite], dtype=np.float32).T - 1
        normals = self._rng.standard_normal((len(words) * LANES, _ELITE), dtype=np.float32)
        return Projector(vectors)(normals)
