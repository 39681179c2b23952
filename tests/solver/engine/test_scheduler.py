"""The scheduler's policy, on methods whose results are scripted."""

import numpy as np
import pytest

from hyperplane_env.solver.engine import pool
from hyperplane_env.solver.engine.protocols import Candidate, Instance, Method, Role
from hyperplane_env.solver.engine.ranking import Ranking
from hyperplane_env.solver.engine.scheduler import Scheduler
from hyperplane_env.solver.engine.tuner import Tuner


class FirstEntry(Instance):
    def score(self, point):
        return int(point[0]) if point[0] >= 0 else None

    def methods(self):
        return []


class Scripted(Method):
    def __init__(self, score, role=Role.EXPLORE, varies=None):
        self._score = score
        self.role = role
        self.varies = varies
        self.jobs = []
        self.least_parents = int(role is Role.IMPROVE)

    def run(self, job):
        self.jobs.append(job)
        yield np.array([self._score(job), job.rng.integers(10**9)])


def shares(*methods, total=3e9):
    scheduler = Scheduler(FirstEntry(), methods, np.random.default_rng(0))
    while scheduler.given < total:
        order = scheduler.plan(10 * total)
        list(scheduler.run(order))
        scheduler.report(order, order.job.work)
    return [account.given / scheduler.given for account in scheduler.accounts.values()]


def rising(job):
    return int(job.work**0.5)


@pytest.mark.parametrize("poor", [lambda job: rising(job) // 2, lambda job: -1], ids=["behind", "infeasible"])
def test_an_explorer_that_trails_gets_little_time_but_some(poor):
    assert 0.02 < shares(Scripted(poor), Scripted(rising))[0] < 0.15


def short_run(*methods, total=1e8):
    """The orders of a run that spends all its time."""
    scheduler = Scheduler(FirstEntry(), methods, np.random.default_rng(0))
    orders = []
    while scheduler.given < 0.97 * total:
        order = scheduler.plan(total - scheduler.given)
        list(scheduler.run(order))
        scheduler.report(order, order.job.work)
        orders.append(order)
    return orders


def with_long_jobs(score):
    method = Scripted(score)
    method.longest_work = 1e9
    return method


def largest_job(method):
    return max(job.work for job in method.jobs)


def test_the_leader_of_a_short_run_gets_most_of_it_as_one_job_once_its_rival_is_tried():
    leader = with_long_jobs(rising)
    rival = Scripted(lambda job: rising(job) // 2)
    orders = short_run(leader, rival)
    longest = max(orders, key=lambda order: order.job.work)
    assert longest.is_last and longest.job.work == largest_job(leader) > 6e7
    assert rival in [order.account.method for order in orders[: orders.index(longest)]]


def test_an_explorer_that_trails_or_only_repeats_its_score_gets_no_such_job():
    trailing = with_long_jobs(lambda job: rising(job) // 2)
    short_run(trailing, Scripted(rising))
    stuck = with_long_jobs(lambda _: 5)
    short_run(stuck)
    assert largest_job(trailing) < 2e7 and largest_job(stuck) < 2e7


@pytest.mark.parametrize(("total", "is_started"), [(1e7, False), (1e8, True)])
def test_an_unlikely_method_starts_only_if_that_is_cheap(total, is_started):
    unlikely = Scripted(rising)
    unlikely.likely = False
    short_run(Scripted(rising), unlikely, total=total)
    assert bool(unlikely.jobs) == is_started


def test_an_improver_gets_time_while_it_gains():
    useful, useless = (
        shares(
            Scripted(lambda _: 5), Scripted(lambda job, gain=gain: job.parents[0][0] + gain, Role.IMPROVE)
        )[1]
        for gain in (1, 0)
    )
    assert useful > 0.4 and useless < 0.1


def test_a_diversifier_takes_over_once_the_best_score_repeats():
    stuck = Scripted(lambda _: 5)
    moving = Scripted(lambda _: len(moving.jobs))
    detours = [Scripted(lambda _: 0, Role.DIVERSIFY, explorer) for explorer in (stuck, moving)]
    assert shares(stuck, detours[0])[1] > 0.6 and shares(moving, detours[1])[1] == 0
    assert len(detours[0].jobs[-1].parents) > 1


def test_the_tuner_closes_in_on_the_best_setting():
    tuner = Tuner((1.0, 1 / 4, 1 / 16, 1 / 64, 1 / 256))
    for _ in range(20):
        setting = tuner.waiting.pop(0)
        tuner.report(setting, -abs(np.log(setting * 45)))
    assert tuner.best == pytest.approx(1 / 45, rel=0.2)


def test_a_child_takes_its_parent_s_place_in_the_elite():
    shared = pool.Pool()
    (a, b, c) = np.eye(3)
    for found in (Candidate(5, a), Candidate(5, a.copy()), Candidate(3, b)):
        shared.add(found)
    shared.add(Candidate(6, c), parent=a)
    assert [member.score for member in shared.elite] == [6, 3]


def test_a_ranking_keeps_the_best_distinct_points_and_of_equals_the_oldest():
    ranking = Ranking(20)
    values = np.random.default_rng(0).integers(100, size=500).tolist()
    for value in values:
        ranking.offer(Candidate(value // 3, np.array([value])))
    expected = sorted(dict.fromkeys(values), key=lambda value: -(value // 3))[:20]
    assert [found.point[0] for found in ranking.ranked()] == expected


def test_parents_are_the_whole_elite_and_any_of_them_may_come_first():
    shared = pool.Pool()
    rng = np.random.default_rng(0)
    for score in range(4):
        shared.add_fresh(Candidate(score, np.array([score])))
    draws = [np.concatenate(shared.parents(rng)).tolist() for _ in range(200)]
    assert all(sorted(draw) == [0, 1, 2, 3] for draw in draws)
    firsts = np.bincount([draw[0] for draw in draws])
    assert firsts.all() and firsts[3] > 100
