"""The stages of a run that are `optimize`: the finishing search and the proof."""

import math
from collections.abc import Callable

import numpy as np

from agents.rounding.settings import Settings
from agents.rounding.state import RunState
from agents.rounding.subjects.base import Subject
from hyperplane_env import SDPSolution
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver


class SolverStage:
    """The solver, started from the best distinct points that a run has seen. It writes to the run's state."""

    def __init__(
        self,
        name: str,
        problem: Problem,
        subject: Subject,
        sdp: SDPSolution,
        settings: Settings,
        state: RunState,
        seconds: float | None,
        spent: float,
    ) -> None:
        """`name` is "refined" or "proof". `spent` is the time that the stage took before it was resumed."""
        prove = name == "proof"
        self._name = name
        self._subject = subject
        self._state = state
        self._spent = spent
        self._is_endless = prove and seconds is None
        self._best = state.stages()[name]
        self._engine_score = -math.inf
        """The best of the solver's own scores that has been looked at."""

        starts = _starts(subject, state)
        self._known_bound = subject.known_bound(sdp)
        request = Request(time_limit=seconds, prove=prove, maximize=settings.maximize, seed=settings.seed)
        start_values = subject.values(np.array(starts)) if starts else None
        effort = 1.0 if prove else settings.refine_effort
        needs_bound = prove or self._known_bound == math.inf
        self._solver = Solver(problem, request, start_values, effort=effort, bound=needs_bound)
        if state.optimal and self._known_bound < math.inf:
            self._known_bound = subject.rank(starts[0])
        self._solver.engine.found.add_bound(self._known_bound)
        if starts:
            self._best.score = subject.count(starts[0])
            self._best.point = starts[0]

    def run(self, pulse: Callable[[float | None, float | None], None]) -> None:
        """`pulse` is called often, with the share of the stage that is done and its best score."""

        def tick() -> None:
            self._record()
            done = None if self._is_endless else self._solver.engine.done
            pulse(done, self._best.score)

        try:
            self._solver.run(tick=tick)
        finally:
            self._record()
        if self._solver.interruption:
            raise self._solver.interruption

    def _record(self) -> None:
        self._record_point()
        self._record_bound()
        self._best.seconds = self._spent + self._solver.clock.seconds
        self._state.branch_nodes = self._solver.engine.found.nodes or self._state.branch_nodes

    def _record_point(self) -> None:
        found = self._solver.engine.found
        if found.score <= self._engine_score:
            return
        subject = self._subject
        self._engine_score, engine_point = found.best()[0]
        point = subject.point_of(self._solver.terms, engine_point)
        gains = self._best.point is None or subject.rank(point) > subject.rank(self._best.point)
        if gains and subject.allows(point):
            self._best.score = subject.count(point)
            self._best.point = point
            self._state.winner = self._name

    def _record_bound(self) -> None:
        state = self._state
        terms = self._solver.terms
        proved = self._solver.engine.found.bounds().proved
        if proved >= self._known_bound:
            return
        is_infeasible = proved == -math.inf
        bound = proved if is_infeasible else self._subject.bound_of(terms, proved)
        state.bound = bound if state.bound is None else min(bound, state.bound)
        if self._engine_score > -math.inf and terms.proves(self._engine_score, proved):
            state.optimal = True


def _starts(subject: Subject, state: RunState) -> list[np.ndarray]:
    """The best point of all, and then the best distinct ones of the agent and of pGW."""
    bests = [best.point for best in state.stages().values() if best.point is not None]
    starts = [*state.agent.top.values(), *state.pgw.top.values()]
    if bests:
        starts.insert(0, max(bests, key=subject.rank))
    return starts
