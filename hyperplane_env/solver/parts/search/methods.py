"""Annealing on labels: on the graph itself, down a hierarchy of coarser ones, or again from the best."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hyperplane_env.kernels.division import Division
from hyperplane_env.solver.annealing.cooler import has_regions, visit_work
from hyperplane_env.solver.annealing.method import Annealing
from hyperplane_env.solver.annealing.temperatures import COOL, HOT, WARM
from hyperplane_env.solver.cuts.dense import is_dense
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Role, Steps
from hyperplane_env.solver.parts.search.coarsening import coarsened
from hyperplane_env.solver.parts.search.cooler import LabelCooler
from hyperplane_env.solver.parts.search.sizes import PRESENT_PRICE

_SIZED_WORK = 3  # the cost of a sweep with given sizes, over one without
# With a smaller share of attracting weight, coarsening has too little to join, and reheating does not pay.
_LEAST_ATTRACTION = 0.25
_LEVEL_WORK = 4e5  # nanoseconds to build one level of any size
_EDGE_VISITS = 150  # visits to each edge that building all levels costs
_LEAST_NODES = (10, 200)  # each cycle draws from this range the nodes for each part at which coarsening stops
_ORDERLY = 0.3  # the share of cycles that coarsen without noise, which suits regular meshes
_MELTING = 2 * HOT  # where edges attract, order sets in at a higher temperature
_FINE_BIAS = 0.3  # a level's share of the work grows with its size to this power
_MERGING = 0.15  # the share of a job that goes to merging its replicas
_FEWEST_SWEEPS = 4  # sweeps on one level, at least


class LabelAnneal(Annealing):
    settings = (1.0,)  # short trials would favour starts that are far too cold for long jobs

    def __init__(self, division: Division) -> None:
        super().__init__(division.graph, is_dense(division.graph))
        self.division = division
        if division.sized:
            self.least_work *= _SIZED_WORK

    @cached_property
    def cooler(self) -> LabelCooler:
        return LabelCooler(self.division)


def _sweeps_by_level(coolers: Sequence[LabelCooler], work: float) -> list[int]:
    """Share out the work of a cycle, as a number of sweeps for each level."""
    share = work / sum(cooler.sweep_work**_FINE_BIAS for cooler in coolers)
    return [max(int(share * cooler.sweep_work ** (_FINE_BIAS - 1)), _FEWEST_SWEEPS) for cooler in coolers]


class Multilevel(Method):
    """Anneals the coarsest graph, and then each finer one from there, warm enough for borders to move."""

    settings: tuple[float, ...] = (1.0, 1 / 2, 2.0)

    def __init__(self, anneal: LabelAnneal) -> None:
        self._anneal = anneal
        graph = anneal.graph
        self._attracts = anneal.division.attraction >= _LEAST_ATTRACTION
        self._coarsens = self._attracts and (has_regions(graph) or anneal.division.sized)
        self._building_work = 0.0
        self.least_work = math.inf
        if self._coarsens:
            edge_work = _EDGE_VISITS * visit_work(graph) * graph.num_edges
            self._building_work = _LEVEL_WORK * math.log2(graph.num_nodes) + edge_work
            self.least_work = anneal.least_work + self._building_work

    def run(self, job: Job) -> Steps:
        return self._cycle(job, (), WARM)

    def _cycle(self, job: Job, parents: Sequence[np.ndarray], warmth: float) -> Steps:
        """Coarsen the graph, and anneal each level from the coarsest to the finest.

        No cluster straddles the parts of any parent, and the first parent is the start.
        """
        rng = job.rng
        division = self._anneal.division
        coolers = [self._anneal.cooler]
        hierarchy = []  # for each level but the coarsest, its nodes' clusters in the next
        first_parent = parents[0] if parents else None
        start = np.zeros(division.graph.num_nodes, np.int32) if first_parent is None else first_parent
        keys = start.astype(np.int64)  # equal for the nodes that share a part in every parent
        for other in parents[1:]:
            keys = keys * division.parts + other
        parts = 2 if division.unlimited else division.parts
        least_nodes = parts * math.exp(rng.uniform(*np.log(_LEAST_NODES))) if self._coarsens else math.inf
        orderly = rng.random() < _ORDERLY
        while len(keys) >= least_nodes:
            level = coarsened(coolers[-1].division, keys, orderly, rng)
            if not level:
                break
            coarse, clusters = level
            members = np.empty(coarse.graph.num_nodes, np.int64)  # one node of each cluster
            members[clusters] = np.arange(len(keys))
            keys = keys[members]
            start = start[members]
            yield None
            coolers.append(LabelCooler(coarse))
            hierarchy.append(clusters)
            yield None
        sweeps = _sweeps_by_level(coolers, (1 - _MERGING) * job.work - self._building_work)
        cooler = coolers.pop()
        labels = cooler.laid_out([start] if parents else [], rng)
        # Coarsening lowers the fair price of a node's mass in a mesh but not in a network, so the first price
        # is drawn between the two.
        labels.prices[PRESENT_PRICE] *= (division.graph.num_nodes / len(keys)) ** rng.random()
        first_warmth = warmth if parents else _MELTING
        replicas = yield from cooler.cool(labels, first_warmth, job.setting, sweeps.pop(), rng)
        while coolers:
            cooler = coolers.pop()
            labels = cooler.projected(replicas.words, hierarchy.pop())
            replicas = yield from cooler.cool(labels, warmth, job.setting, sweeps.pop(), rng)
        best = yield from cooler.merge(replicas, first_parent, _MERGING * job.work)
        yield best
        return None


class Reheat(Multilevel):
    """Anneals one of the best points again, from a temperature low enough to keep much of it."""

    role = Role.IMPROVE
    least_parents = 1
    settings = (1.0,)

    def __init__(self, anneal: LabelAnneal) -> None:
        super().__init__(anneal)
        if self._attracts:
            self.least_work = max(2 * anneal.least_work + self._building_work, SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        first, *others = job.parents
        partner = [others[job.rng.integers(len(others))]] if others else []
        return self._cycle(job, [first, *partner], job.rng.uniform(COOL, WARM))
