"""Sharing the search's time among the methods, by what each has achieved on this problem.

Explorers start afresh, in jobs of growing length. The one that had the better cut after equal work leads,
and the others get less the further they trail. Improvers work on the elite, for as long as that pays.
Escapes take over from annealing once it keeps finding the same value.
"""

import bisect
import math
import threading
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph
from hyperplane_env.search.anneal import Anneal, Detour, Reheat
from hyperplane_env.search.bifurcation import Bifurcation
from hyperplane_env.search.climb import climbed
from hyperplane_env.search.clusters import Clusters
from hyperplane_env.search.elite import Elite, Member, VariedElite
from hyperplane_env.search.method import Job, Method
from hyperplane_env.search.recombine import Recombine
from hyperplane_env.search.tabu import Deepen, Tabu
from hyperplane_env.search.tuner import Tuner

EXPLORERS: tuple[type[Method], ...] = (Anneal, Tabu, Bifurcation)
IMPROVERS: dict[type[Method], int] = {
    Recombine: 3,
    Clusters: 1,
    Deepen: 1,
}  # with the members that each needs
ESCAPES: dict[type[Method], float] = {Detour: 2.5, Reheat: 0.8}  # with their weights, beside annealing's
_ELITE, _NURSERY, _RECENT = 24, 10, 16
_GROWTH = 0.8  # an explorer's next job, at most, as a share of all its work so far
_EARNEST, _OPENING = 12, 1.5e7  # a job in earnest, in least jobs; and the most that an untried method gets
_HUGE = 100_000  # nodes
_PROBING = 0.15  # the share of a method's work that goes to its setting
_STRICTNESS = (
    10  # an explorer gets half the weight when it trails by one part in this of the leader's progress
)
_TRAILING, _IDLE = 0.15, 0.03  # the weights of an explorer that is behind, and of an improver that fails


@dataclass(eq=False)
class _Arm:
    kind: type[Method]
    least: float
    tuner: Tuner
    method: Method | None = None
    given: float = 0.0  # the cost of its jobs, with a forecast for those under way
    probed: float = 0.0
    opened: bool = False  # whether it has had a job in earnest
    pace: float = 1.0  # cost for each unit of work
    success: float = 0.5  # how often its recent jobs improved the elite's best
    gains: float = 0.0  # what it has added to that, with the older gains fading
    enough: float = math.inf  # the least work in which it has reached the elite's best
    costs: list[float] = field(default_factory=lambda: [0.0])  # in all, after each job
    cuts: list[float] = field(default_factory=lambda: [-math.inf])  # its best, after each job
    building: threading.Lock = field(default_factory=threading.Lock)

    @property
    def opening(self) -> float:
        """Easy problems fall to one job of this much work, where many of the least would not do."""
        return max(self.least, min(_EARNEST * self.least, _OPENING))

    def best_within(self, cost: float) -> float:
        return self.cuts[bisect.bisect_right(self.costs, cost) - 1]


