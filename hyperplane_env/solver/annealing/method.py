"""Simulated annealing with re-embedding.

A job anneals 64 replicas. Then, round after round, it makes new ones from the best and anneals those from
ever lower temperatures: what the best agree on stays, and the rest is searched again.
A job's setting multiplies every temperature.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import Cooler, Replicas, visit_work
from hyperplane_env.solver.annealing.pacer import Pacer
from hyperplane_env.solver.annealing.temperatures import COOL, HOT, WARM
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

BEST_FEW = 16  # replicas that a round builds on; a quarter keeps enough variety
_ROUNDS = 40  # rounds in one job, at most; with more, each starts at nearly the temperature of the last
_ROUND_SWEEPS = 60  # sweeps in a round, at least, since shorter rounds freeze before they have moved
_LEAST_SWEEPS = 55  # sweeps in the smallest job: enough for a trial to rank two temperatures
_FEWEST_SWEEPS = 4  # sweeps in a job that the time limit has cut short
_NODE_VISITS = 3  # a node's own cost in a sweep, in visits to an edge, as measured
_SWEEPING = 0.9  # the share of a job's work that goes to sweeps
_MERGING = 0.15  # the share of a job's work that merging may use; it seldom uses all
_MOST_BOOST = 1.5  # long jobs start up to this much hotter than tuned, since short trials favour cold starts
# The share of the rounds in which replicas are reranked; later they have settled in one valley.
_RERANKED = 0.3
_SAMPLED_WEIGHTS = 1000  # edge weights that are sampled to tell their typical size


def _lane_bytes(graph: Graph, dense: bool) -> int:
    """About how many bytes a node's gain will take in one replica. A sweep's cost grows with it."""
    if not graph.num_edges:
        return 1
    strength = np.abs(graph.weights[:_SAMPLED_WEIGHTS]).mean() * 2 * graph.num_edges / graph.num_nodes
    if dense and strength > np.iinfo(np.int16).max:
        return 4
    return 2 if strength > np.iinfo(np.int8).max else 1


class Annealing(Method):
    settings: tuple[float, ...] = (1.0, 1 / 4, 1 / 16, 1 / 64, 1 / 256)  # a penalty model wants about 1 / 100

    def __init__(self, graph: Graph, dense: bool) -> None:
        self.graph = graph
        visits = graph.num_edges + _NODE_VISITS * graph.num_nodes
        sweep_work = _lane_bytes(graph, dense) * visit_work(graph) * visits
        self.least_work = max(_LEAST_SWEEPS * sweep_work, SMALLEST_JOB)
        self._sweep_work = sweep_work

    @cached_property
    def cooler(self) -> Cooler:
        raise NotImplementedError

    def prepare(self) -> None:
        _ = self.cooler

    def run(self, job: Job) -> Steps:
        boost = self._boost(job)
        words = self.cooler.laid_out(job.parents, job.rng)
        return self.rounds(job, words, boost * HOT, boost * WARM)

    def _boost(self, job: Job) -> float:
        """What the job's starting temperatures are multiplied by."""
        return 1.0 if job.trial else job.rng.uniform(1, _MOST_BOOST)

    def rounds(
        self,
        job: Job,
        words: Any,
        hot: float = HOT,
        warm: float = WARM,
        rerank: Callable[[Replicas], Replicas] | None = None,
    ) -> Steps:
        """Do a job: a first anneal, which is as long as two rounds, and then the rounds.

        `words` are 64 replicas in the cooler's layout. The first anneal starts at the temperature `hot`, and
        the rounds at `warm` or lower. `rerank` chooses what the first rounds build on.
        """
        cooler = self.cooler
        rng = job.rng
        total = max(int(_SWEEPING * job.work / cooler.sweep_work), _FEWEST_SWEEPS)
        rounds = 0 if job.trial else min(max(total // _ROUND_SWEEPS - 2, 0), _ROUNDS)
        sweeps = total // (rounds + 2)
        merging_work = _MERGING * job.work / (rounds + 1)
        pacer = None
        if job.timer:
            pacer = Pacer(job.timer, cooler.usual_merging(merging_work) / cooler.sweep_work)
            pacer.later_anneals = rounds / 2
        replicas = yield from cooler.cool(words, hot, job.setting, 2 * sweeps, rng, pacer)
        merit = float(replicas.cuts[:BEST_FEW].mean())
        best = None
        for left in range(rounds, -1, -1):
            if rerank and left > (1 - _RERANKED) * rounds:
                replicas = rerank(replicas)
            else:
                best = yield from cooler.merge(replicas, best, merging_work)
                yield best
            if job.keep > 1:
                for rank in range(min(job.keep, LANES)):
                    yield replicas[rank]
            if left:
                start = COOL + (warm - COOL) * left / (rounds + 1)
                words = cooler.re_embedded(replicas, rng)
                if pacer:
                    pacer.later_anneals = left - 1
                replicas = yield from cooler.cool(words, start, job.setting, sweeps, rng, pacer)
        return merit
