"""Annealing clusters of nodes.

Where weights differ widely, heavy edges freeze into clusters long before the light edges between the
clusters are settled, and no flip of a single node can turn a cluster. Annealing a coarse graph can.
"""

import math
from typing import ClassVar

import numpy as np

from hyperplane_env.engine.protocols import Job, Steps
from hyperplane_env.families.cuts.anneal.cooler import Cooler, random_words, visit_work
from hyperplane_env.families.cuts.anneal.temperatures import WARM
from hyperplane_env.kernels.edges import clusters_of, contracted, flip_gains
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.steps import Work

_FEWEST_CLUSTERS = 8
_SWEEPS = 120  # many short anneals, each with other clusters, beat one long one
COARSENING_WORK = 1e6  # apart from what grows with the graph


def flip_clusters(
    graph: Graph, sides: np.ndarray, clusters: np.ndarray, sweeps: int, rng: np.random.Generator
) -> Work[tuple[np.ndarray, float]]:
    """A cut at least as good as `sides` that flips whole clusters, and the work that it took."""
    coarse, work = contracted(graph, sides, clusters), COARSENING_WORK + 40 * graph.num_edges
    yield
    if not coarse.positive_weight:
        return sides, work
    cooler = Cooler(coarse)
    block = yield from cooler.cool(random_words(coarse.num_nodes, rng), WARM, 1.0, sweeps, rng)
    flips = yield from cooler.merge(block, np.zeros(coarse.num_nodes, np.uint8), sweeps * cooler.sweep_work)
    return sides ^ flips[clusters], work + 2 * sweeps * cooler.sweep_work


class Clusters:
    """Improves one cut. The edges dearest to break join first, into half as many clusters each time."""

    settings: ClassVar[tuple[float, ...]] = (1.0,)

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    @staticmethod
    def least_work(graph: Graph) -> float:
        uneven = np.ptp(np.abs(graph.weights)) > 0 and graph.num_nodes >= 2 * _FEWEST_CLUSTERS
        sparse = graph.num_edges < 20 * graph.num_nodes or graph.num_nodes < 500
        return (
            8 * COARSENING_WORK + 2500 * visit_work(graph) * graph.num_edges
            if uneven and sparse
            else math.inf
        )

    def run(self, job: Job) -> Steps:
        graph, sides, left = self._graph, job.parents[0], job.work
        while left > 0:
            costs = flip_gains(graph, sides) * job.rng.lognormal(0, 0.8, graph.num_edges)  # noise varies them
            joins, count = np.argsort(costs)[: np.count_nonzero(costs < 0)], graph.num_nodes
            while (count := count // 2) >= _FEWEST_CLUSTERS:
                clusters = clusters_of(graph, joins, count)
                sides, work = yield from flip_clusters(graph, sides, clusters, _SWEEPS, job.rng)
                left -= work
                yield sides
        return None
