"""The finishing search: annealing, re-embedding and merging, in epochs of growing length.

An epoch anneals the starting cuts. Then, round after round, it takes the best cuts as node vectors,
rounds them with fresh hyperplanes and anneals those from a lower temperature: what the best cuts agree
on stays, and the rest is searched again. After each anneal the cuts are merged into the best one so far.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hyperplane_env.cuts.count import Counter
from hyperplane_env.cuts.project import Projector
from hyperplane_env.cuts.rounding import Batch
from hyperplane_env.embedding import Embedding
from hyperplane_env.graph import Graph
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.threads import spread, thread_count
from hyperplane_env.search.merge import merge_into
from hyperplane_env.search.sweeps import Sweeper
from hyperplane_env.search.temperatures import HOT, WARM, Temperatures

_BLOCKS = 2  # of 64 cuts; a timed search has one a thread if there are more threads
_SWEEPS, _WORK = 20_000, 2e9  # the fixed amount of work for each block: whichever is reached first
_FIRST_EPOCH, _GROWTH = 256, 4
_ROUNDS, _ELITE, _LEVELS = 10, 32, 40
_SLICE = 2e7  # work for each block between looks at the clock, about 10 ms


@dataclass(frozen=True)
class Report:
    cut: float
    sides: np.ndarray
    done: float
    seconds: float


def finish(
    graph: Graph,
    starts: Sequence[Batch],
    best: np.ndarray,
    *,
    seed: int,
    effort: float = 1.0,
    seconds: float | None = None,
    enough: float = math.inf,
    rounds: int = _ROUNDS,
) -> Iterator[Report]:
    """Search on from the cuts of `starts`, reporting often; the last report is final.

    It ends after `seconds` (compilation aside), or else after a fixed amount of work times `effort`,
    or as soon as it has a cut of `enough`. No report is worse than `best`.
    """
    cut = graph.count(best)
    yield Report(cut, best, 0.0, 0.0)
    if cut >= enough or seconds == 0 or not graph.weights.any():
        return
    search = _Search(graph, best, seed, effort, seconds)
    for _ in search.run(starts, rounds):
        yield Report(search.cut, search.best, min(search.done, 1.0), search.elapsed)
        if search.cut >= enough:
            return


class _Search:
    def __init__(
        self, graph: Graph, best: np.ndarray, seed: int, effort: float, seconds: float | None
    ) -> None:
        self._started, self._seconds = time.perf_counter(), seconds
        self._graph, self._rng = graph, np.random.default_rng([seed, 4])
        self._sweeper, self._count = Sweeper(graph), Counter(graph)
        self._temperatures = Temperatures(self._sweeper)
        self._blocks = _BLOCKS if seconds is None else max(_BLOCKS, thread_count())
        self._allowed = max(int(effort * min(_SWEEPS, _WORK / self._sweeper.work)), 16)
        self._swept = 0
        self.best, self.cut = best, graph.count(best)
        self._compile()

    def _compile(self) -> None:
        """Call each kernel on nothing, off the clock."""
        before, graph = time.perf_counter(), self._graph
        nothing = np.zeros((1, graph.num_nodes), dtype=np.uint64)
        self._sweeper.metropolis(nothing[0], 1.0, 0, 0)
        self._count(nothing)
        merge_into(
            np.zeros(1, np.uint8), np.zeros(1, np.uint8), graph.tails[:0], graph.heads[:0], graph.weights[:0]
        )
        self._started += time.perf_counter() - before

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def done(self) -> float:
        return self._swept / self._allowed if self._seconds is None else self.elapsed / self._seconds

    def run(self, starts: Sequence[Batch], rounds: int) -> Iterator[None]:
        first = self._first_words(starts)
        planned, left = _FIRST_EPOCH, self._allowed if self._seconds is None else math.inf
        while True:
            sweeps = int(left if left < 3 * planned else planned)  # the last epoch takes all that is left
            began, words = (self.done, self._swept), first.copy()
            yield from self._anneal(words, HOT, 2 * sweeps // (rounds + 2))
            for _ in range(rounds):
                if self.done < 1:
                    words = self._re_embedded(words)
                    yield from self._anneal(words, WARM, sweeps // (rounds + 2))
            if self.done >= 1:
                return
            left = math.ceil((1 - self.done) * (self._swept - began[1]) / (self.done - began[0]))
            planned = min(planned * _GROWTH, 1 << 30)

    def _first_words(self, starts: Sequence[Batch]) -> np.ndarray:
        """A block from each batch in turn. Lanes past a batch's end hold no hyperplane, but anneal too."""
        blocks = [starts[at % len(starts)].words for at in range(self._blocks)]
        return np.array(
            [words[at // len(starts) % len(words)] for at, words in enumerate(blocks)], dtype=np.uint64
        )

    def _anneal(self, words: np.ndarray, start: float, sweeps: int) -> Iterator[None]:
        sweeper, sweeps = self._sweeper, max(sweeps, 2)
        ladder = self._temperatures.ladder(start, min(sweeps, _LEVELS))
        marks = np.linspace(0, sweeps, len(ladder) + 1).astype(
            np.int64
        )  # the sweep at which each level starts
        stride = max(int(_SLICE / sweeper.work), 1)
        for first in range(0, sweeps, stride):
            counts = np.diff(np.clip(marks, first, first + stride))
            seeds = self._rng.integers(2**63, size=(len(words), len(ladder)))

            def sweep(low: int, high: int, counts: np.ndarray = counts, seeds: np.ndarray = seeds) -> None:
                for block in range(low, high):
                    for level in np.flatnonzero(counts):
                        sweeper.metropolis(
                            words[block], ladder[level], int(counts[level]), seeds[block, level]
                        )

            spread(sweep, len(words), len(words) * int(counts.sum()) * sweeper.work)
            self._swept += int(counts.sum())
            yield
            if self._seconds is not None and self.done >= 1:
                sweeps = 0  # no time for much merging
                break
        sweeper.polish(words, 4)
        self._merge(words, min(sweeps // 8 + 1, LANES))  # a merge costs a few sweeps
        yield

    def _merge(self, words: np.ndarray, lanes: int) -> None:
        """Merge each block's best `lanes` cuts into the best so far."""
        graph = self._graph
        self._cuts = self._count(words)
        edges = (graph.tails, graph.heads, graph.weights)
        order = np.argsort(-self._cuts.reshape(-1, LANES), axis=1, kind="stable")[:, :lanes]
        champions = [unpack(words, block * LANES + ranked[0]) for block, ranked in enumerate(order)]

        def merge(low: int, high: int) -> None:
            for block in range(low, high):
                for lane in order[block, 1:]:
                    merge_into(champions[block], unpack(words, block * LANES + lane), *edges)

        spread(merge, len(words), 8 * order.size * graph.num_edges)
        for sides in champions:
            other = self.best.copy()
            merge_into(sides, other, *edges)  # which improves both
            for candidate in (sides, other):
                if (cut := graph.count(candidate)) >= self.cut:
                    self.best, self.cut = candidate, cut

    def _re_embedded(self, words: np.ndarray) -> np.ndarray:
        elite = np.argsort(-self._cuts, kind="stable")[:_ELITE]
        vectors = 2 * np.array([unpack(words, index) for index in elite], dtype=np.float32).T - 1
        normals = self._rng.standard_normal((len(words) * LANES, _ELITE), dtype=np.float32)
        return Projector(Embedding("factor", vectors))(normals)
