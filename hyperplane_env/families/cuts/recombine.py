"""Recombining cuts: the edges on which they all agree are contracted, and what is left is annealed.

The coarse graph holds every mixture of the parents, and is far smaller. This is the genetic
renormalisation of Houdayer and Martin.
"""

import math
from typing import ClassVar

import numpy as np

from hyperplane_env.engine.protocols import Job, Steps
from hyperplane_env.families.cuts.anneal.cooler import visit_work
from hyperplane_env.families.cuts.clusters import COARSENING_WORK, flip_clusters
from hyperplane_env.kernels.edges import clusters_of
from hyperplane_env.problems.graph import Graph

_SWEEPS = 100


class Recombine:
    settings: ClassVar[tuple[float, ...]] = (1.0,)

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    @staticmethod
    def least_work(graph: Graph) -> float:
        if graph.num_edges > 50 * graph.num_nodes:  # the clusters would be a handful
            return math.inf
        return 2 * COARSENING_WORK + 600 * visit_work(graph) * graph.num_edges

    def run(self, job: Job) -> Steps:
        graph, (sides, *others), left = self._graph, job.parents, job.work
        while left > 0 and others:
            differing = np.zeros(graph.num_nodes, np.uint64)
            count = min(int(2 ** job.rng.uniform(0.5, 4)), len(others))
            for bit, index in enumerate(job.rng.permutation(len(others))[:count]):
                differing |= (sides ^ others[index]).astype(np.uint64) << np.uint64(bit)
            clusters = clusters_of(graph, np.flatnonzero(differing[graph.tails] == differing[graph.heads]))
            sides, work = yield from flip_clusters(graph, sides, clusters, _SWEEPS, job.rng)
            left -= work
            yield sides
        return None
