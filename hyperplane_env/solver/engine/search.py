"""Running the scheduler's jobs: against the clock, or by count so that a seed repeats."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hyperplane_env.solver.engine.clock import Clock
from hyperplane_env.solver.engine.crew import Crew
from hyperplane_env.solver.engine.protocols import Candidate, Timer
from hyperplane_env.solver.engine.scheduler import Order, Scheduler
from hyperplane_env.support.errands import Errand
from hyperplane_env.support.steps import Work

_NANOSECONDS = 1e9  # nanoseconds in a second
# Job queues in a search of fixed work, whatever the threads, since a seed's result depends on this.
_QUEUES = 2
_NEARLY_ALL = 0.97  # a queue stops at this share of its work, since the rest would not pay for a job
_LEAST_COST = 1e4  # nanoseconds that any job is charged, so that the scheduler never divides by zero
_LEAST_LEFT = 1e5  # nanoseconds that the scheduler is always told are left, so that no job is empty


class _Running(NamedTuple):
    """A job of a search by count that is under way."""

    ends: float  # the work that its queue will have done when this job ends
    order: Order
    found: list[Candidate]
    errand: Errand[None]


class Search:
    def __init__(self, scheduler: Scheduler, keep: Callable[[Candidate], None]) -> None:
        self._scheduler = scheduler
        self._keep = keep
        self._planning = threading.Lock()
        self.work_done = 0.0

    def adopt(self, point: np.ndarray) -> None:
        """Give the methods a point that was found elsewhere."""
        with self._planning:
            self._scheduler.adopt(point)

    def timed(self, clock: Clock, spent: Callable[[], float], left: Callable[[], float]) -> Iterator[bool]:
        """Run jobs on one thread without end.

        The search has had `spent` seconds of that thread's time, and has `left` more.
        """
        scheduler = self._scheduler

        def spent_since(began: float) -> float:
            return spent() - began

        def elapsed(began: float, forecast: float) -> float:
            return _NANOSECONDS * spent_since(began) / forecast

        def cost_left() -> float:
            return max(_NANOSECONDS * left(), _LEAST_LEFT)

        while True:
            left_when_planned = cost_left()
            with self._planning:
                order = scheduler.plan(left_when_planned)
            order.account.prepare()
            yield True
            began = spent()
            kernel_seconds = clock.kernel_seconds
            share = 1.0
            timer = None
            if order.is_last:
                # Preparing the method may have used much of the time that the job was planned for.
                share = min(cost_left() / left_when_planned, 1)
                timer = Timer(partial(spent_since, began), left)
            job_elapsed = partial(elapsed, began, share * order.forecast)
            order.job = replace(order.job, work=share * order.job.work, elapsed=job_elapsed, timer=timer)
            for found in scheduler.run(order):
                if found:
                    self._keep(found)
                yield True
            cost = max(_NANOSECONDS * (spent() - began), _LEAST_COST)
            if clock.kernel_seconds != kernel_seconds:
                cost = order.forecast  # a job that waited for kernels says nothing of its method's pace
            with self._planning:
                scheduler.report(order, cost)
                self.work_done += order.job.work

    def counted(self, work: float, crew: Crew, threads: int) -> Work[None]:
        """Run jobs for a fixed amount of work.

        They are reported in the order of their counted work, whichever thread is quicker, so a seed repeats.
        """
        scheduler = self._scheduler
        each = work / _QUEUES
        slots = threading.Semaphore(threads)

        def collect(order: Order, kept: list[Candidate]) -> None:
            with slots:
                crew.check()
                for found in scheduler.run(order):
                    crew.check()
                    if found:
                        kept.append(found)

        def begin(spent: float) -> _Running:
            order = scheduler.plan(each - spent)
            kept: list[Candidate] = []
            errand = crew.begin(partial(collect, order, kept))
            return _Running(spent + order.job.work, order, kept, errand)

        running = [begin(0.0) for _ in range(_QUEUES)]
        while running:
            earliest = min(range(len(running)), key=lambda at: running[at].ends)
            job = running.pop(earliest)
            try:
                yield from crew.result(job.errand)
            finally:  # what the job has found is kept even if the run is stopped
                for found in list(job.found):
                    self._keep(found)
            scheduler.report(job.order, job.order.job.work)
            self.work_done += job.order.job.work
            if job.ends < _NEARLY_ALL * each:
                running.append(begin(job.ends))
            yield
