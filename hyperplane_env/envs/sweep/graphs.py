"""The graphs that sweeps run on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hyperplane_env.envs.common.graphs import CutGraph, Graphs
from hyperplane_env.envs.common.heights import first_heights
from hyperplane_env.envs.sweep.dynamics import Pack
from hyperplane_env.envs.sweep.layout import Layout


class SweepGraph(CutGraph):
    """A Max-Cut, QUBO or Ising problem, with what each sweep on it needs."""

    _used_by = "a sweep"

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.as_cut, self.anchored)

    def pack(
        self, seeds: Sequence[int] | np.ndarray, sweeps: int, horizon: int, start: str, dense: bool = False
    ) -> Pack:
        """Start a chain for each seed, for a `start` of "random" or "sdp"."""
        if start == "random":
            return Pack(self.layout, seeds, sweeps, horizon, dense=dense)
        generators = map(np.random.default_rng, seeds)
        heights = [first_heights(rng, self.nodes, 1, self.sdp_vectors) for rng in generators]
        return Pack(self.layout, seeds, sweeps, horizon, np.hstack(heights), dense)

    def cuts(self, words: np.ndarray, chains: int) -> np.ndarray:
        """The cuts of the first chains of a pack's words."""
        return self.count_packed(words[None])[:chains]


class SweepGraphs(Graphs[SweepGraph]):
    """A distribution of graphs to sweep."""

    graph_class = SweepGraph


def chain_seeds(rng: np.random.Generator, chains: int) -> np.ndarray:
    return rng.integers(2**64, size=chains, dtype=np.uint64)
