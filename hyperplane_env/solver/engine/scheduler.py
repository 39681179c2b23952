"""Sharing the search's time among the methods, by their roles and what they have achieved on this problem.

The next job goes to the method that has had the least time for its *weight*. After a few opening jobs, an
explorer's weight falls the further it trails another after equal time. An improver's follows how often its
recent jobs raised the best score. A diversifier's rises each time that score is found again. An explorer's
jobs grow with the time that it has had, but more slowly while improvers make the gains or the best score
repeats, since many short jobs are then worth more than a long one. Part of its time goes to trials of its
setting. One that has a `long_work` gets that at once, if it is ahead of all others that have begun.

`Rules` holds the numbers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hyperplane_env.solver.engine.account import Account
from hyperplane_env.solver.engine.findings import judged
from hyperplane_env.solver.engine.pool import Pool
from hyperplane_env.solver.engine.protocols import Candidate, Instance, Job, Method, Role
from hyperplane_env.solver.engine.rules import Rules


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
        rules: Rules | None = None,
    ) -> None:
        self._rules = rules or Rules()
        self._instance = instance
        self._rng = rng
        self._starts = starts
        self._keep = keep
        self.accounts = {method: Account(method) for method in methods}
        self._pool = Pool()
        for point in starts:
            self.adopt(point)

    def adopt(self, point: np.ndarray) -> None:
        if found := judged(self._instance, point):
            self._pool.add(found)

    @property
    def given(self) -> float:
        return sum(account.given for account in self.accounts.values())

    def _with_role(self, role: Role) -> list[Account]:
        return [account for method, account in self.accounts.items() if method.role is role]

    def plan(self, left: float) -> Order:
        """The next job, for a thread that can spend a cost of `left` on this one and all after it."""
        ready = [one for one in self.accounts.values() if one.least_cost <= left and self._weight(one)]
        owed = [one for one in ready if one.given < one.method.long_work * one.pace and self._is_ahead(one)]
        account = min(
            owed or ready or [one for one in self._with_role(Role.EXPLORE) if one.method.interruptible][:1],
            key=lambda one: (one.given + one.method.least_work) / (self._weight(one) * one.method.favour),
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
        method = account.method
        pool = self._pool
        if method.role is Role.IMPROVE:
            weight = self._rules.least_weight + self._rules.improving_weight * account.success
            return weight if len(pool.elite) >= method.least_parents else 0
        if method.varies:
            stuck = min(pool.repeats / self._rules.stuck, 1) if pool.repeats > 1 and pool.recent else 0
            return self._rules.diversifying_weight * stuck * self._weight(self.accounts[method.varies])
        explorers = self._with_role(Role.EXPLORE)
        opening = self._opening(account)
        if account.least_cost < opening and account.given < self._rules.openings * opening:
            return self._rules.first_weight if account is explorers[0] else 1
        lag = max(account.lag_behind(other, self._rules.equal_cost) for other in explorers)
        return max(1 / (1 + (self._rules.strictness * lag) ** 2), self._rules.trailing_weight)

    def _exploring(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        tuner = account.tuner
        if tuner.waiting and self._trial_is_due(account, left):
            return Job(account.method.least_work * tuner.length, tuner.waiting.pop(0), rng, trial=True)
        cost = self._job_cost(account, left)
        cost = self._rules.last_job * left if self._rules.stretch * cost > left else cost
        parents = self._starts if rng.random() < 0.5 or not account.started else ()
        account.started = True
        return Job(cost / account.pace, tuner.best, rng, parents, keep=self._keep)

    def _trial_is_due(self, account: Account, left: float) -> bool:
        """The first comparison comes at once if it is cheap, since the usual setting may be far off."""
        cost = account.least_cost * account.tuner.length
        # One trial has measured the method's pace. A real job comes next, and may solve an easy problem.
        if account.on_trials and not account.started:
            return False
        if account.tuner.length == 1 and self._rules.first_trials_fit * cost < left:
            return True
        within_share = account.on_trials + cost <= self._rules.trials_share * account.given
        return within_share and self._rules.trial_fits * cost < left

    def _job_cost(self, explorer: Account, left: float) -> float:
        rules = self._rules
        brake = 1 + rules.improvers_brake * self._improvers_merit() + rules.repeats_brake * self._pool.repeats
        leads = explorer.best > -math.inf and self._weight(explorer) >= 0.5
        return max(
            rules.growth / brake * explorer.given,
            self._opening(explorer),
            min(rules.full_job * explorer.least_cost, left / rules.leaders_jobs) * leads,
            explorer.method.long_work * explorer.pace * self._is_ahead(explorer),
        )

    def _is_ahead(self, explorer: Account) -> bool:
        """Whether other explorers have begun, and none has matched this one's best score."""
        rivals = [one for one in self._with_role(Role.EXPLORE) if one is not explorer and one.given]
        return bool(rivals) and all(explorer.best > rival.best for rival in rivals)

    def _opening(self, explorer: Account) -> float:
        full_job = self._rules.full_job * explorer.least_cost
        return max(explorer.least_cost, min(full_job, self._rules.most_opening * explorer.pace))

    def _improvers_merit(self) -> float:
        """1 if they always succeed, and make half of the recent gains or more."""
        gains = sum(account.gains for account in self.accounts.values())
        return sum(
            one.success * min(2 * (one.gains / gains if gains else self._rules.untested_share), 1)
            for one in self._with_role(Role.IMPROVE)
        )

    def _improving(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        cost = max(min(self._rules.improvers_job * self.given, left / 2), account.least_cost)
        return Job(cost / account.pace, account.tuner.best, rng, self._pool.parents(rng))

    def _diversifying(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        assert account.method.varies
        explorer = self.accounts[account.method.varies]
        work = min(self._job_cost(explorer, left), left / 2) / explorer.pace
        return Job(max(work, account.method.least_work), explorer.tuner.best, rng, list(self._pool.recent))

    def run(self, order: Order) -> Iterator[Candidate | None]:
        """Yields often, and with each point that is worth keeping."""
        order.account.prepare()
        instance = self._instance
        steps = order.account.method.run(order.job)
        record = -math.inf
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
        account = order.account
        job = order.job
        best = order.best
        pool = self._pool
        rules = self._rules
        account.charge(job.work, order.forecast, cost, best and best.score)
        if (lead := pool.lead_of(best) if best else 0) > 0:
            for other in self.accounts.values():
                other.gains *= rules.fading
            account.gains += lead
        if job.trial:
            merit = order.merit if order.merit is not None else best.score if best else -math.inf
            account.tuner.report(job.setting, merit)
        if improving := account.method.role is Role.IMPROVE:
            failure_rate = rules.failure_rate + rules.costly_failure * cost / self.given
            rate = rules.success_rate if lead > 0 else min(failure_rate, rules.most_failure_rate)
            account.success += rate * ((lead > 0) - account.success)
        if best and (job.trial or improving):
            pool.add(best, job.parents[0] if improving else None)
        elif best:
            if any(method.varies and account.method in (method, method.varies) for method in self.accounts):
                pool.recent.append(best.point)
            pool.add_fresh(best)