@dataclass(eq=False)
class Order:
    """A job, and what has come of it."""

    arm: _Arm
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
        arms = (
            _Arm(kind, kind.least_work(graph), Tuner(kind.settings))
            for kind in (*EXPLORERS, *IMPROVERS, *ESCAPES)
        )
        self._arms = [arm for arm in arms if arm.least < math.inf]
        self.elite = VariedElite(_ELITE)
        # The latest results improve among themselves first, or the elite's hill would swallow each alone.
        self._nursery, self._arrivals = Elite(_NURSERY), 0
        self._repeats = 0  # how often explorers have found the best value again
        self._recent: deque[np.ndarray] = deque(maxlen=_RECENT)  # where fresh anneals have ended

    @property
    def given(self) -> float:
        return sum(arm.given for arm in self._arms)

    @property
    def _starved(self) -> bool:
        """On a huge graph, anneals are at first so short that nothing gains as much as a longer one."""
        return self._graph.num_nodes > _HUGE and self._arms[0].given < 100 * self._arms[0].least

    def _weight(self, arm: _Arm) -> float:
        if arm.kind in IMPROVERS:
            return _IDLE + 1.5 * arm.success * (not self._starved)
        if arm.kind in ESCAPES:
            return ESCAPES[arm.kind] * min(self._repeats / 8, 1) * self._weight(self._arms[0])
        if arm.given < min(4 * arm.opening, 4 * _OPENING) * (arm.opening > arm.least):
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
        ready = [arm for arm in ready if arm.kind not in ESCAPES or (self._repeats > 1 and self._recent)]
        ready = [arm for arm in ready if arm.least * arm.pace <= left] or ready[:1]
        arm = min(ready, key=lambda arm: (arm.given + arm.least) / self._weight(arm))
        tuner, rng = arm.tuner, np.random.default_rng(self._rng.integers(2**63))
        if arm.kind in IMPROVERS:
            if len(self._nursery.members) >= 3 and rng.random() < 0.5:
                members = self._nursery.members
            first = 0 if rng.random() < 0.5 else int(rng.integers(len(members)))
            parents = [member.sides for member in (members[first], *members[:first], *members[first + 1 :])]
            # One that is an explorer at heart uses what that explorer has learned.
            setting = next(other for other in self._arms if issubclass(arm.kind, other.kind)).tuner.best
            job = Job(max(arm.least, min(0.004 * self.given, left / 2) / arm.pace), setting, rng, parents)
        elif arm.kind in ESCAPES:
            anneal, chosen = self._arms[0], members[rng.integers(len(members))]
            cost = min(self._next_cost(anneal, left), left / 2)
            parents = [chosen.sides] if arm.kind is Reheat else list(self._recent)
            job = Job(max(cost / anneal.pace, arm.least), anneal.tuner.best, rng, parents)
        elif tuner.waiting and self._may_probe(arm, left):
            job = Job(arm.least * tuner.length, tuner.waiting.pop(0), rng, probe=True)
            arm.probed += job.work * arm.pace
        else:
            cost, arm.opened = self._next_cost(arm, left), True
            cost = 0.88 * left if 1.6 * cost > left else cost  # the rest is for improvers, and for overruns
            parents = list(self._starts) if rng.random() < 0.5 or not arm.given else []
            job = Job(cost / arm.pace, tuner.best, rng, parents, keep=self._keep)
        arm.given += job.work * arm.pace
        return Order(arm, job, job.work * arm.pace)

    def _next_cost(self, arm: _Arm, left: float) -> float:
        """Few long jobs, unless recombining many pays, or long ones keep ending on the same hill."""
        gains = sum(other.gains for other in self._arms)
        recombining = sum(
            other.success * (min(2 * other.gains / gains, 1) if gains else 0.3)
            for other in self._arms
            if other.kind is Recombine
        )
        repeating = 8 * min(self._repeats, 3) + 2 * self._repeats
        growth = 2 * _GROWTH if self._starved else _GROWTH / (1 + 20 * recombining + repeating)
        proven = 0.8 * arm.enough if self._repeats and arm.enough < math.inf else 0
        leads = len(arm.costs) > 1 and self._weight(arm) >= 0.5
        worthwhile = min(_EARNEST * arm.least * arm.pace, left / 5) * leads
        return max(growth * arm.given, max(arm.opening, proven) * arm.pace, worthwhile)

    def _may_probe(self, arm: _Arm, left: float) -> bool:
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
        arm, job, best = order.arm, order.job, order.best
        assert best
        arm.given += cost - order.forecast
        arm.pace += (min(cost / job.work, 4 * arm.pace) - arm.pace) * min(2 * cost / arm.given, 0.7)
        arm.costs.append(arm.costs[-1] + cost)
        arm.cuts.append(max(arm.cuts[-1], best.cut))
        if job.probe:
            arm.tuner.report(job.setting, best.cut if order.score is None else order.score)
        parent = job.parents[0] if arm.kind in IMPROVERS else None
        nursed = any(member.sides is parent for member in self._nursery.members)
        if parent is not None:
            gained = float(best.cut > self.elite.members[0].cut)
            if nursed and arm.kind is Recombine and best.cut > self._nursery.members[0].cut:
                gained = max(gained, 0.3)
            rate = 0.5 if gained > arm.success else min(0.08 + 5 * cost / self.given, 0.7)
            arm.success += rate * (gained - arm.success)
        elif not job.probe and arm.kind is not Reheat:
            if arm.kind in (Anneal, Detour):
                self._recent.append(best.sides)
            self._repeats += bool(self.elite.members) and best.cut == self.elite.members[0].cut
            self._arrivals += 1
            self._nursery = self._nursery if self._arrivals % _NURSERY else Elite(_NURSERY)
        if nursed or (parent is None and not job.probe):
            self._nursery.offer(*best, parent=parent)
        if self.elite.members and best.cut > self.elite.members[0].cut:
            self._repeats = 0
            for other in self._arms:
                other.enough, other.gains = math.inf, 0.6 * other.gains
            arm.gains += best.cut - self.elite.members[0].cut
        if not self.elite.members or best.cut >= self.elite.members[0].cut:
            arm.enough = min(arm.enough, job.work)
        parent = job.parents[0] if arm.kind is Reheat else parent
        self.elite.offer(*best, parent=None if nursed else parent)
