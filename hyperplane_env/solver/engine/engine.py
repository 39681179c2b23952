"""The one engine behind `optimize`, for any family: first points, presolve, then search and proof.

Under a time limit, or with `prove`, search and proof take turns on the threads. The one that was not asked
for gets a minor share, and each hears of the other's best. Without a limit the search does a fixed amount
of work and then the prover does, so that a seed repeats. Work ends when the target is reached, the time is
up, or the best point meets the proved bound.

A partner has one of the threads from the start. If there is only one, it takes turns there too, with more of
the time while the best point is its own. Without a limit it works between the search and the prover.
"""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from hyperplane_env.solver.engine import remote
from hyperplane_env.solver.engine.clock import Clock
from hyperplane_env.solver.engine.crew import TICK, Crew
from hyperplane_env.solver.engine.findings import Findings, judged
from hyperplane_env.solver.engine.protocols import Instance, Method, Partner, Prover
from hyperplane_env.solver.engine.rules import Rules
from hyperplane_env.solver.engine.scheduler import Scheduler
from hyperplane_env.solver.engine.search import Search
from hyperplane_env.solver.engine.turns import Peer, take_turns
from hyperplane_env.support.blas import BlasLimit
from hyperplane_env.support.cluster import connect
from hyperplane_env.support.errands import Errand
from hyperplane_env.support.steps import Work, finished
from hyperplane_env.support.threads import thread_count

_SEARCH_BESIDE_A_PROOF = 0.15  # with `prove`, the search's share of time relative to the proof's
# Without `prove`, the proof runs on one thread and takes at most this share of its time.
_MOST_OF_A_THREAD = 0.9
# The proof's weight against the search while it has time left, so that an easy proof ends the run soon.
_EARLY_WEIGHT = 2.0
# Seconds that the search runs before the proof starts, which prunes little without an incumbent.
_HEAD_START = 0.004
_HEAD_START_PASSES = 60  # passes over the problem that are added to the search's head start
# The share of the time limit beyond which presolving costs a search more than it gains.
_MOST_PRESOLVING = 0.2
_PASSES = 40_000  # passes over the problem in a search with no time limit
_LEAST_PASSES = 200  # the fewest passes in a search with no time limit, however large the problem
_MOST_WORK = 3.2e9  # the most work in a search with no time limit, which keeps it to a second or two
# The share of the fixed work that is searched before a proof starts; the search goes on beside it.
_BEFORE_A_PROOF = 1 / 30
_NEIGHBOUR_WORK = 1e7  # nanoseconds spent on improving a list of several solutions with their neighbours
# Seconds that our own proof goes on after the partner has closed the gap, which is enough for easy models.
_OWN_PROOF_SECONDS = 1.0
# A partner's weight on a shared thread while the best point is its own. Otherwise it has the inverse.
_GAINING_WEIGHT = 3.0
_GRACE = 0.015  # seconds past the limit, so that a limit of zero still serves a small problem
_SEARCH_STREAM = 4  # joined to the seed, so that the search's random numbers differ from those of other work


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    keep: int = 1
    """How many distinct points are wanted."""
    effort: float = 1.0
    """Scales the search's fixed work."""
    bounding_steps: int | None = None
    """The most steps that the prover's fixed work may take."""
    reached: Callable[[], bool] = lambda: False
    """Whether the best point is as good as was asked for."""
    allowance: float = 0
    """A score this close to the proved bound is as good as the optimum."""
    bound: bool = True
    """Whether a bound is worth any time."""
    prove: bool = False
    scheduler: str | None = None
    """The address of a Dask cluster for the proof."""
    rules: Rules = field(default_factory=Rules)
    methods: Callable[[Instance], Sequence[Method]] = lambda instance: instance.methods()
    """Chooses the search methods for the instance that presolving has left."""
    partner: Partner | None = None
    listing_seconds: float = 0.0
    """Seconds of the limit to keep back: half to fill the list of points, and half for the caller."""


