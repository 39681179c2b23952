"""The one engine behind `optimize` and a run's last stages: presolve, then search, bound and proof.

All long work is done on other threads, in short steps. The caller's thread only watches the clock, so a
limit holds whatever is under way. Without a limit, work is counted instead, and a seed repeats.
"""

import contextlib
import itertools
import math
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from hyperplane_env.engine import remote
from hyperplane_env.engine.clock import Clock
from hyperplane_env.engine.elite import Member
from hyperplane_env.engine.findings import Findings
from hyperplane_env.engine.scheduler import Controller, Order
from hyperplane_env.families.cuts.climb import greedy_cut
from hyperplane_env.families.cuts.enumeration import best_cuts, matrix_of
from hyperplane_env.families.cuts.presolve.stages import presolve
from hyperplane_env.families.cuts.proof.prover import Proof
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.cluster import connect
from hyperplane_env.support.steps import Work, finished
from hyperplane_env.support.threads import one_blas_thread, thread_count

T = TypeVar("T")
_TICK = 0.05  # seconds
_BOUND_SHARE = 0.15  # of all threads' time, without `prove`; and the search's, with it
_MOST_LISTED = 24  # up to this many nodes, the best cuts are picked from all there are
_BOUND_STEPS = 3000  # the bound's fixed work


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    keep: int = 1
    effort: float = 1.0
    """Scales the fixed work, for a clock with no limit."""
    target: float = math.inf
    allowance: int = 0
    """A cut this close to the proved bound ends the work."""
    bound: bool = True
    prove: bool = False
    scheduler: str | None = None


class _Stopped(Exception):
    """Ends a thread's work from within."""


