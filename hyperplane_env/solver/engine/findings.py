"""The points and bounds that an engine has so far. Any thread may add to them."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Iterable

import numpy as np

from hyperplane_env.solver.engine.protocols import Candidate, Instance, Partner, Presolved, Prover
from hyperplane_env.solver.engine.ranking import Ranking

_LISTING_WORK = 500  # nanoseconds to rank one neighbour of a solution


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
        self._shared = -math.inf

    def add(self, found: Candidate | None, *, reduced: bool = False) -> None:
        if found:
            before = self.score
            with self._lock:
                (self._reduced if reduced else self._original).offer(found)
            if self.score > before:
                self._on_gain()

    def submit(self, point: np.ndarray) -> Candidate | None:
        if (found := judged(self.instance, point)) and found.score > self.score:
            self.submitted = found
        self.add(found)
        return found

    def add_all(self, several: Iterable[Candidate]) -> None:
        with self._lock:
            for found in several:
                self._original.offer(found)

    def add_bound(self, bound: float) -> None:
        """A proved one."""
        self._bound = min(self._bound, bound)

    @property
    def score(self) -> float:
        """The best, or minus infinity while no point is feasible."""
        original = self._original.best
        reduced = self._reduced.best
        restored = self.presolved.restored(reduced.score) if reduced else -math.inf
        return max(original.score if original else -math.inf, restored)

    def bounds(self) -> tuple[float, float]:
        """The proved bound, and the tightest one."""
        proved = likely = self._bound
        if self.prover:
            proved, likely = (min(self.presolved.restored(one), self._bound) for one in self.prover.bounds())
        claimed = likely, self.partner.bound if self.partner else proved
        return proved, min([proved, *(one for one in claimed if one >= self.score)])  # points refute claims

    @property
    def nodes(self) -> int:
        return self.prover.nodes if self.prover else 0

    @property
    def claim(self) -> str | None:
        """The partner's, unless a point has refuted it."""
        if not self.partner or self.score > self.partner.bound:
            return None
        return None if self.partner.claim == "infeasible" and self.score > -math.inf else self.partner.claim

    def exchange(self) -> None:
        """Let the search and the prover know each other's best."""
        if not self.prover:
            return
        original = self._original.best
        reduced = self._reduced.best
        if (score := self.score) > self._shared:
            self._shared = score
            if original:
                self.prover.offer(self.presolved.restrict(original.point))
            if reduced:
                self.prover.offer(reduced.point)
        self.add(self.prover.best_above(reduced.score if reduced else -math.inf), reduced=True)

    def best(self) -> list[Candidate]:
        """The best distinct points, best first."""
        original = self._original.best
        reduced = self._reduced.best
        if reduced and (score := self.presolved.restored(reduced.score)) > (original or [-math.inf])[0]:
            self.add(Candidate(score, self.instance.canonical(self.presolved.expand(reduced.point))))
        with self._lock:
            return self._original.ranked()

    def add_neighbours(self, work: float, left: Callable[[], float], grace: float) -> None:
        """Fill the list with what single moves make of its points, which are often the next best.

        Filling it may take `grace` more than the seconds `left`. Only `work` is spent on improving it then.
        """
        ranking = self._original
        serial = itertools.count()
        untried = [(-found.score, next(serial), found) for found in self.best()]
        with self._lock:
            while untried and (work > 0 or ranking.floor == -math.inf):
                if (origin := heapq.heappop(untried)[2]).score < ranking.floor:
                    return
                work -= self.instance.pass_work
                for found in self.instance.neighbours(origin, self._keep, ranking.floor):
                    if left() + grace * (ranking.floor == -math.inf) <= 0:
                        return
                    work -= _LISTING_WORK
                    if ranking.offer(found):
                        heapq.heappush(untried, (-found.score, next(serial), found))
