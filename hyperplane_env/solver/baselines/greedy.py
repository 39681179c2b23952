"""The field's greedy baseline: one-flip local search from a random cut to a local optimum, with restarts."""

import math

import numpy as np

from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.cuts.count import counter_of
from hyperplane_env.kernels.cuts.sweep import Sweeper
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import visit_work
from hyperplane_env.solver.cuts.anneal.cooler import random_words
from hyperplane_env.solver.engine.protocols import Job, Method, Steps

_CALL_WORK = 2e4  # nanoseconds of Python around each sweep, as measured
_MOST_SWEEPS = 100  # sweeps in one climb; about ten are usual, but very uneven weights can need any number


class Restarts(Method):
    """Climbs from 64 random cuts at once, one in each vector lane, and then from the next 64."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def prepare(self) -> None:
        self._sweeper = Sweeper(self._graph)
        self._count = counter_of(self._graph)
        self._sweep_work = _CALL_WORK + visit_work(self._graph) * self._sweeper.work

    def run(self, job: Job) -> Steps:
        sweeper = self._sweeper
        sides = sweeper.scratch()
        work_left = job.work
        best = -math.inf
        while work_left > 0:
            words = random_words(self._graph.num_nodes, job.rng)
            sweeper.lay_out(words, sides)
            for _ in range(_MOST_SWEEPS):
                before = words
                sweeper.descend(sides, 1)
                words = sweeper.words(sides)
                work_left -= self._sweep_work
                if np.array_equal(words, before):
                    break
                yield None
            cuts = self._count(words[None])
            if cuts.max() > best:
                best = cuts.max()
                yield unpack(words[None], int(cuts.argmax()))
        return None
