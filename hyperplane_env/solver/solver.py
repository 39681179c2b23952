"""One solve: the engine on a family's instance, and its findings in the user's terms."""

import contextlib
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.assignments import Assignments
from hyperplane_env.solver.engine.clock import Clock
from hyperplane_env.solver.engine.engine import Engine, Plan
from hyperplane_env.solver.engine.findings import judged
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.request import Request, policy_of
from hyperplane_env.solver.solution import Solution, Status
from hyperplane_env.solver.table import family_of
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.threads import limit_threads

_WRAP_UP = 1.5e-7  # seconds for each variable, to turn the best point into an answer
_LISTING = 1.6e-5  # seconds to list each further solution, as measured
_LISTING_EACH = 4e-9  # further seconds for each of its variables
_MOST_LISTING = 0.8  # the share of the time limit that listing solutions may take from the search
_COPIES = 4  # bytes for each variable of each solution: its point, its key, and its values on the way
_SOLUTION_BYTES = 600  # further bytes for each solution, in Python objects, as measured
_EXPLAINING = (0.1, 2.0)  # the least and most seconds for finding out why a model is infeasible
LAST_DIGITS = 1e-13  # the relative amount by which sums of the same floats in another order may differ


def _last_digits(value: float) -> float:
    return LAST_DIGITS * abs(value) if isinstance(value, float) else 0


def _is_false(reply: object) -> bool:
    return isinstance(reply, bool | np.bool_) and not reply


