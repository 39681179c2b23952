"""Annealing for cuts. The sides of a node in 64 replicas are one 64-bit word."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.cuts.count import counter_of
from hyperplane_env.kernels.cuts.sweep import Sweeper
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import Cooler, Replicas
from hyperplane_env.solver.annealing.method import BEST_FEW, Annealing
from hyperplane_env.solver.annealing.temperatures import Temperatures
from hyperplane_env.solver.cuts.anneal.followers import following
from hyperplane_env.solver.cuts.anneal.leaders import LeaderSweeper
from hyperplane_env.solver.cuts.anneal.merge import Merger
from hyperplane_env.solver.cuts.dense import is_dense
from hyperplane_env.solver.cuts.shapes import has_hubs, may_hold_penalties
from hyperplane_env.solver.engine.protocols import Job

_LONGEST_SWEEPS = 25_000  # up to this many sweeps, one job beats several; beyond, fresh valleys matter more
_BOOST_FOR_HUBS = 1.5  # hubs freeze long before typical nodes, so an anneal must start hotter
# Row b holds the bits of the byte b, as -0.5 and 0.5.
_SIGNS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.float32) - 0.5


@kernel
def _round(words: np.ndarray, chosen: np.ndarray, heights: np.ndarray, rounded: np.ndarray) -> None:
    """Round each node's vector, which is its sides in 16 chosen cuts, with 64 hyperplanes.

    `heights[half, 8 of those sides]` holds what that half of the vector adds to the 64 projections.
    """
    for i in range(len(words)):
        code = 0
        for k in range(BEST_FEW):
            side = signed((words[i] >> np.uint64(chosen[k])) & np.uint64(1))
            code |= side << k
        low = lanes.load(heights, (code & 255) * LANES, LANES)
        high = lanes.load(heights, (256 + (code >> 8)) * LANES, LANES)
        rounded[i] = lanes.at_least(low, high)


class _Cuts(Replicas):
    def __getitem__(self, rank: int) -> np.ndarray:
        return unpack(self.words[None], self.order[rank])


class CutCooler(Cooler):
    def __init__(self, graph: Graph, followers: bool = True) -> None:
        found = following(graph) if followers else None
        sweeper = LeaderSweeper(found) if found else Sweeper(graph, exact=False)
        super().__init__(graph, sweeper, Temperatures(graph))
        self._count = counter_of(graph)

    def laid_out(self, starts: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        if not starts:
            return random_words(self.graph.num_nodes, rng)
        words = np.zeros(self.graph.num_nodes, np.uint64)
        for first, sides in enumerate(starts[:LANES]):
            own_lanes = sum(1 << lane for lane in range(first, LANES, len(starts)))
            words += sides * np.uint64(own_lanes)
        return words

    def re_embedded(self, replicas: Replicas, rng: np.random.Generator) -> np.ndarray:
        heights = _SIGNS @ rng.standard_normal((2, 8, LANES), dtype=np.float32)
        rounded = np.empty_like(replicas.words)
        _round(replicas.words, replicas.order, heights, rounded)
        return rounded

    def _ranked(self, words: Any) -> Replicas:
        return _Cuts(words, self._count(words[None]))

    def _cut(self, sides: np.ndarray) -> int:
        return cut_of(self.graph, sides)

    def _merger(self) -> Merger:
        return Merger(self.graph)


class Anneal(Annealing):
    def __init__(self, graph: Graph, followers: bool = True) -> None:
        """Without `followers`, nodes of low degree are annealed like all others."""
        super().__init__(graph, is_dense(graph))
        self._followers = followers
        self.longest_work = _LONGEST_SWEEPS * self._sweep_work

    @cached_property
    def cooler(self) -> CutCooler:
        return CutCooler(self.graph, self._followers)

    def _boost(self, job: Job) -> float:
        """A last job may have most of the time, so it takes the best boost for the kind, not a random one."""
        if not job.timer or may_hold_penalties(self.graph):
            return super()._boost(job)
        return _BOOST_FOR_HUBS if has_hubs(self.graph) else 1.0


def random_words(nodes: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=nodes, dtype=np.uint64)
