"""Simulated annealing with re-embedding.

A job anneals 64 cuts. Then, round after round, it takes the best as node vectors, rounds those with fresh
hyperplanes and anneals from ever lower temperatures: what they agree on stays, and the rest is searched
again. Its setting multiplies every temperature.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hyperplane_env.engine.protocols import SMALLEST_JOB, Job, Method, Role, Steps
from hyperplane_env.families.cuts.anneal.cooler import VECTORS, Cooler, Replicas, visit_work
from hyperplane_env.families.cuts.anneal.temperatures import COOL, HOT, WARM
from hyperplane_env.families.cuts.count import Counter
from hyperplane_env.families.cuts.dense import is_dense
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.problems.graph import Graph

_ROUNDS, _ROUND_SWEEPS = 40, 60  # at most this many rounds, of at least this many sweeps
_LEAST_SWEEPS, _FEWEST_SWEEPS = 55, 4  # of the least job, a trial; and of one that the limit cuts down
_NODE_VISITS = 3  # a node's own cost in a sweep, in edges
_SWEEPING, _MERGING = 0.9, 0.15  # shares of a job's work; merging seldom uses all of its own
_MOST_BOOST = 1.5  # of the starting temperatures, since short trials favour starts too cold for long jobs
_AVOIDING, _AVERSION = 0.3, 0.7  # a detour's share of the rounds, and its penalty in standard deviations
_GLANCE = 1000  # weights that tell their typical size


class Anneal(Method):
    settings: tuple[float, ...] = (
        1.0,
        1 / 4,
        1 / 16,
        1 / 64,
        1 / 256,
    )  # a penalty model wants a hundredth of the usual

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        strength = np.abs(graph.weights[:_GLANCE]).mean() * 2 * graph.num_edges / graph.num_nodes
        lane_bytes = (
            1
            + (strength > np.iinfo(np.int8).max)
            + 2 * (strength > np.iinfo(np.int16).max and is_dense(graph))
        )
        sweep = lane_bytes * visit_work(graph) * (graph.num_edges + _NODE_VISITS * graph.num_nodes)
        self.least_work = max(_LEAST_SWEEPS * sweep, SMALLEST_JOB)

    @cached_property
    def cooler(self) -> Cooler:
        return Cooler(self.graph)

    def prepare(self) -> None:
        _ = self.cooler

    def run(self, job: Job) -> Steps:
        return self.rounds(job, job.parents, 1.0 if job.trial else job.rng.uniform(1, _MOST_BOOST))

    def rounds(
        self, job: Job, starts: Sequence[np.ndarray], boost: float, likeness: Counter | None = None
    ) -> Steps:
        """In the first rounds, cuts with a high `likeness` are passed over."""
        cooler, rng = self.cooler, job.rng
        total = max(int(_SWEEPING * job.work / cooler.sweep_work), _FEWEST_SWEEPS)
        rounds = 0 if job.trial else min(max(total // _ROUND_SWEEPS - 2, 0), _ROUNDS)
        sweeps = total // (rounds + 2)
        words = cooler.laid_out(starts, rng)
        replicas = yield from cooler.cool(words, boost * HOT, job.setting, 2 * sweeps, rng)
        merit, best = float(replicas.cuts[:VECTORS].mean()), None
        for left in range(rounds, -1, -1):
            if likeness and left > (1 - _AVOIDING) * rounds:
                replicas = _marked_down(replicas, likeness(replicas.words[None]))
            else:
                best = yield from cooler.merge(replicas, best, _MERGING * job.work / (rounds + 1))
                yield best
            for rank in range(min(job.keep, LANES) if job.keep > 1 else 0):
                yield replicas[rank]
            if left:
                start = COOL + (boost * WARM - COOL) * left / (rounds + 1)
                replicas = yield from cooler.cool(
                    cooler.re_embedded(replicas, rng), start, job.setting, sweeps, rng
                )
        return merit


class Detour(Method):
    """Anneals away from its parents. The best cut may lie in a valley that annealing seldom leads to."""

    role = Role.DIVERSIFY
    varies: Anneal

    def __init__(self, anneal: Anneal) -> None:
        self.varies, self.least_work = anneal, anneal.least_work

    def run(self, job: Job) -> Steps:
        graph = self.varies.graph
        votes = np.full(graph.num_edges, -len(job.parents))
        for sides in job.parents:
            votes += 2 * (sides[graph.tails] ^ sides[graph.heads])
            yield None
        likeness = Counter(Graph(graph.labels, graph.tails, graph.heads, votes))
        return (yield from self.varies.rounds(job, (), 1.0, likeness))


def _marked_down(replicas: Replicas, likeness: np.ndarray) -> Replicas:
    cuts = replicas.cuts[np.argsort(replicas.order)]
    return Replicas(replicas.words, cuts - _AVERSION * cuts.std() / max(likeness.std(), 1) * likeness)