class Solver:
    """The clock runs from its construction. `optimize`, the command and a training run all come here."""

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
        limit = request.time_limit
        target = request.target
        self.clock = Clock(limit and max(float(limit) - _WRAP_UP * size, 0.0))
        family = family_of(problem)
        assignments = Assignments(problem)
        listed = min(int(request.n_best), 2 ** min(size, 60))
        needed = family.memory(problem) + listed * (_COPIES * size + _SOLUTION_BYTES)
        what = f"a problem of this size with n_best={request.n_best}"
        check_memory(needed, what, "split it, or use a larger machine")
        terms = family.terms(problem, bool(request.maximize), assignments.fixed(fixed))
        if request.n_best > 1:
            terms = terms.for_listing(int(request.n_best), lambda: self.clock.left)
        self.terms = terms
        terms.use_policy(policy_of(request))
        self._plan = Plan(
            seed=int(request.seed),
            keep=int(request.n_best),
            reached=self._reached,
            allowance=terms.allowance,
            prove=bool(request.prove),
            scheduler=request.scheduler,
            partner=terms.partner(),
            listing_seconds=min(
                (listed - 1) * (_LISTING + _LISTING_EACH * size), _MOST_LISTING * self.clock.limit
            ),
            **plan,
        )
        self._target = target if target is None or isinstance(target, int) else float(target)
        self._least_score = math.inf if self._target is None else terms.least_score(self._target)
        self._recounted = (-math.inf, False)  # the last score that was recounted, and whether it sufficed
        self._problem = problem
        self._threads = request.threads
        self._starts = terms.starts(assignments.starts(start))
        self.engine = Engine(terms.instance, self._plan, self.clock, self._starts)
        self._history: list[tuple[float, float, float]] = []  # seconds, and the engine's score and bound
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
        found = self.engine.found
        told = None

        def tell(solution: Callable[[], Solution]) -> object:
            nonlocal told
            if not callback or found.score == -math.inf or told == (news := (found.score, found.bounds()[1])):
                return None
            told, latest = news, solution()
            with hosts_blas_threads():
                return callback(latest)

        stopped = False
        with limit_threads(self._threads), contextlib.closing(self.engine.run()) as steps:
            for _ in steps:
                self._record()
                if stopped := _is_false(tell(lambda: self.solution("running"))) or _is_false(tick and tick()):
                    break
        if stopped:
            return self.solution("interrupted")
        status: Status = "time_limit" if self.engine.out_of_time else "finished"
        if found.score == -math.inf and (found.claim or self.engine.solved):
            self._conflict = self.terms.explain(float(np.clip(self.clock.left, *_EXPLAINING)))
        solution = self.solution(status)
        tell(lambda: solution)
        return solution

    def _record(self) -> None:
        news = self.engine.found.score, self.engine.found.bounds()[1]
        if news != (self._history[-1][1:] if self._history else (-math.inf, math.inf)):
            self._history.append((self.clock.seconds, *news))

    def _shown_history(self, value: Any, bound: Any) -> list[tuple[float, Any, Any]]:
        """The last value and bound are the answer's own, which have been checked."""
        self._record()
        shown = []
        for seconds, score, limit in self._history:
            _, last_score, last_limit = self._history[-1]
            then = None if score == -math.inf else value if score == last_score else self.terms.value(score)
            shown.append((seconds, then, bound if limit == last_limit else self._bound(limit)))
        return shown

    def _meets_target(self, value: float) -> bool:
        return self._target is not None and self.terms.sign * (self._target - value) <= _last_digits(value)

    def _reached(self) -> bool:
        """Whether the best point meets the target. A rounded score can only say that it may."""
        if (score := self.engine.found.score) < self._least_score or score == -math.inf:
            return False
        if score > self._recounted[0]:
            ranked = self._in_users_terms(self.engine.found.best()[:1])
            self._recounted = score, bool(ranked) and self._meets_target(ranked[0][0])
        return self._recounted[1]

    def value_of(self, assignment: Any) -> float | None:
        """The objective at an assignment, or None unless it is a feasible one of this problem."""
        try:
            (values,) = Assignments(self._problem).starts([assignment])
        except InputError:
            return None
        return self.terms.recount(values) if self.terms.allows(values[None])[0] else None

    def figures(self) -> tuple[float | None, float | None]:
        """The best value and the bound, to within rounding, at next to no cost."""
        found = self.engine.found
        return self._bound(found.score), self._bound(found.bounds()[1])

    def _bound(self, score: float) -> float | None:
        return None if abs(score) == math.inf else self.terms.bound(score)

    def solution(self, status: Status) -> Solution:
        """Check every claim against the answer in the user's numbers. `status` is how the work ended."""
        terms = self.terms
        found = self.engine.found
        proved, likely = found.bounds()
        best = found.best()
        ranked = self._in_users_terms(best)
        value = None
        bound = self._bound(likely)
        optimal = False
        if ranked:
            value = ranked[0][0]
            passed = terms.allows(terms.values(best[0].point[None]))[0]
            optimal = bool(passed and proved >= best[0].score and terms.proves(best[0].score, proved))
            bound = self._bound(proved if optimal else likely)
        if value is not None and bound is not None:
            if (room := terms.sign * (bound - value)) < -_last_digits(value):
                bound, optimal = None, False  # the answer refutes it
            elif room <= optimal * _last_digits(value):
                bound = value
        if status not in ("running", "interrupted"):
            if optimal:
                status = "optimal"
            elif value is None and proved == -math.inf:
                status = "infeasible"
            elif value is not None and found.claim == "unbounded":
                status = "unbounded"
            elif value is not None and self._meets_target(value):
                status = "target"
        about: dict[str, Any] = {
            "name": self._problem.name,
            "kind": terms.kind,
            "sense": "maximize" if terms.sign > 0 else "minimize",
            "branch_nodes": found.nodes if self._plan.prove or self.clock.timed else 0,
        }
        if terms.ceiling is not None and value is not None:
            about["unmet_weight"] = max(terms.ceiling - value, 0)
        has_proof = optimal or status == "infeasible"
        if found.partner and found.claim in ("optimal", "infeasible") and not has_proof:
            about[f"{found.claim}_within_tolerances_of"] = found.partner.name
        misses = {} if ranked else terms.nearest_miss()[1]
        bound_proved = bound is not None and (optimal or likely == proved)
        history = self._shown_history(value, bound)
        return Solution(
            value,
            bound,
            bound_proved,
            optimal,
            status,
            self.clock.seconds,
            about,
            self._problem.labels,
            ranked,
            tuple(misses),
            tuple(self._conflict),
            tuple(misses.values()),
            history,
            isinstance(self._problem, Model),
        )

    def _in_users_terms(self, best: list[Candidate]) -> list[tuple[float, np.ndarray]]:
        """Values and assignments, best first."""
        terms = self.terms
        recounted = 0
        if not terms.exact:  # rounding may have misjudged a start, or a point of the partner's
            given = [*self._starts, *terms.partners_points()]
            head = [*best[: terms.recounted], *filter(None, (judged(terms.instance, one) for one in given))]
            recounted = len({found.point.tobytes() for found in head})
            best = list({found.point.tobytes(): found for found in (*head, *best)}.values())
        if not best:
            return []
        rows = terms.values(np.array([found.point for found in best]))
        ranked = [
            (terms.recount(rows[at]) if at < recounted else terms.value(best[at].score), rows[at])
            for at in np.flatnonzero(terms.allows(rows)).tolist()
        ]
        if rows.dtype == object:  # points that differ only in helper variables are one solution
            ranked = list({tuple(row): (value, row) for value, row in ranked}.values())
        return sorted(ranked, key=lambda pair: -terms.sign * pair[0])[: self._plan.keep]
