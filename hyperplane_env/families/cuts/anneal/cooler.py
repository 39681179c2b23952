"""Annealing a block of 64 cuts on one graph, and drawing the best out of it."""

import numpy as np

from hyperplane_env.engine.protocols import SLICE
from hyperplane_env.families.cuts.anneal.followers import following
from hyperplane_env.families.cuts.anneal.leaders import LeaderSweeper
from hyperplane_env.families.cuts.anneal.merge import PATIENCE, merge_into, merge_lanes
from hyperplane_env.families.cuts.anneal.sweep import Sweeper
from hyperplane_env.families.cuts.anneal.temperatures import Temperatures
from hyperplane_env.families.cuts.count import Counter
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.steps import Work

_LEVELS = 40
_LEVEL_WORK = 1e5  # setting a temperature costs a small part of this


class Block:
    """64 cuts, best first."""

    def __init__(self, words: np.ndarray, cuts: np.ndarray) -> None:
        self.words, self.order = words, np.argsort(-cuts, kind="stable")
        self.cuts = cuts[self.order]

    def __getitem__(self, rank: int) -> np.ndarray:
        return unpack(self.words[None], self.order[rank])


class Cooler:
    def __init__(self, graph: Graph) -> None:
        self.graph, found = graph, following(graph)
        self._sweeper = LeaderSweeper(found) if found else Sweeper(graph, exact=False)
        self._count, self._temperatures = Counter(graph), Temperatures(graph)
        self._rooms: list[np.ndarray] = []  # that no thread is using
        self.sweep_work = visit_work(graph) * self._sweeper.work

    def _room(self) -> np.ndarray:
        try:
            return self._rooms.pop()
        except IndexError:
            return self._sweeper.room()

    def cool(
        self, words: np.ndarray, start: float, scale: float, sweeps: int, rng: np.random.Generator
    ) -> Work[Block]:
        """Anneal (nodes,) words from the temperature `start`, with every temperature times `scale`."""
        levels = min(sweeps, _LEVELS, 8 + int(sweeps * self.sweep_work / _LEVEL_WORK))
        ladder, sides = (
            scale * self._temperatures.ladder(start, levels),
            self._sweeper.lay_out(words, self._room()),
        )
        stride = max(int(SLICE / self.sweep_work), 1)
        for first in range(0, sweeps, stride):
            temperatures = ladder[np.arange(first, min(first + stride, sweeps)) * levels // sweeps]
            self._sweeper.metropolis(sides, temperatures, int(rng.integers(2**63)))
            yield
        self._sweeper.descend(sides, 4 if sweeps > 30 else 2)
        yield
        words = self._sweeper.words(sides)
        self._rooms.append(sides)
        return Block(words, self._count(words[None]))

    def merge(self, block: Block, best: np.ndarray | None, work: float) -> Work[np.ndarray]:
        """Merge as many of a block's best cuts as `work` pays for, and then `best`.

        No one of them is better.
        """
        graph, sides = self.graph, block[0]
        edges = (graph.tails, graph.heads, graph.weights)
        dense = graph.num_edges > 30 * graph.num_nodes  # two cuts then differ in a single region
        others = block.order[1 : 0 if dense else int(work / merge_work(graph))]
        stride, patience = int(SLICE / merge_work(graph)) + 1, PATIENCE
        for first in range(0, len(others), stride):
            if not (
                patience := merge_lanes(sides, block.words, others[first : first + stride], *edges, patience)
            ):
                break
            yield
        if best is None:
            return sides
        other = best.copy()
        if not dense:
            merge_into(sides, other, *edges)
        return max((other, sides, best), key=lambda candidate: cut_of(graph, candidate))


def visit_work(graph: Graph) -> float:
    """Of one of `Sweeper.work`. It grows as the sides outgrow one cache after another."""
    return 0.8 * min(max(graph.num_nodes / 2000, 1) ** 0.3, 6)


def merge_work(graph: Graph) -> float:
    return 1e4 + visit_work(graph) * (15 * graph.num_edges + 25 * graph.num_nodes)


def random_words(nodes: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=nodes, dtype=np.uint64)
