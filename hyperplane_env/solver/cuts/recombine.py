"""Recombining cuts: the edges on which they all agree are contracted, and what is left is annealed.

The coarse graph holds every mixture of the parents, and is far smaller. This is the genetic
renormalisation of Houdayer and Martin.
"""

import math

import numpy as np

from hyperplane_env.kernels.edges import clusters_of, contracted
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import has_regions, visit_work
from hyperplane_env.solver.annealing.temperatures import WARM
from hyperplane_env.solver.cuts.anneal.cooler import CutCooler, random_words
from hyperplane_env.solver.cuts.shapes import is_flat
from hyperplane_env.solver.engine.protocols import Job, Method, Role, Steps
from hyperplane_env.support.steps import Work

# Sweeps of the contracted graph; many short anneals, each with other parents, beat one long one.
_SWEEPS = 100
# The range of the binary logarithm of the number of other parents. Few leave a coarse graph that is solved at
# once, and many leave a richer one.
_PARTNERS = (0.5, 4)
_COARSENING_WORK = 1e6  # nanoseconds to contract a graph of any size
_COARSENING_EDGE_WORK = 40  # further nanoseconds of a contraction for each edge
_LEAST_VISITS = 600  # visits to each edge in the smallest job, which pay for about two recombinations


class Recombine(Method):
    role = Role.IMPROVE
    least_parents = 3

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        work = 2 * _COARSENING_WORK + _LEAST_VISITS * visit_work(graph) * graph.num_edges
        self.least_work = work if has_regions(graph) else math.inf
        self.likely = has_regions(graph) and is_flat(graph)

    def run(self, job: Job) -> Steps:
        graph = self._graph
        sides, *others = job.parents
        left = job.work
        while left > 0 and others:
            differing = np.zeros(graph.num_nodes, np.uint64)
            count = min(int(2 ** job.rng.uniform(*_PARTNERS)), len(others))
            for bit, index in enumerate(job.rng.permutation(len(others))[:count]):
                differing |= (sides ^ others[index]).astype(np.uint64) << np.uint64(bit)
            agreed_edges = np.flatnonzero(differing[graph.tails] == differing[graph.heads])
            clusters = clusters_of(graph, agreed_edges)
            sides, work = yield from self._flip(sides, clusters, job.rng)
            left -= work + _COARSENING_WORK + _COARSENING_EDGE_WORK * graph.num_edges
            yield sides
        return None

    def _flip(
        self, sides: np.ndarray, clusters: np.ndarray, rng: np.random.Generator
    ) -> Work[tuple[np.ndarray, float]]:
        """A cut at least as good as `sides` that flips whole clusters, and the work of annealing for it."""
        coarse = contracted(self._graph, sides, clusters)
        yield
        if not coarse.positive_weight:
            return sides, 0.0
        cooler = CutCooler(coarse)
        work = _SWEEPS * cooler.sweep_work
        replicas = yield from cooler.cool(random_words(coarse.num_nodes, rng), WARM, 1.0, _SWEEPS, rng)
        flips = yield from cooler.merge(replicas, np.zeros(coarse.num_nodes, np.uint8), work)
        return sides ^ flips[clusters], 2 * work
