"""The graphs that walks run on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.graphs import CutGraph, Graphs
from hyperplane_env.envs.common.heights import first_heights
from hyperplane_env.envs.walk.couplings import Couplings
from hyperplane_env.envs.walk.dynamics import Walk
from hyperplane_env.sources.load import Source


class WalkGraph(CutGraph):
    """A Max-Cut, QUBO or Ising problem, with what each walk on it needs."""

    _used_by = "a walk"

    def __init__(self, source: Source, **options: Any) -> None:
        super().__init__(source, **options)
        graph = self.as_cut
        self.couplings = Couplings(self.nodes, self.anchored, graph.tails, graph.heads, graph.weights)

    def first_heights(self, rng: np.random.Generator, chains: int, start: str) -> np.ndarray:
        """(nodes, chains) heights, for a `start` of "sdp" or "random"."""
        vectors = self.sdp_vectors if start == "sdp" else None
        return first_heights(rng, self.nodes, chains, vectors)

    def starting_heights(self, rng: np.random.Generator, start: str, given: Any = None) -> np.ndarray:
        """One chain's first heights: the user's own if they are `given`, and otherwise drawn."""
        if given is None:
            return self.first_heights(rng, 1, start)[:, 0]
        return checked_actions(given, (self.nodes,), "heights").clip(-1, 1).astype(np.float32)

    def cuts(self, heights: np.ndarray) -> np.ndarray:
        """The cut of each row of (chains, nodes) heights."""
        return self.count(self.couplings.sides(heights))


class WalkGraphs(Graphs[WalkGraph]):
    """A distribution of graphs to walk on."""

    graph_class = WalkGraph


def side_by_side(graphs: Sequence[WalkGraph], heights: np.ndarray, horizon: int, device: str) -> Walk:
    """A walk in which each graph's slots follow those of the graph before. Spare slots come last."""
    firsts = np.cumsum([0, *(graph.nodes for graph in graphs)])[:-1].tolist()
    return Walk([graph.couplings for graph in graphs], firsts, heights, horizon, device)


def walk_on(
    graphs: Sequence[WalkGraph],
    rng: np.random.Generator,
    start: str,
    horizon: int,
    device: str,
    slots: int = 0,
    given: Any = None,
) -> Walk:
    """Start one chain on each graph, in at least `slots` slots. `given` may be each one's first heights."""
    heights = [graph.starting_heights(rng, start, given) for graph in graphs]
    spare_slots = max(slots - sum(graph.nodes for graph in graphs), 0)
    return side_by_side(graphs, np.concatenate([*heights, np.zeros(spare_slots)]), horizon, device)
