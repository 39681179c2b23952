"""One solve: the engine on a family's instance, and its findings in the user's terms."""

import contextlib
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.assignments import Assignments
from hyperplane_env.solver.engine.clock import Clock
from hyperplane_env.solver.engine.engine import Engine, Plan
from hyperplane_env.solver.engine.findings import Bounds, judged
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.request import Request, policy_of
from hyperplane_env.solver.solution import Solution, Status
from hyperplane_env.solver.table import family_of
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.threads import limit_threads

_WRAP_UP = 1.5e-7  # seconds for each variable, to turn the best point into an answer
_LISTING = 1.6e-5  # seconds to list each solution after the first, as measured
_LISTING_EACH = 4e-9  # further seconds for each variable of a listed solution
_MOST_LISTING = 0.8  # the share of the time limit that listing solutions may take from the search
_MOST_COUNTED_BITS = 60  # a problem with more variables has more assignments than anyone can list
_VARIABLE_BYTES = 4  # bytes for each variable of each solution: its point, its key, and its values on the way
_SOLUTION_BYTES = 600  # further bytes for each solution, in Python objects, as measured
_LEAST_EXPLAINING = 0.1  # seconds for finding out why a model is infeasible, even if the time is up
_MOST_EXPLAINING = 2.0  # seconds after which an infeasible model is left unexplained
LAST_DIGITS = 1e-13  # the relative amount by which sums of the same floats in another order may differ


class _Standing(NamedTuple):
    """The engine's best score and its tightest bound at one moment."""

    score: float = -math.inf
    bound: float = math.inf


class _Claims(NamedTuple):
    """What an answer says of its best assignment, in the user's numbers."""

    value: float | None
    bound: float | None
    optimal: bool


def _last_digits(value: float) -> float:
    """By how much a value may be off through the order of a sum. An integer is exact."""
    return LAST_DIGITS * abs(value) if isinstance(value, float) else 0


def _asks_to_stop(reply: object) -> bool:
    """Whether a callback has returned False, and not merely None or 0."""
    return isinstance(reply, bool | np.bool_) and not reply


def clock_for(problem: Problem, request: Request) -> Clock:
    """A clock that starts now, and whose limit leaves time to turn the best point into an answer."""
    if request.time_limit is None:
        return Clock()
    return Clock(max(float(request.time_limit) - _WRAP_UP * len(problem.labels), 0.0))


