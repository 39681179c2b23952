"""HiGHS's own solver, for a linear objective. Its points are checked, and its bound is not a proof."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from hyperplane_env.problems.feasibility import ROUNDING, tolerance
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.solver.engine.protocols import Link, Partner
from hyperplane_env.solver.models.highs.infeasibility import refuted
from hyperplane_env.solver.models.highs.session import TURN, Session
from hyperplane_env.solver.models.highs.unboundedness import has_endless_gain
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.steps import Work

_TOLERANCE = 1e-6  # HiGHS's bound may be off by this share, which is its own tolerance
_BY_COUNT = {"mip_max_nodes": 300, "time_limit": 10.0}  # the time is for a root that would never end
_LONGEST_TURN = 0.5  # seconds; HiGHS cannot pause in the middle of an LP, and the others must not starve
_TURN_SHARE = 0.9  # HiGHS pauses after this share of a turn, so that it is waiting at the next look
_MOST_EXCLUDED = 20  # points that may be ruled out, each for one more solve, before we stop with a gap
# HiGHS's tightest tolerances. It finds points with them that are feasible, but often misses the best.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}


class LinearTerms(Protocol):
    """What the partner needs of a family's terms."""

    def values(self, points: np.ndarray) -> np.ndarray: ...

    def point(self, values: np.ndarray) -> np.ndarray: ...

    def highest_score(self, gain: float, slack: float, best: float) -> float:
        """The bound on scores, if the objective times its sign is at most about `gain`."""