class Engine:
    """One run on an instance. Its findings, `found`, are never worse than the feasible points of `starts`."""

    def __init__(
        self, instance: Instance, plan: Plan, clock: Clock, starts: Sequence[np.ndarray] = ()
    ) -> None:
        self._plan = plan
        self._clock = clock
        self._starts = starts
        self._crew = Crew(lambda: clock.left - plan.listing_seconds)
        self._blas = BlasLimit()
        self._fixed_work = math.inf
        self._search: Search | None = None
        self._doubted_until = 0.0  # the last time at which no claim of the partner's could end the run
        self._partnering: Errand[None] | None = None  # the partner's own thread
        self.found = Findings(instance, plan.keep, self._crew.wake)
        self.found.partner = plan.partner
        for point in starts:
            self.found.add(judged(instance, point))
        for found in instance.plain_points():
            self.found.add(found)

    @property
    def done(self) -> float:
        """The share of the time, or of the fixed work, that is spent."""
        clock = self._clock
        if clock.timed:
            return min(clock.seconds / clock.limit, 1.0) if clock.limit else 1.0
        return min(self._searched, 1.0)

    @property
    def _searched(self) -> float:
        """The share of the search's fixed work that is done."""
        return self._search.work_done / self._fixed_work if self._search else 0.0

    @property
    def out_of_time(self) -> bool:
        return self._clock.left <= self._plan.listing_seconds

    @property
    def solved(self) -> bool:
        """Whether the best point is proved optimal, or there is proved to be none."""
        return self.found.bounds().proved <= self.found.score + self._plan.allowance

    def _over(self) -> bool:
        """Whether the work should end now."""
        # A proof settles only the best point. If several are wanted, the search goes on to find the others.
        has_enough_points = self._plan.keep == 1 or self._searched >= 1 or self.found.score == -math.inf
        now = self._clock.work_seconds
        if self._plan.prove or not self._clock.timed or not self.found.claim:
            self._doubted_until = now
        if self._plan.reached() or self.out_of_time:
            return True
        partner_has_settled_it = now > self._doubted_until + _OWN_PROOF_SECONDS
        return has_enough_points and (partner_has_settled_it or self.solved)

    def run(self) -> Generator[None, None, None]:
        """Yields whenever there is news, and several times a second. Close it to stop early."""
        plan = self._plan
        found = self.found
        with contextlib.ExitStack() as stack:
            client = stack.enter_context(connect(plan.scheduler)) if plan.scheduler else None
            stack.callback(self.stop)
            first_points = iter(found.instance.first_points())
            self._add_points(itertools.islice(first_points, 1))
            yield
            stages = stack.enter_context(contextlib.closing(self._stages(client, first_points)))
            for _ in stages:
                yield
                if self._over():
                    break
        if plan.keep > 1:
            found.add_neighbours(
                work=_NEIGHBOUR_WORK,
                left=lambda: self._clock.left - plan.listing_seconds / 2,
                grace=_GRACE + plan.listing_seconds / 4,
            )

    def stop(self) -> None:
        """Stop all threads. `run` does this as it ends; call it again if Ctrl-C may have cut that short."""
        self._crew.stop()
        self._blas.release()

    def _add_points(self, points: Iterator[np.ndarray]) -> None:
        for point in points:
            self.found.add(judged(self.found.instance, point))
            if self._crew.stopped:
                return

    def _stages(self, client: Any, first_points: Iterator[np.ndarray]) -> Work[None]:
        plan = self._plan
        found = self.found
        crew = self._crew
        open_ended = self._clock.timed or plan.prove  # otherwise each stage does a fixed amount of work
        if plan.partner and open_ended and thread_count() > 1:
            self._partnering = crew.begin(partial(self._run_partner, plan.partner, "alone"))
        starting = crew.begin(partial(self._add_points, first_points))
        starting.wait(_GRACE)
        yield from crew.result(starting)
        if plan.keep > 1:
            listed_all = yield from self._list_the_best()
            if listed_all:
                return
        if self._over():
            return
        remaining = None
        if self._presolve_pays():
            remaining = yield from self._presolve()

        self._blas.hold()
        self._search = yield from crew.call(self._new_search)
        if self._search and not self._clock.timed:
            share = _BEFORE_A_PROOF if plan.prove and remaining else 1
            yield from self._search.counted(share * self._fixed_work, crew, thread_count())
        if plan.partner and not open_ended and (plan.bound or found.score == -math.inf):
            yield from crew.call(partial(self._run_partner, plan.partner, "by count"))
        if remaining and (plan.bound or plan.prove):
            allowance = found.presolved.reduced(plan.allowance)
            found.prover = yield from crew.call(partial(remaining.prover, allowance))
            found.exchange()

        if (self._search and self._clock.timed) or (found.prover and open_ended):
            yield from self._share_the_time(client)
        elif found.prover:
            yield from self._bound_by_count(found.prover)
        elif self._partnering:
            yield from crew.result(self._partnering)
        elif plan.partner and open_ended:
            yield from crew.call(partial(self._run_partner, plan.partner, "alone"))

    def _presolve_pays(self) -> bool:
        seconds = self.found.instance.presolve_work / 1e9
        return self._plan.prove or seconds <= _MOST_PRESOLVING * self._clock.limit

    def _presolve(self) -> Work[Instance | None]:
        """Reduce the instance. Returns what remains of it, or None if the reductions have solved it."""
        found = self.found
        presolved = yield from self._crew.call(partial(finished, found.instance.presolve(), self._crew.check))
        found.presolved = presolved
        if not presolved.instance:
            optimum = presolved.expand(np.zeros(0, np.uint8))
            found.add(judged(found.instance, optimum))
            found.add_bound(presolved.restored(0))
        return presolved.instance

    def _run_partner(self, partner: Partner, pace: Any) -> None:
        with contextlib.closing(partner.work(self.found, pace)) as steps:
            finished(steps, self._crew.check)

    def _list_the_best(self) -> Work[bool]:
        """Solve the instance by listing its best points, if it is small enough. Returns whether it was."""
        found = self.found
        listing = self._crew.begin(partial(self.found.instance.best_points, self._plan.keep))
        listing.wait(_GRACE)
        best = yield from self._crew.result(listing)
        if best is None:
            return False
        found.add_all(best)
        found.add_bound(found.score)  # minus infinity, if none is feasible
        return True

    def _new_search(self) -> Search | None:
        """A search, or None if no method suits the instance.

        It works on the presolved instance, unless several points are wanted: reductions keep only a best one.
        """
        plan = self._plan
        found = self.found
        reduced = plan.keep == 1
        instance = found.presolved.instance if reduced else found.instance
        if not instance:
            return None
        methods = plan.methods(instance)
        if not methods:
            return None
        work = max(min(_PASSES * instance.pass_work, _MOST_WORK), _LEAST_PASSES * instance.pass_work)
        self._fixed_work = plan.effort * work
        starts = [self._for_search(point) for point in self._starts]
        rng = np.random.default_rng([plan.seed, _SEARCH_STREAM])
        scheduler = Scheduler(instance, methods, rng, starts, plan.keep, plan.rules)
        return Search(scheduler, partial(found.add, reduced=reduced))

    def _for_search(self, point: np.ndarray) -> np.ndarray:
        """Convert a point of the original instance to one of the instance that the search works on."""
        return self.found.presolved.restrict(point) if self._plan.keep == 1 else point

    def _bound_by_count(self, prover: Prover) -> Work[None]:
        """Do the prover's fixed work. It rests at each yield, since a callback changes how BLAS rounds."""
        steps = itertools.islice(prover.fixed_work(), self._plan.bounding_steps)

        def for_a_tick() -> bool:
            """Take steps for one tick of the clock, and return whether more may be left."""
            end = time.perf_counter() + TICK
            return any(self._crew.stopped or time.perf_counter() > end for _ in steps)

        more = True
        while more:
            more = self._crew.begin(for_a_tick).result()
            self.found.exchange()
            yield

    def _share_the_time(self, client: Any) -> Work[None]:
        """Run the search, the proof and the partner side by side, until the caller closes this."""
        crew = self._crew
        threads = thread_count()
        prover = self.found.prover

        def serve(index: int) -> None:
            if self._partnering and index == threads - 1:
                self._partnering.result()
            take_turns(self._peers(index, threads), self._clock, crew.check)

        workers = [crew.begin(partial(serve, index)) for index in range(threads)]
        adopted = None
        if client and prover:
            workers.append(crew.begin(partial(remote.dispatch, prover, client, lambda: crew.stopped)))
        while True:
            crew.doze()
            for worker in workers:
                if worker.done:
                    worker.result()  # raises the worker's error, if it had one
            self.found.exchange()
            latest = self.found.submitted
            if self._search and latest and latest is not adopted:
                adopted = latest
                self._search.adopt(self._for_search(latest.point))
            yield

    def _peers(self, index: int, threads: int) -> list[Peer]:
        """The activities that take turns on the thread with this index."""
        clock = self._clock
        prover = self.found.prover
        prove = self._plan.prove
        search = Peer(_SEARCH_BESIDE_A_PROOF if prove and prover else 1.0)
        search.head_start = _HEAD_START + _HEAD_START_PASSES * self.found.instance.pass_work / 1e9
        proof = self._proof_peer(index, threads)

        def left() -> float:
            """The seconds that the search has left on this thread, once the proof has had its share."""
            if not clock.timed:
                return math.inf
            owed = 0.0 if proof.is_idle else proof.budget - proof.spent
            if prove:
                owed = min(owed, (1 - search.weight) * clock.left)
            return clock.left - self._plan.listing_seconds - max(owed, 0)

        if self._search:
            search.steps = self._search.timed(clock, lambda: search.spent, left)
        if not self._plan.partner or self._partnering:
            return [search, proof]
        partner = Peer(_GAINING_WEIGHT)
        partner.steps = self._following_gains(partner, self._plan.partner.work(self.found, "in turns"))
        return [search, proof, partner]

    def _proof_peer(self, index: int, threads: int) -> Peer:
        """The proof's claim on a thread. Beside a search, a mere bound gets part of the first one only."""
        prover = self.found.prover
        if prover and (self._plan.prove or not self._search):
            return Peer(1.0, steps=self._proving(prover))
        if prover and index == 0:
            own_threads = threads - 1 if self._partnering else threads
            budget = min(prover.share * own_threads, _MOST_OF_A_THREAD) * self._clock.limit
            if budget >= prover.least_work / 1e9:
                return Peer(_EARLY_WEIGHT, budget=budget, steps=self._proving(prover))
        return Peer(1.0, budget=0.0)

    def _following_gains(self, peer: Peer, steps: Work[None]) -> Iterator[bool]:
        """The partner's steps. After each, its weight is set by whether the best point is its own."""
        for _ in steps:
            own = self.found.submitted.score if self.found.submitted else -math.inf
            peer.weight = _GAINING_WEIGHT if own >= self.found.score else 1 / _GAINING_WEIGHT
            yield True

    def _proving(self, prover: Prover) -> Iterator[bool]:
        """The prover's steps. The last of a proof ends the run at once, not at the next tick."""
        nodes = prover.nodes
        for worked in prover.work():
            if worked:
                nodes_before = nodes
                nodes = prover.nodes
                if nodes > nodes_before and self.solved:
                    self._crew.wake()
            yield worked
