"""Simulated annealing with re-embedding.

A job anneals 64 cuts. Then, round after round, it takes the best as node vectors, rounds those with fresh
hyperplanes and anneals from ever lower temperatures: what they agree on stays, and the rest is searched
again. Its setting multiplies every temperature.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from hyperplane_env.engine.protocols import Job, Steps
from hyperplane_env.families.cuts.anneal.cooler import Block, Cooler, random_words, visit_work
from hyperplane_env.families.cuts.anneal.temperatures import COOL, HOT, WARM
from hyperplane_env.families.cuts.count import Counter
from hyperplane_env.families.cuts.dense import is_dense
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph

_ROUNDS, _ROUND_SWEEPS = 40, 60  # at most this many rounds, of at least this many sweeps
_VECTORS = 16
_AVOIDING, _AVERSION = 0.3, 0.7  # a detour's share of the rounds, and its penalty in standard deviations
_SIGNS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float32) - 0.5


class Anneal:
    settings: ClassVar[tuple[float, ...]] = (1.0, 1 / 4, 1 / 16, 1 / 64, 1 / 256)

    def __init__(self, graph: Graph) -> None:
        self._cooler = Cooler(graph)

    @staticmethod
    def least_work(graph: Graph) -> float:
        strength = np.abs(graph.weights[:1000]).mean() * 2 * graph.num_edges / graph.num_nodes
        width = 1 + (strength > 127) + 2 * (strength > 32767 and is_dense(graph))  # of its lanes, roughly
        return max(55 * width * visit_work(graph) * (graph.num_edges + 3 * graph.num_nodes), 4e5)

    def run(self, job: Job) -> Steps:
        # Short probes favour starts too cold for long jobs.
        return self._rounds(job, job.parents, 1.0 if job.probe else job.rng.uniform(1, 1.5))

    def _rounds(
        self, job: Job, starts: Sequence[np.ndarray], heat: float, likeness: Counter | None = None
    ) -> Steps:
        """In the first rounds, cuts with a high `likeness` are passed over."""
        cooler, rng = self._cooler, job.rng
        total = max(int(0.9 * job.work / cooler.sweep_work), 4)
        rounds = 0 if job.probe else min(max(total // _ROUND_SWEEPS - 2, 0), _ROUNDS)
        sweeps = total // (rounds + 2)
        words = _in_lanes(starts) if starts else random_words(cooler.graph.num_nodes, rng)
        block = yield from cooler.cool(words, heat * HOT, job.setting, 2 * sweeps, rng)
        score, best = float(block.cuts[: LANES // 4].mean()), None
        for left in range(rounds, -1, -1):
            if likeness and left > (1 - _AVOIDING) * rounds:
                block = _marked_down(block, likeness(block.words[None]))
            else:
                best = yield from cooler.merge(block, best, 0.15 * job.work / (rounds + 1))
                yield best
            for rank in range(min(job.keep, LANES) if job.keep > 1 else 0):
                yield block[rank]
            if left:
                start = COOL + (heat * WARM - COOL) * left / (rounds + 1)
                block = yield from cooler.cool(_re_embedded(block, rng), start, job.setting, sweeps, rng)
        return score


class Detour(Anneal):
    """Anneals away from its parents. The best cut may lie in a valley that heat alone seldom leads to."""

    def run(self, job: Job) -> Steps:
        graph = self._cooler.graph
        votes = np.full(graph.num_edges, -len(job.parents))
        for sides in job.parents:
            votes += 2 * (sides[graph.tails] ^ sides[graph.heads])
            yield None
        likeness = Counter(Graph(graph.labels, graph.tails, graph.heads, votes))
        return (yield from self._rounds(job, (), 1.0, likeness))


def _marked_down(block: Block, likeness: np.ndarray) -> Block:
    cuts = block.cuts[np.argsort(block.order)]
    return Block(block.words, cuts - _AVERSION * cuts.std() / max(likeness.std(), 1) * likeness)


def _in_lanes(cuts: Sequence[np.ndarray]) -> np.ndarray:
    words = np.zeros(len(cuts[0]), np.uint64)
    for first, sides in enumerate(cuts[:LANES]):
        words += sides * np.uint64(sum(1 << lane for lane in range(first, LANES, len(cuts))))
    return words


@kernel
def _round(words: np.ndarray, chosen: np.ndarray, heights: np.ndarray, rounded: np.ndarray) -> None:
    """A node's vector is its sides in 16 chosen cuts.

    `heights[half, those 8 bits]` is their part of its projections.
    """
    for i in range(len(words)):
        code = 0
        for k in range(_VECTORS):
            code |= signed(words[i] >> np.uint64(chosen[k]) & np.uint64(1)) << k
        low, high = (
            lanes.load(heights, (code & 255) * LANES, LANES),
            lanes.load(heights, (256 + (code >> 8)) * LANES, LANES),
        )
        rounded[i] = lanes.at_least(low, high)


def _re_embedded(block: Block, rng: np.random.Generator) -> np.ndarray:
    heights = _SIGNS @ rng.standard_normal((2, 8, LANES), dtype=np.float32)
    _round(block.words, block.order, heights, rounded := np.empty_like(block.words))
    return rounded
