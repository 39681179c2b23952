"""The points and bounds that an engine has so far. Any thread may add to them."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hyperplane_env.solver.engine.protocols import Candidate, Instance, Partner, Presolved, Prover
from hyperplane_env.solver.engine.ranking import Ranking

_LISTING_WORK = 500  # nanoseconds to rank one neighbour of a solution


class Bounds(NamedTuple):
    proved: float
    tightest: float
    """At most `proved`. It may rest on an estimate, or on the partner's tolerances."""


def judged(instance: Instance, point: np.ndarray) -> Candidate | None:
    """Score a point, or return None if it is not feasible."""
    score = instance.score(point)
    return None if score is None else Candidate(score, instance.canonical(point))


class Findings:
    """Scores and bounds are those of `instance`. Points of the presolved one are expanded only on demand."""

    def __init__(self, instance: Instance, keep: int, on_gain: Callable[[], object]) -> None:
        self.instance = instance
        self._keep = keep
        self._on_gain = on_gain
        self.presolved = Presolved(instance)
        self.prover: Prover | None = None
        self.partner: Partner | None = None
        self.submitted: Candidate | None = None
        """The partner's latest point that was better than all others."""
        self._original = Ranking(keep)
        self._reduced = Ranking(1)
        self._lock = threading.Lock()
        self._bound = instance.bound
        self._shared_score = -math.inf  # the best score that the prover has been told of

    def add(self, found: Candidate | None, *, reduced: bool = False) -> None:
        """Keep a point if it is among the best. With `reduced`, it is a point of the presolved instance."""
        if not found:
            return
        before = self.score
        ranking = self._reduced if reduced else self._original
        with self._lock:
            ranking.offer(found)
        if self.score > before:
            self._on_gain()

    def submit(self, point: np.ndarray) -> Candidate | None:
        """Check and keep a point of the partner's. Returns it with its score, if it is feasible."""
        found = judged(self.instance, point)
        if found and found.score > self.score:
            self.submitted = found
        self.add(found)
        return found

    def add_all(self, several: Iterable[Candidate]) -> None:
        with self._lock:
            for found in several:
                self._original.offer(found)

    def add_bound(self, bound: float) -> None:
        """Take note of a bound, which must be proved."""
        self._bound = min(self._bound, bound)

    @property
    def score(self) -> float:
        """The best score, or minus infinity while no point is feasible."""
        original = self._original.best
        reduced = self._reduced.best
        restored = self.presolved.restored(reduced.score) if reduced else -math.inf
        return max(original.score if original else -math.inf, restored)

    def bounds(self) -> Bounds:
        proved = self._bound
        unproved = []
        if self.prover:
            provers_proved, provers_tightest = self.prover.bounds()
            proved = min(self.presolved.restored(provers_proved), proved)
            unproved.append(self.presolved.restored(provers_tightest))
        if self.partner:
            unproved.append(self.partner.bound)
        score = self.score
        unrefuted = [bound for bound in unproved if bound >= score]
        return Bounds(proved, min([proved, *unrefuted]))

    @property
    def nodes(self) -> int:
        return self.prover.nodes if self.prover else 0

    @property
    def claim(self) -> str | None:
        """The partner's conclusion, unless a point has refuted it."""
        if not self.partner or self.score > self.partner.bound:
            return None
        if self.partner.claim == "infeasible" and self.score > -math.inf:
            return None
        return self.partner.claim

    def exchange(self) -> None:
        """Let the search and the prover know each other's best."""
        if not self.prover:
            return
        original = self._original.best
        reduced = self._reduced.best
        score = self.score
        if score > self._shared_score:
            self._shared_score = score
            if original:
                self.prover.offer(self.presolved.restrict(original.point))
            if reduced:
                self.prover.offer(reduced.point)
        self.add(self.prover.best_above(reduced.score if reduced else -math.inf), reduced=True)

    def best(self) -> list[Candidate]:
        """The best distinct points, best first."""
        original = self._original.best
        reduced = self._reduced.best
        if reduced:
            score = self.presolved.restored(reduced.score)
            if not original or score > original.score:
                point = self.instance.canonical(self.presolved.expand(reduced.point))
                self.add(Candidate(score, point))
        with self._lock:
            return self._original.ranked()

    def add_neighbours(self, work: float, left: Callable[[], float], grace: float) -> None:
        """Fill the list with what single moves make of its points, which are often the next best.

        Filling it may take `grace` more than the seconds `left`. So may the best point's own neighbours,
        since a full list may still hold rough first points. Only `work` is spent on improving a full list.
        """
        ranking = self._original
        serial = itertools.count()
        untried = [(-found.score, next(serial), found) for found in self.best()]
        with self._lock:
            while untried and (work > 0 or not ranking.full):
                _, number, origin = heapq.heappop(untried)
                is_the_best = number == 0
                if origin.score < ranking.floor:
                    return
                work -= self.instance.pass_work
                for found in self.instance.neighbours(origin, self._keep, ranking.floor):
                    seconds = left() + grace if is_the_best or not ranking.full else left()
                    if seconds <= 0:
                        return
                    work -= _LISTING_WORK
                    if ranking.offer(found):
                        heapq.heappush(untried, (-found.score, next(serial), found))
