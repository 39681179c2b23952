"""Sharing the search's time among the methods, by their roles and what they have achieved on this problem.

The next job goes to the method that has had the least time for its *weight*. After a few opening jobs, an
explorer's weight falls the further it trails another after equal time. An improver's follows how often its
recent jobs raised the best score. A diversifier's rises each time that score is found again. An explorer's
jobs grow with the time that it has had, but more slowly while improvers make the gains or the best score
repeats, since many short jobs are then worth more than a long one. Part of its time goes to trials of its
setting.

benchmarks/ablation.py runs the search without each of these rules.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hyperplane_env.engine.account import Account
from hyperplane_env.engine.findings import judged
from hyperplane_env.engine.pool import Pool
from hyperplane_env.engine.protocols import Candidate, Instance, Job, Method, Role

# Weights. An explorer that leads has 1.
_LEAST_WEIGHT = 0.03  # so that no method is given up for good
_TRAILING_WEIGHT = 0.06  # an explorer's least, since longer jobs may yet turn the ranking
_STRICTNESS = 10  # an explorer that trails by one part in this of the leader's progress has half the weight
_EQUAL_COST = 1.2  # costs within this ratio count as equal, since jobs end at different times
_OPENINGS = 4  # opening jobs before lag counts, so that one lucky job does not decide
_FIRST_WEIGHT = 2  # until then, of the explorer that its family lists first as the likeliest
_IMPROVING_WEIGHT = 1.5  # of an improver that always gains
_DIVERSIFYING_WEIGHT, _STUCK = 2.5, 8  # times its explorer's, once the best score has repeated so often

# An explorer's jobs.
_GROWTH = 0.8  # at most this share of all its cost so far
_IMPROVERS_BRAKE, _REPEATS_BRAKE = 20, 6  # growth is divided by this if improvers gain, and for each repeat
_FULL_JOB = 12  # least jobs; easy problems fall to one job of this size, where many small ones would not do
_MOST_OPENING = 1.5e7  # the work that a job has from the start, if a full one is larger
_LEADERS_JOBS = 5  # a leader gets full jobs if this many fit in the time that is left
_LAST_JOB, _STRETCH = 0.88, 1.6  # a job takes this share of what is left, if that is under so many jobs

# Trials of an explorer's setting.
_TRIALS_SHARE = 0.15
_TRIAL_FITS, _FIRST_TRIALS_FIT = 10, 25  # times in what is left; the first ones do not wait for their share

# An improver's jobs, and its record.
_IMPROVERS_JOB = 0.004  # of the whole search's cost so far
_SUCCESS_RATE = 0.5  # how far a gain takes the record towards 1
_NURSERY_CREDIT = 0.3  # of a gain, for raising only the nursery's best
_FAILURE_RATE, _COSTLY_FAILURE, _MOST_FAILURE_RATE = 0.08, 5, 0.7  # and a failure, more for a costly one
_FADING = 0.6  # what is left of earlier gains after each new one
_UNTESTED_SHARE = 0.15  # of the gains, which improvers are credited with before there are any


@dataclass(eq=False)
class Order:
    """A job, and what has come of it."""

    account: Account
    job: Job
    forecast: float
    best: Candidate | None = None
    merit: float | None = None


class Scheduler:
    """Any thread may `run` an order. Calls of `plan` and `report` must not overlap."""

    def __init__(
        self,
        instance: Instance,
        methods: Sequence[Method],
        rng: np.random.Generator,
        starts: Sequence[np.ndarray] = (),
        keep: int = 1,
    ) -> None:
        self._instance, self._rng, self._starts, self._keep = instance, rng, starts, keep
        self.accounts = {method: Account(method) for method in methods}
        self._pool = Pool()
        for found in filter(None, (judged(instance, point) for point in starts)):
            self._pool.add(found)

    @property
    def given(self) -> float:
        return sum(account.given for account in self.accounts.values())

    def _with_role(self, role: Role) -> list[Account]:
        return [account for method, account in self.accounts.items() if method.role is role]

    def plan(self, left: float) -> Order:
        """The next job, for a thread that can spend a cost of `left` on this one and all after it."""
        ready = [one for one in self.accounts.values() if one.least_cost <= left and self._weight(one)]
        account = min(
            ready or self._with_role(Role.EXPLORE)[:1],
            key=lambda one: (one.given + one.method.least_work) / self._weight(one),
        )
        jobs = {
            Role.EXPLORE: self._exploring,
            Role.IMPROVE: self._improving,
            Role.DIVERSIFY: self._diversifying,
        }
        job = jobs[account.method.role](account, left, np.random.default_rng(self._rng.integers(2**63)))
        account.given += (forecast := job.work * account.pace)
        account.on_trials += forecast * job.trial
        return Order(account, job, forecast)

    def _weight(self, account: Account) -> float:
        method, pool = account.method, self._pool
        if method.role is Role.IMPROVE:
            return (_LEAST_WEIGHT + _IMPROVING_WEIGHT * account.success) * (
                len(pool.elite) >= method.least_parents
            )
        if method.varies:
            stuck = min(pool.repeats / _STUCK, 1) if pool.repeats > 1 and pool.recent else 0
            return _DIVERSIFYING_WEIGHT * stuck * self._weight(self.accounts[method.varies])
        explorers = self._with_role(Role.EXPLORE)
        if account.least_cost < (opening := self._opening(account)) and account.given < _OPENINGS * opening:
            return _FIRST_WEIGHT if account is explorers[0] else 1
        lag = max(account.lag_behind(other, _EQUAL_COST) for other in explorers)
        return max(1 / (1 + (_STRICTNESS * lag) ** 2), _TRAILING_WEIGHT)

    def _exploring(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        tuner = account.tuner
        if tuner.waiting and self._trial_is_due(account, left):
            return Job(account.method.least_work * tuner.length, tuner.waiting.pop(0), rng, trial=True)
        cost = self._job_cost(account, left)
        cost = _LAST_JOB * left if _STRETCH * cost > left else cost
        parents = self._starts if rng.random() < 0.5 or not account.started else ()
        account.started = True
        return Job(cost / account.pace, tuner.best, rng, parents, keep=self._keep)

    def _trial_is_due(self, account: Account, left: float) -> bool:
        """The first comparison comes at once if it is cheap, since the usual setting may be far off."""
        cost = account.least_cost * account.tuner.length
        if (
            account.on_trials and not account.started
        ):  # one has measured its pace, and easy problems come first
            return False
        if account.tuner.length == 1 and _FIRST_TRIALS_FIT * cost < left:
            return True
        return account.on_trials + cost <= _TRIALS_SHARE * account.given and _TRIAL_FITS * cost < left

    def _job_cost(self, explorer: Account, left: float) -> float:
        brake = 1 + _IMPROVERS_BRAKE * self._improvers_merit() + _REPEATS_BRAKE * self._pool.repeats
        full = _FULL_JOB * explorer.least_cost
        leads = explorer.has_scored and self._weight(explorer) >= 0.5
        return max(
            _GROWTH / brake * explorer.given, self._opening(explorer), min(full, left / _LEADERS_JOBS) * leads
        )

    @staticmethod
    def _opening(explorer: Account) -> float:
        return max(explorer.least_cost, min(_FULL_JOB * explorer.least_cost, _MOST_OPENING * explorer.pace))

    def _improvers_merit(self) -> float:
        """1 if they always succeed, and make half of the recent gains or more."""
        gains = sum(account.gains for account in self.accounts.values())
        return sum(
            one.success * min(2 * (one.gains / gains if gains else _UNTESTED_SHARE), 1)
            for one in self._with_role(Role.IMPROVE)
        )

    def _improving(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        cost = max(min(_IMPROVERS_JOB * self.given, left / 2), account.least_cost)
        return Job(cost / account.pace, account.tuner.best, rng, self._pool.parents(rng))

    def _diversifying(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        assert account.method.varies
        explorer = self.accounts[account.method.varies]
        work = min(self._job_cost(explorer, left), left / 2) / explorer.pace
        return Job(max(work, account.method.least_work), explorer.tuner.best, rng, list(self._pool.recent))

    def run(self, order: Order) -> Iterator[Candidate | None]:
        """Yields often, and with each point that is worth keeping."""
        order.account.prepare()
        instance, steps, record = self._instance, order.account.method.run(order.job), -math.inf
        while True:
            try:
                point = next(steps)
            except StopIteration as end:
                order.merit = end.value
                return
            found = None
            if point is not None and (
                (score := instance.score(point)) is None or score > record or self._keep > 1
            ):
                found = judged(instance, instance.improved(point))
                record = record if score is None else max(record, score)
            if found and (order.best is None or found.score > order.best.score):
                order.best = found
            yield found

    def report(self, order: Order, cost: float) -> None:
        account, job, best, pool = order.account, order.job, order.best, self._pool
        account.charge(job.work, order.forecast, cost, best and best.score)
        if (lead := pool.lead_of(best) if best else 0) > 0:
            for other in self.accounts.values():
                other.gains *= _FADING
            account.gains += lead
        if job.trial:
            merit = order.merit if order.merit is not None else best.score if best else -math.inf
            account.tuner.report(job.setting, merit)
        if improving := account.method.role is Role.IMPROVE:
            failure_rate = min(_FAILURE_RATE + _COSTLY_FAILURE * cost / self.given, _MOST_FAILURE_RATE)
            credit = (
                1 if lead > 0 else _NURSERY_CREDIT * bool(best and pool.leads_nursery(best, job.parents[0]))
            )
            account.success += (_SUCCESS_RATE if credit > account.success else failure_rate) * (
                credit - account.success
            )
        if best and (job.trial or improving):
            pool.add(best, job.parents[0] if improving else None)
        elif best:
            if any(method.varies and account.method in (method, method.varies) for method in self.accounts):
                pool.recent.append(best.point)
            pool.add_fresh(best)
