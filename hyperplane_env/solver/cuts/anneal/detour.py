"""Annealing away from recent results. The best cut may lie in a valley that annealing seldom leads to."""

import numpy as np

from hyperplane_env.kernels.cuts.count import Counter
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import Replicas
from hyperplane_env.solver.cuts.anneal.cooler import Anneal, random_words
from hyperplane_env.solver.engine.protocols import Job, Method, Role, Steps

_AVERSION = 0.7  # how much likeness to the parents counts against the cut; below 1, good cuts still win


class Detour(Method):
    role = Role.DIVERSIFY
    varies: Anneal

    def __init__(self, anneal: Anneal) -> None:
        self.varies = anneal
        self.least_work = anneal.least_work

    def run(self, job: Job) -> Steps:
        graph = self.varies.graph
        votes = np.full(graph.num_edges, -len(job.parents))  # parents that cut the edge, less the others
        for sides in job.parents:
            votes += 2 * (sides[graph.tails] ^ sides[graph.heads])
            yield None
        count_likeness = Counter(Graph(graph.labels, graph.tails, graph.heads, votes))

        def rerank(replicas: Replicas) -> Replicas:
            cuts = replicas.cuts[np.argsort(replicas.order)]
            likeness = count_likeness(replicas.words[None])
            penalties = _AVERSION * cuts.std() / max(likeness.std(), 1) * likeness
            return type(replicas)(replicas.words, cuts - penalties)

        words = random_words(graph.num_nodes, job.rng)
        return (yield from self.varies.rounds(job, words, rerank=rerank))
