"""The finishing search: annealing, re-embedding and merging, in epochs of growing length.

An epoch anneals the starting cuts. Then, round after round, it re-embeds the best cuts and anneals from
a lower temperature: what they agree on stays, and the rest is searched again. If the weights differ in
size, it ends by annealing clusters of nodes. Each anneal's cuts are merged into the best one so far.
"""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.rounding.batches import Batch
from hyperplane_env.search.anneal import Annealer
from hyperplane_env.search.coarsen import clusterings, contracted
from hyperplane_env.search.temperatures import HOT, WARM
from hyperplane_env.support.threads import thread_count

_BLOCKS = 2  # of 64 cuts; a timed search has one a thread if there are more threads
_SWEEPS, _WORK = 20_000, 2e9  # the fixed amount of work for each block: whichever is reached first
_FIRST_EPOCH, _GROWTH, _ROUNDS = 256, 4, 10
_COARSE_SWEEPS = 120  # many short anneals, each with other clusters, beat one long one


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
        self._annealer = self._annealer_for(graph)
        self._blocks = _BLOCKS if seconds is None else max(_BLOCKS, thread_count())
        self._allowed = max(int(effort * min(_SWEEPS, _WORK / self._annealer.work)), 16)
        self._swept = 0
        self._uneven = np.ptp(np.abs(graph.weights[graph.weights != 0])) > 0
        self.best, self.cut = best, graph.count(best)

    def _annealer_for(self, graph: Graph) -> Annealer:
        annealer = Annealer(graph, self._rng)
        before = time.perf_counter()
        annealer.compile()
        self._started += time.perf_counter() - before  # off the clock
        return annealer

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def done(self) -> float:
        return self._swept / self._allowed if self._seconds is None else self.elapsed / self._seconds

    @property
    def _out_of_time(self) -> bool:
        return self._seconds is not None and self.elapsed >= self._seconds

    def run(self, starts: Sequence[Batch], rounds: int) -> Iterator[None]:
        # A block from each batch in turn. Lanes past a batch's end hold no hyperplane, but anneal too.
        turns = (divmod(block, len(starts)) for block in range(self._blocks))
        first = np.array([starts[batch].words[at % len(starts[batch].words)] for at, batch in turns])
        planned, left = _FIRST_EPOCH, self._allowed if self._seconds is None else math.inf
        while True:
            done, swept = self.done, self._swept
            sweeps = int(left if left < 3 * planned else planned)  # the last epoch takes all that is left
            yield from self._epoch(first.copy(), max(-(-sweeps // (rounds + 2)), 2), rounds)
            if self.done >= 1:
                return
            left = math.ceil((1 - self.done) * (self._swept - swept) / (self.done - done))
            planned = min(planned * _GROWTH, 1 << 30)

    def _epoch(self, words: np.ndarray, sweeps: int, rounds: int) -> Iterator[None]:
        for at in range(rounds + 1):
            start, length = (WARM, sweeps) if at else (HOT, 2 * sweeps)
            words = self._annealer.re_embedded(words) if at else words
            self._keep((yield from self._anneal(self._annealer, words, self.best, start, length)))
            self._swept += length
            yield
            if self._out_of_time:
                return
        for _ in range(sweeps // _COARSE_SWEEPS if self._uneven else 0):
            if not self._out_of_time:
                yield from self._anneal_clusters()

    def _anneal_clusters(self) -> Iterator[None]:
        for clusters in clusterings(self._graph, self.best, self._rng):
            coarse = contracted(self._graph, self.best, clusters)
            if self._out_of_time or not coarse.positive_weight:
                return
            words = np.zeros((self._blocks, coarse.num_nodes), dtype=np.uint64)  # no cluster flipped
            unflipped = np.zeros(coarse.num_nodes, dtype=np.uint8)
            flips = yield from self._anneal(self._annealer_for(coarse), words, unflipped, HOT, _COARSE_SWEEPS)
            self._keep(self.best ^ flips[clusters])
            yield

    def _anneal(
        self, annealer: Annealer, words: np.ndarray, best: np.ndarray, start: float, sweeps: int
    ) -> Generator[None, None, np.ndarray]:
        for _ in annealer.cool(words, start, sweeps):
            yield
            if self._out_of_time:
                return annealer.harvest(words, best, 1)
        return annealer.harvest(words, best, min(sweeps // 8 + 1, LANES))  # a merge costs a few sweeps

    def _keep(self, sides: np.ndarray) -> None:
        if (cut := self._graph.count(sides)) >= self.cut:
            self.best, self.cut = sides, cut
