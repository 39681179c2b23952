"""Sharing the search's time among the methods, by their roles and what they have achieved on this problem.

The next job goes to the method that has had the least time for its *weight*. After a few opening jobs, an
explorer's weight falls the further it trails another after equal time. An improver's follows how often its
recent jobs raised the best score. A diversifier's rises each time that score is found again. An explorer's
jobs grow with the time that it has had, but more slowly while improvers make the gains or the best score
repeats, since many short jobs are then worth more than a long one. Part of its time goes to trials of its
setting.

A short run cannot afford all that. Its opening jobs are smaller, and methods that seldom pay on the kind of
problem are left out. Once the likely ones have been tried, an explorer that leads and that gains from long
jobs gets all the time that is left as one job.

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

_FROM_STARTS = 0.5  # the share of an explorer's later jobs that begin from the user's starts
_LEADING_WEIGHT = 0.5  # an explorer with at least this weight is close enough to the best to count as leading


@dataclass(eq=False)
class Order:
    """A job, and what has come of it."""

    account: Account
    job: Job
    forecast: float
    is_last: bool = False
    """Whether it is meant to take all the time that its thread has left."""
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
        self._whole_cost = 0.0  # the most that any thread has had to spend
        for point in starts:
            self.adopt(point)

    def adopt(self, point: np.ndarray) -> None:
        if found := judged(self._instance, point):
            self._pool.add(found)

    @property
    def given(self) -> float:
        """The cost of all jobs so far, with a forecast for those under way."""
        return sum(account.given for account in self.accounts.values())

    def _with_role(self, role: Role) -> list[Account]:
        return [account for method, account in self.accounts.items() if method.role is role]

    def plan(self, left: float) -> Order:
        """The next job, for a thread that can spend a cost of `left` on this one and all after it."""
        self._whole_cost = max(self._whole_cost, left)
        account = min(self._eligible(left), key=self._cost_for_its_weight)
        rng = np.random.default_rng(self._rng.integers(2**63))
        role = account.method.role
        if role is Role.EXPLORE:
            job = self._exploring(account, left, rng)
        elif role is Role.IMPROVE:
            job = self._improving(account, left, rng)
        else:
            job = self._diversifying(account, left, rng)
        forecast = job.work * account.pace
        account.given += forecast
        if job.trial:
            account.on_trials += forecast
        is_last = self._rules.stretch * forecast > left
        return Order(account, job, forecast, is_last=is_last and role is Role.EXPLORE and not job.trial)

    def _eligible(self, left: float) -> list[Account]:
        """The methods that may get the next job, when a cost of `left` remains."""
        ready = [one for one in self.accounts.values() if self._fits(one, left) and self._weight(one)]
        if not ready:  # no whole job fits, so the first explorer that can be cut short gets the rest
            return [one for one in self._with_role(Role.EXPLORE) if one.method.interruptible][:1]
        return ready

    def _fits(self, account: Account, left: float) -> bool:
        """Whether there is time for a method's smallest job. An unlikely method starts only with plenty."""
        if account.method.likely or account.given:
            return account.least_cost <= left
        return self._rules.unlikely_fits * account.least_cost <= left

    def _cost_for_its_weight(self, account: Account) -> float:
        """What a method will have cost after one more of its smallest jobs, over its claim on the time."""
        method = account.method
        return (account.given + method.least_work) / (self._weight(account) * method.favour)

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
        if self._rules.stretch * cost > left or self._deserves_the_rest(account, cost, left):
            cost = self._rules.last_job * left
        parents = self._starts if rng.random() < _FROM_STARTS or not account.started else ()
        account.started = True
        return Job(cost / account.pace, tuner.best, rng, parents, keep=self._keep)

    def _deserves_the_rest(self, explorer: Account, cost: float, left: float) -> bool:
        """Whether an explorer should get all that is left as one job, in place of a job of this `cost`."""
        rules = self._rules
        method = explorer.method
        if left > rules.longest_job * method.longest_work * explorer.pace:
            return False
        if self.given + cost < rules.scouting * left:
            return False
        if self._is_comparing_first_settings(explorer, left):
            return False
        if self._pool.repeats >= rules.stuck_after or self._improvers_merit() > rules.paying_improvers:
            return False
        others = [one for one in self.accounts.values() if one is not explorer]
        if any(self._is_awaited(other, left) for other in others):
            return False
        return self._has_the_best_score(explorer)

    def _is_awaited(self, account: Account, left: float) -> bool:
        """Whether time must be kept for a likely method: an improver, or an explorer that is untried."""
        method = account.method
        if not method.likely or method.role is Role.DIVERSIFY:
            return False
        if method.role is Role.EXPLORE and account.jobs:
            return False
        return self._rules.awaited_fits * account.least_cost < left

    def _is_comparing_first_settings(self, account: Account, left: float) -> bool:
        """Whether the first comparison of settings is not over, and is cheap enough to be made at once."""
        is_cheap = self._rules.first_trials_fit * account.least_cost < left
        return account.tuner.is_at_first_comparison and is_cheap

    def _trial_is_due(self, account: Account, left: float) -> bool:
        """Whether an explorer's next job should be a trial of another setting."""
        cost = account.least_cost * account.tuner.length
        # One trial has measured the method's pace. A real job comes next, and may solve an easy problem.
        if account.on_trials and not account.started:
            return False
        # The first comparison comes at once if it is cheap, since the usual setting may be far off.
        if self._is_comparing_first_settings(account, left):
            return True
        within_share = account.on_trials + cost <= self._rules.trials_share * account.given
        return within_share and self._rules.trial_fits * cost < left

    def _job_cost(self, explorer: Account, left: float) -> float:
        """The cost of an explorer's next job, unless that is a trial or its last."""
        rules = self._rules
        brake = 1 + rules.improvers_brake * self._improvers_merit() + rules.repeats_brake * self._pool.repeats
        cost = max(rules.growth / brake * explorer.given, self._opening(explorer))
        awaits_long_job = explorer.method.longest_work and self._is_comparing_first_settings(explorer, left)
        if self._is_leading(explorer) and not awaits_long_job:
            cost = max(cost, min(rules.full_job * explorer.least_cost, left / rules.leaders_jobs))
        return cost

    def _is_leading(self, explorer: Account) -> bool:
        """Whether an explorer keeps up with the best. One that seldom pays must have matched all others."""
        if explorer.best == -math.inf or self._weight(explorer) < _LEADING_WEIGHT:
            return False
        return explorer.method.likely or self._has_the_best_score(explorer)

    def _has_the_best_score(self, explorer: Account) -> bool:
        return all(explorer.best >= other.best for other in self._with_role(Role.EXPLORE))

    def _opening(self, explorer: Account) -> float:
        """The cost of each of an explorer's opening jobs."""
        if not explorer.method.likely:
            return explorer.least_cost
        rules = self._rules
        full_job = rules.full_job * explorer.least_cost
        most = rules.most_opening * explorer.pace
        if any(method.longest_work for method in self.accounts):
            most = min(most, self._whole_cost / rules.openings_fit)
        return max(explorer.least_cost, min(full_job, most))

    def _improvers_merit(self) -> float:
        """How well the improvers do. It is 1 for one that always succeeds and makes half of the gains."""
        gains = sum(account.gains for account in self.accounts.values())

        def merit(improver: Account) -> float:
            share = improver.gains / gains if gains else self._rules.untested_share
            return improver.success * min(2 * share, 1)

        return sum(map(merit, self._with_role(Role.IMPROVE)))

    def _improving(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        cost = max(min(self._rules.improvers_job * self.given, left / 2), account.least_cost)
        return Job(cost / account.pace, account.tuner.best, rng, self._pool.parents(rng))

    def _diversifying(self, account: Account, left: float, rng: np.random.Generator) -> Job:
        assert account.method.varies
        explorer = self.accounts[account.method.varies]
        work = min(self._job_cost(explorer, left), left / 2) / explorer.pace
        return Job(max(work, account.method.least_work), explorer.tuner.best, rng, list(self._pool.recent))

    def run(self, order: Order) -> Iterator[Candidate | None]:
        """Do an order's job. Yields each point that is worth keeping, and None between steps."""
        order.account.prepare()
        instance = self._instance
        steps = order.account.method.run(order.job)
        record = -math.inf  # the best score among the job's points before they were improved
        while True:
            try:
                point = next(steps)
            except StopIteration as end:
                order.merit = end.value
                return
            found = None
            if point is not None:
                score = instance.score(point)
                # Improving an infeasible point may repair it.
                if score is None or score > record or self._keep > 1:
                    found = judged(instance, instance.improved(point))
                if score is not None:
                    record = max(record, score)
            if found and (order.best is None or found.score > order.best.score):
                order.best = found
            yield found

    def report(self, order: Order, cost: float) -> None:
        """Learn from an order that has been run, and give its best point to the pool."""
        account = order.account
        job = order.job
        best = order.best
        account.charge(job.work, order.forecast, cost, best.score if best else None)
        lead = self._pool.lead_of(best) if best else 0
        if lead > 0:
            for other in self.accounts.values():
                other.gains *= self._rules.fading
            account.gains += lead
        if job.trial:
            account.tuner.report(job.setting, _trial_merit(order))
        if account.method.role is Role.IMPROVE:
            self._update_success(account, cost, gained=lead > 0)
        if best:
            self._add_to_pool(best, account.method, job)

    def _update_success(self, improver: Account, cost: float, gained: bool) -> None:
        rules = self._rules
        if gained:
            improver.success += rules.success_rate * (1 - improver.success)
        else:
            failure_rate = rules.failure_rate + rules.costly_failure * cost / self.given
            improver.success -= min(failure_rate, rules.most_failure_rate) * improver.success

    def _add_to_pool(self, best: Candidate, method: Method, job: Job) -> None:
        if method.role is Role.IMPROVE:
            self._pool.add(best, parent=job.parents[0])
        elif job.trial:
            self._pool.add(best)
        else:
            is_varied = any(other.varies is method for other in self.accounts)
            if method.varies or is_varied:
                self._pool.recent.append(best.point)
            self._pool.add_fresh(best)


def _trial_merit(order: Order) -> float:
    """The figure by which a trial's setting is compared with others."""
    if order.merit is not None:
        return order.merit
    return order.best.score if order.best else -math.inf
