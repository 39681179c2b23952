"""HiGHS's own solver, for a linear objective. Its points are checked, and its bound is not a proof."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from hyperplane_env.engine.protocols import Link, Partner
from hyperplane_env.families.models.highs.infeasibility import refuted
from hyperplane_env.families.models.highs.session import TURN, Session
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.steps import Work

_TOLERANCE = 1e-6  # HiGHS's bound may be off by this share, which is its own tolerance
_BY_COUNT = {"mip_max_nodes": 300, "time_limit": 10.0}  # the time is for a root that would never end
_LONGEST_TURN = 0.5  # seconds; HiGHS cannot pause in the middle of an LP, and the others must not starve


class LinearTerms(Protocol):
    """What the partner needs of a family's terms."""

    def values(self, points: np.ndarray) -> np.ndarray: ...

    def point(self, values: np.ndarray) -> np.ndarray: ...

    def highest_score(self, gain: float, slack: float, best: float) -> float:
        """The bound on scores, if the objective times its sign is at most about `gain`."""


class Highs(Partner):
    name = "HiGHS"

    def __init__(self, terms: LinearTerms, program: Callable[[], LinearProgram], required: bool) -> None:
        """It is `required` if nothing else can solve the model."""
        self._terms, self._make_program, self._required = terms, program, required
        self._known = -math.inf  # the best score that HiGHS has found or been told
        self._turn_ends, self._paused, self._stopped = math.inf, False, False
        self._branching = False

    @cached_property
    def _program(self) -> LinearProgram:
        return self._make_program()

    def work(self, link: Link, pace: str) -> Work[None]:
        self._link, program = link, self._program
        limits = _BY_COUNT if pace == "by count" else {}
        session = self._session = Session(program, program.costs, True, mip_rel_gap=0.0, **limits)
        if not session.loaded:
            if self._required:
                raise InputError(f"HiGHS does not take the numbers of {program.model.name}; scale it")
            return
        if pace == "by count" and (start := self._news()) is not None:
            session.highs.setSolution(len(start), session.columns, start)
        session.highs.cbMipImprovingSolution.subscribe(self._on_solution)
        session.highs.cbMipUserSolution.subscribe(self._on_asking)
        session.highs.cbMipInterrupt.subscribe(self._on_pause)
        try:
            yield from self._in_turns(session.run()) if pace == "in turns" else session.run()
        finally:
            self._stopped = True
        yield from self._conclude(session, limits)

    def _in_turns(self, steps: Work[None]) -> Work[None]:
        """Yield only once HiGHS waits, so that it and the search together use one core."""
        self._turn_ends = time.perf_counter() + TURN / 2
        for _ in steps:
            if self._paused or time.perf_counter() > self._turn_ends + _LONGEST_TURN:
                yield
                self._turn_ends = time.perf_counter() + 0.9 * TURN

    def _conclude(self, session: Session, limits: dict[str, Any]) -> Work[None]:
        program, status, link = self._program, session.status, self._link
        accepted = yield from self._submit(session.solution)
        if status == "kOptimal":
            info = session.highs.getInfo()
            self._note(info.mip_dual_bound if program.integer.any() else info.objective_function_value)
            self.claim = "optimal" if accepted else None
        elif status == "kInfeasible":
            self.claim = "infeasible"
        elif status in ("kUnbounded", "kUnboundedOrInfeasible"):  # an integer point settles which
            yield from (plain := Session(program, 0 * program.costs, True, **limits)).run()
            if (yield from self._submit(plain.solution)) and self._required:
                self.claim = "unbounded"
            elif plain.status == "kInfeasible":
                self.claim = "infeasible"
        if self.claim == "infeasible" and self._required and (yield from refuted(program)):
            link.add_bound(-math.inf)

    def _submit(self, columns: np.ndarray | None) -> Work[bool]:
        """Hand in a point, and return whether it is feasible.

        Rounding an integer by HiGHS's tolerance can break a big-M constraint, so the other
        variables are then solved for anew.
        """
        if columns is None or self._accepted(columns):
            return columns is not None
        program, integer = self._program, self._program.integer
        if integer.all() or not integer.any():
            return False
        session, rounded = Session(program, program.costs, False), np.rint(columns[integer])
        session.highs.changeColsBounds(len(rounded), session.columns[integer], rounded, rounded)
        yield from session.run()
        return (repaired := session.solution) is not None and self._accepted(repaired)

    def _accepted(self, columns: np.ndarray) -> bool:
        found = self._link.submit(self._terms.point(self._program.values(columns)))
        self._known = max(self._known, found.score if found else -math.inf)
        return found is not None

    def _news(self) -> np.ndarray | None:
        """The best point, if HiGHS has not heard of it."""
        if self._link.score <= self._known:
            return None
        self._known, point = self._link.best()[0]
        return self._program.columns(self._terms.values(point[None])[0]).astype(np.float64)

    def _note(self, least: float) -> None:
        if math.isfinite(least):
            scale = self._session.cost_scale
            slack = min(_TOLERANCE * (1 + abs(least)), 0.5) / scale
            highest_gain = -least / scale - self._program.constant
            self.bound = self._terms.highest_score(highest_gain, slack, self._known)

    def _on_solution(self, event: Any) -> None:
        for _ in self._submit(np.array(event.data_out.mip_solution)):
            if self._stopped:
                break

    def _on_asking(self, event: Any) -> None:
        # HiGHS's heuristics at the root follow the best point that it knows, so an early, poor one of ours
        # can leave it worse off than it would be alone.
        if self._branching and (columns := self._news()) is not None:
            event.data_in.setSolution(columns)

    def _on_pause(self, event: Any) -> None:
        self._note(event.data_out.mip_dual_bound)
        self._branching |= event.data_out.mip_node_count > 0
        while not self._stopped and time.perf_counter() > self._turn_ends:
            self._paused = True
            time.sleep(TURN / 20)
        self._paused = False
        if self._stopped:
            event.interrupt()