class Highs(Partner):
    name = "HiGHS"

    def __init__(self, terms: LinearTerms, program: Callable[[], LinearProgram], required: bool) -> None:
        """HiGHS is `required` if nothing else can solve the model."""
        self._terms = terms
        self._make_program = program
        self._required = required
        self._known = -math.inf  # the best score that HiGHS has found or been told
        self._turn_ends = math.inf
        self._paused = False
        self._stopped = False
        self._branching = False
        self._has_excluded = False  # whether HiGHS's bound leaves out points that were ruled out
        self._least_cost = math.inf  # the cost of the best feasible point that HiGHS has found
        self.best_point: np.ndarray | None = None
        """The best feasible point that HiGHS has found."""
        self._overlooked = 0.0  # by how much the numbers that HiGHS does not see can change the objective

    @cached_property
    def _program(self) -> LinearProgram:
        return self._make_program()

    def work(self, link: Link, pace: str) -> Work[None]:
        self._link = link
        limits = _BY_COUNT if pace == "by count" else {}
        try:
            yield from self._solve(self._program, pace, limits)
            if self._session.status == "kOptimal":
                yield from self._close_the_gap(pace, limits)
            else:
                yield from self._conclude_without_optimum(limits)
        finally:
            self._stopped = True

    def _solve(self, program: LinearProgram, pace: str, options: dict[str, Any]) -> Work[None]:
        session = Session(program, program.costs, integers=True, mip_rel_gap=0.0, **options)
        self._session = session
        if not session.loaded:
            if self._required:
                raise InputError(f"HiGHS does not take the numbers of {program.model.name}; scale it")
            return
        trusted = session.scaled.faithful and not _STRICT.keys() & options
        self._overlooked = session.scaled.overlooked_gain() if trusted else math.inf
        if pace == "by count":
            start = self._news()
            if start is not None:
                session.highs.setSolution(len(start), session.columns, start)
        session.highs.cbMipImprovingSolution.subscribe(self._on_solution)
        session.highs.cbMipUserSolution.subscribe(self._on_asking)
        session.highs.cbMipInterrupt.subscribe(self._on_pause)
        steps = session.run()
        if pace == "in turns":
            yield from self._in_turns(steps)
        else:
            yield from steps

    def _in_turns(self, steps: Work[bool]) -> Work[None]:
        """Yield only once HiGHS waits, so that it and the search together use one core."""
        self._turn_ends = time.perf_counter() + TURN / 2
        for _ in steps:
            if self._paused or time.perf_counter() > self._turn_ends + _LONGEST_TURN:
                yield
                self._turn_ends = time.perf_counter() + _TURN_SHARE * TURN

    def _close_the_gap(self, pace: str, limits: dict[str, Any]) -> Work[None]:
        """Go on from an optimum of HiGHS's, which may be one only by its tolerances.

        For HiGHS, 0.9999996 is 1, and so saves 0.24 of a price of 600,000. Such a point is ruled out, and the
        rest is solved again.
        """
        program: LinearProgram | None = self._program
        for _ in range(_MOST_EXCLUDED):
            columns = self._session.solution
            settled = yield from self._submit(columns)
            if self._session.status == "kInfeasible":  # nothing is left but the points that were ruled out
                if self._least_cost == math.inf:
                    self.claim = "infeasible"
                elif self._note(self._least_cost):
                    self.claim = "optimal"
                return
            if self._session.status != "kOptimal" or columns is None:
                return
            least = self._session.least_cost
            tight = self._note(least)
            if self._least_cost <= least + self._allowed_gap(least):
                self.claim = "optimal" if tight else None
                return
            if not self._required:
                return
            program = self._excluding(program, columns) if program and settled else None
            if not program:
                break
            self._has_excluded = True
            yield from self._solve(program, pace, limits)
        yield from self._solve(self._program, pace, limits | _STRICT)
        yield from self._submit(self._session.solution)

    def _excluding(self, program: LinearProgram, columns: np.ndarray) -> LinearProgram | None:
        """Rule out the integers of this point: those of a constraint that they alone break, or else all."""
        places = np.flatnonzero(program.integer)
        rounded = np.where(program.integer, np.rint(columns), columns)
        sums = program.matrix @ rounded
        sizes = abs(program.matrix)
        misses = np.maximum(program.lower - sums, sums - program.upper)
        broken = misses > 2 * tolerance(2 * (sizes @ np.abs(rounded)))
        broken_by_integers = np.flatnonzero(broken & (sizes @ ~program.integer == 0))
        if len(broken_by_integers):
            places = sizes[broken_by_integers[:1]].indices
        return program.without(places, rounded[places]) if len(places) else None

    def _conclude_without_optimum(self, limits: dict[str, Any]) -> Work[None]:
        program = self._program
        status = self._session.status
        yield from self._submit(self._session.solution)
        if status == "kInfeasible":
            self.claim = "infeasible"
        elif status in ("kUnbounded", "kUnboundedOrInfeasible"):  # an integer point settles which
            plain = Session(program, 0 * program.costs, integers=True, **limits)
            yield from plain.run()
            yield from self._submit(plain.solution)
            feasible = self._least_cost < math.inf
            if feasible and self._required and (yield from has_endless_gain(program, **limits)):
                self.claim = "unbounded"
            elif plain.status == "kInfeasible":
                self.claim = "infeasible"
        if self.claim == "infeasible" and self._required and (yield from refuted(program)):
            self._link.add_bound(-math.inf)

    def _submit(self, columns: np.ndarray | None) -> Work[bool]:
        """Hand in a point. Returns whether the best with its integers is now known, or that there is none.

        Rounding an integer by HiGHS's tolerance can break a big-M constraint, so the other
        variables are then solved for anew.
        """
        if columns is None:
            return False
        if self._accepted(columns):
            return True
        program = self._program
        integer = program.integer
        if integer.all() or not integer.any():
            return bool(integer.all())
        session = Session(
            program.with_integers_at(columns), np.where(integer, 0, program.costs), integers=False
        )
        yield from session.run()
        if session.status == "kInfeasible":
            return True
        repaired = session.solution
        return repaired is not None and self._accepted(repaired) and session.status == "kOptimal"

    def _accepted(self, columns: np.ndarray) -> bool:
        program = self._program
        values = program.values(columns)
        found = self._link.submit(self._terms.point(values))
        if not found:
            return False
        self._known = max(self._known, found.score)
        cost = float(program.costs @ program.columns(values))
        if cost < self._least_cost:
            self._least_cost = cost
            self.best_point = found.point
        return True

    def _news(self) -> np.ndarray | None:
        """The best point, if HiGHS has not heard of it."""
        if self._link.score <= self._known:
            return None
        self._known, point = self._link.best()[0]
        columns = self._program.columns(self._terms.values(point[None])[0])
        return columns / self._session.scaled.column_scales

    def _slack(self, cost: float) -> float:
        """By how much HiGHS's tolerances may move a bound near this cost."""
        scale = self._session.scaled.cost_scale
        return min(_TOLERANCE * (1 + abs(cost) * scale), 0.5) / scale

    def _allowed_gap(self, cost: float) -> float:
        return max(self._slack(cost), _TOLERANCE * abs(cost + self._program.constant))

    def _note(self, least: float) -> bool:
        """Take HiGHS's bound on the costs. Returns False if it had to be widened past HiGHS's tolerance."""
        if not math.isfinite(least + self._overlooked):
            return False
        if self._has_excluded:
            least = min(least, self._least_cost)
        program = self._program
        slack = self._slack(least)
        highest_gain = -least - program.constant
        # HiGHS adds costs to one another, so beside a huge one the others lose their last digits.
        largest = max(np.abs(program.costs).max(), abs(least))
        doubt = self._overlooked + ROUNDING * (largest + abs(program.constant))
        if doubt > slack:
            highest_gain += doubt
        self.bound = self._terms.highest_score(float(highest_gain), slack, self._known)
        return bool(doubt <= self._allowed_gap(least))

    def _on_solution(self, event: Any) -> None:
        columns = np.array(event.data_out.mip_solution) * self._session.scaled.column_scales
        for _ in self._submit(columns):
            if self._stopped:
                break

    def _on_asking(self, event: Any) -> None:
        # HiGHS's heuristics at the root follow the best point that it knows, so an early, poor one of ours
        # can leave it worse off than it would be alone.
        if not self._branching:
            return
        columns = self._news()
        if columns is not None:
            event.data_in.setSolution(columns)

    def _on_pause(self, event: Any) -> None:
        self._note(event.data_out.mip_dual_bound / self._session.scaled.cost_scale)
        if event.data_out.mip_node_count > 0:
            self._branching = True
        while not self._stopped and time.perf_counter() > self._turn_ends:
            self._paused = True
            time.sleep(TURN / 20)
        self._paused = False
        if self._stopped:
            event.interrupt()
