"""Sharing the search's time among the methods, by what each has achieved on this problem.

Explorers start afresh, in jobs of growing length. The one that had the better cut after equal work leads,
and the others get less the further they trail. Improvers work on the elite, for as long as that pays.
Detours take over from annealing once it keeps finding the same value.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from hyperplane_env.engine.account import Arm
from hyperplane_env.engine.elite import Member
from hyperplane_env.engine.pool import Pool
from hyperplane_env.engine.protocols import Job, Method
from hyperplane_env.engine.tuner import Tuner
from hyperplane_env.families.cuts.anneal.method import Anneal, Detour
from hyperplane_env.families.cuts.bifurcation import Bifurcation
from hyperplane_env.families.cuts.climb import climbed
from hyperplane_env.families.cuts.clusters import Clusters
from hyperplane_env.families.cuts.recombine import Recombine
from hyperplane_env.families.cuts.tabu import Tabu
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph

EXPLORERS: tuple[type[Method], ...] = (Anneal, Tabu, Bifurcation)
IMPROVERS: dict[type[Method], int] = {Recombine: 3, Clusters: 1}  # with the members that each needs
_DETOURING = 2.5  # the most weight that detours get, as a multiple of annealing's
_GROWTH = 0.8  # an explorer's next job, at most, as a share of all its work so far
_HUGE = 100_000  # nodes
_PROBING = 0.15  # the share of a method's work that goes to its setting
_STRICTNESS = 10  # an explorer that trails by one part in this of the leader's progress gets half the weight
_TRAILING, _IDLE = 0.15, 0.03  # the weights of an explorer that is behind, and of an improver that fails


@dataclass(eq=False)
class Order:
    """A job, and what has come of it."""

    arm: Arm
    job: Job
    forecast: float
    best: Member | None = None
    score: float | None = None


class Controller:
    """Any thread may `prepare` and `run` an order. Calls of the other methods must not overlap."""

    def __init__(
        self, graph: Graph, rng: np.random.Generator, starts: Sequence[np.ndarray] = (), keep: int = 1
    ) -> None:
        self._graph, self._rng, self._starts, self._keep = graph, rng, starts, keep
        kinds: tuple[type[Method], ...] = (*EXPLORERS, *IMPROVERS, Detour)
        arms = (Arm(kind, kind.least_work(graph), Tuner(kind.settings)) for kind in kinds)
        self._arms = [arm for arm in arms if arm.least < math.inf]
        self._pool = Pool()
        self.elite = self._pool.elite

    @property
    def given(self) -> float:
        return sum(arm.given for arm in self._arms)

    @property
    def _starved(self) -> bool:
        """On a huge graph, anneals are at first so short that nothing gains as much as a longer one."""
        return self._graph.num_nodes > _HUGE and self._arms[0].given < 100 * self._arms[0].least

    def _weight(self, arm: Arm) -> float:
        if arm.kind in IMPROVERS:
            return _IDLE + 1.5 * arm.success * (not self._starved)
        if arm.kind is Detour:
            return _DETOURING * min(self._pool.repeats / 8, 1) * self._weight(self._arms[0])
        if arm.opening > arm.least and arm.given < 4 * arm.opening:  # one lucky job must not decide
            return 2.0 if arm is self._arms[0] else 1.0
        behind = 0.0
        for other in self._arms if len(arm.costs) > 1 else ():
            if other.kind in EXPLORERS and (lead := other.best_within(1.2 * arm.costs[-1])) > arm.cuts[-1]:
                behind = max(behind, (lead - arm.cuts[-1]) / max(other.cuts[-1] - other.cuts[1], 1))
        # Being behind after little work says little.
        least = max(_TRAILING * min(1.0, (10 * arm.least / max(arm.given, 1)) ** 0.5), _IDLE)
        return max(1 / (1 + (_STRICTNESS * behind) ** 2), least)

    def plan(self, left: float) -> Order:
        """The next job, for a thread that can spend a cost of `left` on this one and all after it."""
        members = self.elite.members
        ready = [arm for arm in self._arms if len(members) >= IMPROVERS.get(arm.kind, 0)]
        stuck = self._pool.repeats > 1 and self._pool.recent
        ready = [arm for arm in ready if stuck or arm.kind is not Detour]
        ready = [arm for arm in ready if arm.least * arm.pace <= left] or ready[:1]
        arm = min(ready, key=lambda arm: (arm.given + arm.least) / self._weight(arm))
        tuner, rng = arm.tuner, np.random.default_rng(self._rng.integers(2**63))
        if arm.kind in IMPROVERS:
            cost = min(0.004 * self.given, left / 2)
            job = Job(max(arm.least, cost / arm.pace), tuner.best, rng, self._pool.parents(rng))
        elif arm.kind is Detour:
            anneal = self._arms[0]
            cost = min(self._next_cost(anneal, left), left / 2)
            parents = list(self._pool.recent)
            job = Job(max(cost / anneal.pace, arm.least), anneal.tuner.best, rng, parents)
        elif tuner.waiting and self._may_probe(arm, left):
            job = Job(arm.least * tuner.length, tuner.waiting.pop(0), rng, probe=True)
            arm.probed += job.work * arm.pace
        else:
            cost = self._next_cost(arm, left)
            cost = 0.88 * left if 1.6 * cost > left else cost  # the rest is for improvers, and for overruns
            parents = list(self._starts) if rng.random() < 0.5 or not arm.opened else []
            arm.opened = True
            job = Job(cost / arm.pace, tuner.best, rng, parents, keep=self._keep)
        arm.given += job.work * arm.pace
        return Order(arm, job, job.work * arm.pace)

    def _next_cost(self, arm: Arm, left: float) -> float:
        """Few long jobs, unless recombining many pays, or long ones keep ending on the same hill."""
        gains = sum(other.gains for other in self._arms)
        recombining = sum(
            other.success * (min(2 * other.gains / gains, 1) if gains else 0.3)
            for other in self._arms
            if other.kind is Recombine
        )
        repeating = 8 * min(self._pool.repeats, 3) + 2 * self._pool.repeats
        growth = 2 * _GROWTH if self._starved else _GROWTH / (1 + 20 * recombining + repeating)
        proven = 0.8 * arm.enough if self._pool.repeats and arm.enough < math.inf else 0
        leads = len(arm.costs) > 1 and self._weight(arm) >= 0.5
        worthwhile = min(arm.earnest * arm.pace, left / 5) * leads
        return max(growth * arm.given, max(arm.opening, proven) * arm.pace, worthwhile)

    def _may_probe(self, arm: Arm, left: float) -> bool:
        """The first heat comes at once if it is cheap, since the usual setting may be far off."""
        cost = arm.least * arm.tuner.length * arm.pace
        if arm.probed and not arm.opened and arm.opening > arm.least:
            return False
        if arm.tuner.length == 1 and (60 if self._starved else 25) * cost < left:
            return True
        return arm.probed + cost <= _PROBING * arm.given and 10 * cost < left

    def prepare(self, order: Order) -> Method:
        """The first call for each method lays the graph out, which says nothing of its pace."""
        with (arm := order.arm).building:
            arm.method = arm.method or arm.kind(self._graph)
        return arm.method

    def run(self, order: Order) -> Generator[Member | None, None, None]:
        """Yields often, and with each cut that is worth keeping."""
        graph, steps, record = self._graph, self.prepare(order).run(order.job), -math.inf
        while True:
            try:
                sides = next(steps)
            except StopIteration as end:
                order.score = end.value
                return
            found = None
            if sides is not None and ((cut := cut_of(graph, sides)) > record or self._keep > 1):
                sides, record = climbed(graph, sides), max(record, cut)
                found = Member(cut_of(graph, sides), sides)
                order.best = found if order.best is None or found.cut > order.best.cut else order.best
            yield found

    def report(self, order: Order, cost: float) -> None:
        """`cost` is the job's nanoseconds, or its work where a seed has to repeat."""
        arm, job, best, pool = order.arm, order.job, order.best, self._pool
        assert best
        arm.charge(job.work, order.forecast, cost, best.cut)
        if (lead := pool.lead_of(best)) > 0:
            for other in self._arms:
                other.enough, other.gains = math.inf, 0.6 * other.gains
            arm.gains += lead
        if lead >= 0:
            arm.enough = min(arm.enough, job.work)
        if job.probe:
            arm.tuner.report(job.setting, best.cut if order.score is None else order.score)
            pool.add(best)
        elif arm.kind in IMPROVERS:
            young = arm.kind is Recombine and pool.nurses(job.parents[0])
            gained = max(float(lead > 0), 0.3 * (young and best.cut > pool.nursery.members[0].cut))
            rate = 0.5 if gained > arm.success else min(0.08 + 5 * cost / self.given, 0.7)
            arm.success += rate * (gained - arm.success)
            pool.add(best, job.parents[0])
        else:
            if arm.kind in (Anneal, Detour):
                pool.recent.append(best.sides)
            pool.add_fresh(best)