class Engine:
    """Works on a graph with int64 weights.

    `found` has a cut from the start, and is never worse than `starts`.
    """

    def __init__(self, graph: Graph, plan: Plan, clock: Clock, starts: Sequence[np.ndarray] = ()) -> None:
        self._graph, self._plan, self._clock, self._starts = graph, plan, clock, starts
        self.found = Findings(graph, plan.keep)
        for sides in (*starts, np.zeros(graph.num_nodes, np.uint8)):
            self.found.add(Member(int(graph.count(sides)) if sides.any() else 0, sides))
        self._stop, self._planning = threading.Event(), threading.Lock()
        self._futures: set[Future[Any]] = set()
        self._counted, self._allowed = 0.0, math.inf

    @property
    def done(self) -> float:
        """The share of the time, or of the fixed work, that is spent."""
        timed = self._clock.limit < math.inf
        return min(
            self._clock.seconds / max(self._clock.limit, 1e-9) if timed else self._counted / self._allowed,
            1.0,
        )

    def _solved(self) -> bool:
        return self.found.bounds()[0] - self.found.cut <= self._plan.allowance

    def _over(self) -> bool:
        enough = self._plan.keep == 1 or self._counted >= self._allowed
        return self.found.cut >= self._plan.target or self._clock.left <= 0 or (enough and self._solved())

    def run(self) -> Generator[None, None, None]:
        """Yields whenever there is news, and several times a second. Close it to stop early."""
        graph, found = self._graph, self.found
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._clock.watching_the_compiler())
            self._client = self._plan.scheduler and stack.enter_context(connect(self._plan.scheduler))
            found.add(Member(cut_of(graph, sides := greedy_cut(graph)), sides))
            yield
            if self._plan.keep > 1 and graph.num_nodes <= _MOST_LISTED:
                for sides in best_cuts(matrix_of(graph), self._plan.keep):
                    found.add(Member(cut_of(graph, sides), sides))
                found.add_bound(found.cut)
                return
            self._threads = thread_count()
            self._pool = ThreadPoolExecutor(self._threads + bool(self._client), "hyperplane-solver")
            stack.callback(self._wind_up)
            for _ in () if self._over() else self._stages(stack):
                yield
                if self._over():
                    break
        if self._plan.keep > 1:
            found.add_neighbours(2e7)

    def _wind_up(self) -> None:
        """A thread that is in the middle of a long step is left to end by itself."""
        self._stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
        wait([future for future in self._futures if not future.cancelled()], _TICK)

    def _check(self) -> None:
        if self._stop.is_set():
            raise _Stopped

    def _begin(self, call: Callable[..., T], *arguments: Any) -> Future[T]:
        future = self._pool.submit(call, *arguments)
        self._futures = {future, *(other for other in self._futures if not other.done())}
        return future

    def _result(self, future: Future[T]) -> Work[T]:
        while wait([future], min(_TICK, max(self._clock.left, 0))).not_done:
            yield
        return future.result()

    def _aside(self, work: Work[T]) -> Work[T]:
        return self._result(self._begin(finished, work, self._check))

    def _stages(self, stack: contextlib.ExitStack) -> Work[None]:
        plan, found = self._plan, self.found
        presolved = found.presolved = yield from self._aside(presolve(self._graph))
        if not presolved.blocks:
            found.add(Member(presolved.value(0), presolved.expand(np.zeros(0, np.uint8))))
            found.add_bound(presolved.value(0))
        graph = found.searched
        if not graph.num_edges:
            return
        stack.enter_context(one_blas_thread())
        sweep = 1.6 * graph.num_edges + 5 * graph.num_nodes
        self._allowed = 2 * plan.effort * max(min(20_000 * sweep, 1.6e9), 100 * sweep)
        starts = [found.as_searched(sides) for sides in self._starts]
        self._controller = Controller(graph, np.random.default_rng([plan.seed, 4]), starts, plan.keep)
        for sides in starts[:8]:
            self._controller.elite.offer(cut_of(graph, sides), sides)

        timed = self._clock.limit < math.inf
        if not timed:  # before a proof, only a little
            yield from self._search_by_count(self._allowed / (30 if plan.prove else 1))
            yield
        if timed or (plan.prove and presolved.blocks):
            yield from self._share_the_time()
        elif plan.bound and presolved.blocks:
            for tree in self._start_proof().trees:
                yield from self._aside(_at_most(tree.start(branching=False), _BOUND_STEPS))

    def _start_proof(self) -> Proof:
        found = self.found
        assert found.presolved
        found.proof = Proof(
            found.presolved, np.zeros(found.presolved.graph.num_nodes, np.uint8), self._plan.allowance
        )
        found.exchange()
        return found.proof

    def _search_by_count(self, allowed: float) -> Work[None]:
        """Two lanes, whose jobs are reported in the order of their counted work, however many threads run."""
        controller = self._controller

        def collect(order: Order, members: list[Member]) -> None:
            for member in controller.run(order):
                self._check()
                members += [member] if member else []

        def begin(lane: int, spent: float) -> None:
            order = controller.plan(allowed / 2 - spent)
            members: list[Member] = []
            lanes[lane] = spent + order.job.work, order, members, self._begin(collect, order, members)

        lanes: dict[int, tuple[float, Order, list[Member], Future[None]]] = {}
        begin(0, 0.0)
        begin(1, 0.0)
        while lanes:
            spent, order, members, future = lanes.pop(lane := min(lanes, key=lambda lane: lanes[lane][0]))
            try:
                yield from self._result(future)
            finally:  # also when stopped
                for member in list(members):
                    self.found.add_searched(member)
            controller.report(order, order.job.work)
            self._counted += order.job.work
            if spent < 0.97 * allowed / 2:
                begin(lane, spent)
            yield

    def _share_the_time(self) -> Work[None]:
        plan, found = self._plan, self.found
        proving = (plan.bound or plan.prove) and found.presolved and found.presolved.blocks
        proof = (yield from self._result(self._begin(self._start_proof))) if proving else None
        budget = min(_BOUND_SHARE * self._threads, 0.9) * self._clock.limit
        workers = [
            self._begin(self._work, proof if plan.prove or not index else None, budget)
            for index in range(self._threads)
        ]
        if self._client and proof:
            workers.append(self._begin(remote.dispatch, proof, self._client, self._stop))
        while True:
            found.changed.wait(min(_TICK, max(self._clock.left, 0)))
            found.changed.clear()
            for worker in workers:
                if worker.done():
                    worker.result()
            if proof:
                found.exchange()
            yield

    def _work(self, proof: Proof | None, budget: float) -> None:
        """One thread's turns at search and proof. Without `prove`, the proof gets `budget` seconds."""
        clock, prove = self._clock, self._plan.prove
        searched = proved = 0.0
        head_start = 0.004 + 1e-7 * self.found.searched.num_edges

        def left() -> float:
            if proof and prove:
                return 1e9 * _BOUND_SHARE * clock.left
            return 1e9 * (clock.left - (max(budget - proved, 0) if proof else 0))

        searching, proving = self._search(left, lambda: 1e9 * searched), proof.work() if proof else iter(())
        while not self._stop.is_set():
            began = clock.work_seconds
            due = (
                searched > head_start + _BOUND_SHARE * proved
                if prove
                else proved < min(budget, 2 * searched - head_start)
            )
            if proof and due:
                nodes = self.found.nodes
                if next(proving):
                    proved += clock.work_seconds - began
                    if self.found.nodes > nodes and self._solved():
                        self.found.changed.set()
                    continue
            next(searching)
            searched += clock.work_seconds - began

    def _search(self, left: Callable[[], float], spent: Callable[[], float]) -> Iterator[None]:
        controller = self._controller
        while True:
            with self._planning:
                order = controller.plan(max(left(), 1e5))
            controller.prepare(order)
            yield
            began, loaded = spent(), self._clock.loading_seconds
            for member in controller.run(order):
                if member:
                    self.found.add_searched(member)
                yield
            with self._planning:
                timed = self._clock.loading_seconds == loaded  # or else its time says nothing of its pace
                controller.report(order, max(spent() - began, 1e4) if timed else order.forecast)
                self._counted += order.job.work


def _at_most(work: Work[None], steps: int) -> Work[None]:
    yield from itertools.islice(work, steps)