class Solver:
    """One solve, for `optimize`, the command or a training run. The clock starts when it is constructed."""

    def __init__(
        self,
        problem: Problem,
        request: Request,
        start: Any = None,
        fixed: Mapping[Any, int] | None = None,
        **plan: Any,
    ) -> None:
        """`plan` may set the fields of the engine's `Plan` that a request does not, such as `rules`."""
        size = len(problem.labels)
        self.clock = clock_for(problem, request)
        family = family_of(problem)
        assignments = Assignments(problem)
        listed = min(int(request.n_best), 2 ** min(size, _MOST_COUNTED_BITS))
        needed = family.memory(problem) + listed * (_VARIABLE_BYTES * size + _SOLUTION_BYTES)
        what = f"a problem of this size with n_best={request.n_best}"
        check_memory(needed, what, "split it, or use a larger machine")
        terms = family.terms(problem, bool(request.maximize), assignments.fixed(fixed))
        if request.n_best > 1:
            terms = terms.for_listing(int(request.n_best), lambda: self.clock.left)
        self.terms = terms
        terms.use_policy(policy_of(request))
        listing_seconds = (listed - 1) * (_LISTING + _LISTING_EACH * size)
        self._plan = Plan(
            seed=int(request.seed),
            keep=int(request.n_best),
            reached=self._reached,
            allowance=terms.allowance,
            prove=bool(request.prove),
            scheduler=request.scheduler,
            partner=terms.partner(),
            listing_seconds=min(listing_seconds, _MOST_LISTING * self.clock.limit),
            **plan,
        )
        target = request.target
        self._target = target if target is None or isinstance(target, int) else float(target)
        self._least_score = math.inf if self._target is None else terms.least_score(self._target)
        self._recounted_score = -math.inf  # the last score whose point was checked against the target
        self._recount_met_target = False
        self._problem = problem
        self._threads = request.threads
        self._starts = terms.starts(assignments.starts(start))
        self.engine = Engine(terms.instance, self._plan, self.clock, self._starts)
        self._history: list[tuple[float, _Standing]] = []  # the seconds at which each standing was reached
        self._told: _Standing | None = None  # the standing that the callback has last heard of
        self._conflict: Sequence[Hashable] = ()
        self.interruption: KeyboardInterrupt | None = None

    def run(
        self, callback: Callable[[Solution], object] | None = None, tick: Callable[[], object] | None = None
    ) -> Solution:
        """`tick` is called several times a second. Like `callback`, it may return False to stop."""
        try:
            return self._run(callback, tick)
        except KeyboardInterrupt as stop:
            self.interruption = stop
            self.engine.stop()
            return self.solution("interrupted")

    def _run(
        self, callback: Callable[[Solution], object] | None, tick: Callable[[], object] | None
    ) -> Solution:
        stopped = False
        with limit_threads(self._threads), contextlib.closing(self.engine.run()) as steps:
            for _ in steps:
                self._record()
                if callback and self._take_news():
                    stopped = _asks_to_stop(_call_back(callback, self.solution("running")))
                if tick and not stopped:
                    stopped = _asks_to_stop(tick())
                if stopped:
                    break
        if stopped:
            return self.solution("interrupted")
        found = self.engine.found
        status: Status = "time_limit" if self.engine.out_of_time else "finished"
        if found.score == -math.inf and (found.claim or self.engine.solved):
            seconds = float(np.clip(self.clock.left, _LEAST_EXPLAINING, _MOST_EXPLAINING))
            self._conflict = self.terms.explain(seconds)
        solution = self.solution(status)
        if callback and self._take_news():
            _call_back(callback, solution)
        return solution

    def _standing(self) -> _Standing:
        found = self.engine.found
        return _Standing(found.score, found.bounds().tightest)

    def _take_news(self) -> bool:
        """Whether there is a solution with a score or bound that is new since this last returned True."""
        standing = self._standing()
        if standing.score == -math.inf or standing == self._told:
            return False
        self._told = standing
        return True

    def _last_recorded(self) -> _Standing:
        if not self._history:
            return _Standing()
        _, standing = self._history[-1]
        return standing

    def _record(self) -> None:
        standing = self._standing()
        if standing != self._last_recorded():
            self._history.append((self.clock.seconds, standing))

    def _shown_history(self, claims: _Claims) -> list[tuple[float, Any, Any]]:
        """The history in the user's numbers. It ends with the answer's own checked value and bound."""
        self._record()
        last = self._last_recorded()
        shown = []
        for seconds, standing in self._history:
            if standing.score == -math.inf:
                value = None
            elif standing.score == last.score:
                value = claims.value
            else:
                value = self.terms.value(standing.score)
            bound = claims.bound if standing.bound == last.bound else self._bound(standing.bound)
            shown.append((seconds, value, bound))
        return shown

    def _meets_target(self, value: float) -> bool:
        return self._target is not None and self.terms.sign * (self._target - value) <= _last_digits(value)

    def _reached(self) -> bool:
        """Whether the best point meets the target. Scores may be rounded, so its value is recounted."""
        score = self.engine.found.score
        if score < self._least_score or score == -math.inf:
            return False
        if score > self._recounted_score:
            ranked = self._in_users_terms(self.engine.found.best()[:1])
            value = _best_value(ranked)
            self._recount_met_target = value is not None and self._meets_target(value)
            self._recounted_score = score
        return self._recount_met_target

    def value_of(self, assignment: Any) -> float | None:
        """The objective at an assignment, or None unless it is a feasible one of this problem."""
        try:
            (values,) = Assignments(self._problem).starts([assignment])
        except InputError:
            return None
        return self.terms.recount(values) if self.terms.allows(values[None])[0] else None

    def figures(self) -> tuple[float | None, float | None]:
        """The best value and the bound, to within rounding, at next to no cost."""
        standing = self._standing()
        return self._bound(standing.score), self._bound(standing.bound)

    def _bound(self, score: float) -> float | None:
        return None if abs(score) == math.inf else self.terms.bound(score)

    def solution(self, status: Status) -> Solution:
        """The answer so far, its claims checked in the user's numbers. `status` is how the work ended."""
        found = self.engine.found
        bounds = found.bounds()
        best = found.best()
        ranked = self._in_users_terms(best)
        claims = self._checked_claims(best, _best_value(ranked), bounds)
        if status not in ("running", "interrupted"):
            status = self._conclusion(claims, bounds) or status
        misses: dict[Hashable, float] = {}
        if not ranked:
            _, misses = self.terms.nearest_miss()
        history = self._shown_history(claims)
        return Solution(
            value=claims.value,
            bound=claims.bound,
            bound_proved=claims.bound is not None and (claims.optimal or bounds.tightest == bounds.proved),
            optimal=claims.optimal,
            status=status,
            seconds=self.clock.seconds,
            violated=tuple(misses),
            conflict=tuple(self._conflict),
            history=history,
            _about=self._about(claims, status),
            _labels=self._problem.labels,
            _found=ranked,
            _misses=tuple(misses.values()),
            _is_model=isinstance(self._problem, Model),
        )

    def _checked_claims(self, best: list[Candidate], value: float | None, bounds: Bounds) -> _Claims:
        """What may be claimed of `value`, which is the best among the points of `best`."""
        if value is None:
            return _Claims(None, self._bound(bounds.tightest), optimal=False)
        terms = self.terms
        score, point = best[0]
        allowed = terms.allows(terms.values(point[None]))[0]
        optimal = bool(allowed and bounds.proved >= score and terms.proves(score, bounds.proved))
        bound = self._bound(bounds.proved if optimal else bounds.tightest)
        if bound is None:
            return _Claims(value, None, optimal)
        room = terms.sign * (bound - value)
        if room < -_last_digits(value):  # the answer itself refutes the bound
            return _Claims(value, None, optimal=False)
        negligible = _last_digits(value) if optimal else 0
        return _Claims(value, value if room <= negligible else bound, optimal)

    def _conclusion(self, claims: _Claims, bounds: Bounds) -> Status | None:
        """The status of work that has ended, if it has settled anything."""
        if claims.optimal:
            return "optimal"
        if claims.value is None:
            return "infeasible" if bounds.proved == -math.inf else None
        if self.engine.found.claim == "unbounded":
            return "unbounded"
        return "target" if self._meets_target(claims.value) else None

    def _about(self, claims: _Claims, status: Status) -> dict[str, Any]:
        """The entries of an answer file that describe the problem and the run."""
        terms = self.terms
        found = self.engine.found
        about: dict[str, Any] = {
            "name": self._problem.name,
            "kind": terms.kind,
            "sense": "maximize" if terms.sign > 0 else "minimize",
            "branch_nodes": found.nodes if self._plan.prove or self.clock.timed else 0,
        }
        if terms.ceiling is not None and claims.value is not None:
            about["unmet_weight"] = max(terms.ceiling - claims.value, 0)
        has_proof = claims.optimal or status == "infeasible"
        if found.partner and found.claim in ("optimal", "infeasible") and not has_proof:
            about[f"{found.claim}_within_tolerances_of"] = found.partner.name
        return about

    def _in_users_terms(self, best: list[Candidate]) -> list[tuple[float, np.ndarray]]:
        """The values and the assignments of those points that meet every constraint, best first."""
        terms = self.terms
        recounted = 0  # so many of the first points are counted again in the user's numbers
        if not terms.exact:
            # Rounding may have misjudged a start, or a point of the partner's.
            given = [judged(terms.instance, point) for point in (*self._starts, *terms.partners_points())]
            doubtful = _distinct([*best[: terms.recounted], *filter(None, given)])
            recounted = len(doubtful)
            best = _distinct([*doubtful, *best])
        if not best:
            return []
        arrays = terms.values(np.array([found.point for found in best]))
        ranked = []
        for at in np.flatnonzero(terms.allows(arrays)).tolist():
            value = terms.recount(arrays[at]) if at < recounted else terms.value(best[at].score)
            ranked.append((value, arrays[at]))
        if arrays.dtype == object:  # points that differ only in helper variables are one solution
            ranked = list({tuple(array): (value, array) for value, array in ranked}.values())
        ranked.sort(key=itemgetter(0), reverse=terms.sign > 0)
        return ranked[: self._plan.keep]


def _call_back(callback: Callable[[Solution], object], solution: Solution) -> object:
    """Call the user's function with as many BLAS threads as the user's program has outside the solver."""
    with hosts_blas_threads():
        return callback(solution)


def _best_value(ranked: list[tuple[float, np.ndarray]]) -> float | None:
    if not ranked:
        return None
    value, _ = ranked[0]
    return value


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    return list({found.point.tobytes(): found for found in candidates}.values())
