"""Cells in which an agent learns to round one problem, as in `solve`."""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.rounding.pipeline import RoundingRun
from agents.rounding.resolution import Resolved
from agents.rounding.result import Result
from agents.rounding.settings import Settings
from agents.rounding.subjects.base import Subject
from agents.rounding.subjects.table import subject_class, subject_of
from agents.runs.extras import Extras
from agents.studies.callbacks import reset_callbacks
from agents.studies.cells import Cell, values_of_cuts
from agents.studies.fairness import LONGEST_WARM_UP, fresh_copy, one_at_a_time, timed
from agents.studies.records import Failure, Outcome, Record
from hyperplane_env import InputError
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.paths import path_of

_CURVE_POINTS = 2000  # A cell keeps this many points of its curve, which is enough to draw it.
_LEFT_OUT_OF_KEYS = {
    "reward": "difference",
    "bias_rate": 0.0,
    "restart_steps": 0,
    "prove": False,
    "prove_seconds": None,
    "evaluations": None,
}
"""A key leaves these settings out at these values, whatever their defaults are.

Add each new setting here, with the value at which runs are as they were without it. Stored cells then keep
their keys.
"""
_ONE_STEP = 1e-9  # A run always takes one step, however few its seconds are.
_warm_algorithms: set[tuple[str, type]] = set()
"""Each algorithm that has had its warm-up in this process, with the class of the problem."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RoundingCell(Cell):
    settings: Settings
    algorithm: type | None = None
    """The algorithm's class, if it is the user's own."""
    callback: Any = None

    @property
    def reusable(self) -> bool:
        if self.callback is not None:  # What a callback did is not in the record.
            return False
        # A class or a function is known by its import path, so two that have none may look alike.
        try:
            self.settings.plain(strict=True)
        except InputError:
            return False
        if self.algorithm is None or path_of(self.algorithm):
            return True
        # The class has no path of its own, but the user may have named it by one.
        return self.settings.algo != f"{self.algorithm.__module__}:{self.algorithm.__qualname__}"

    def choices(self) -> list[Any]:
        settings = self.settings.plain() | {"threads": None}
        for name, value in _LEFT_OUT_OF_KEYS.items():
            if settings[name] == value:
                del settings[name]
        return [settings]

    def seconds_used(self, record: Record) -> float:
        if self.seconds is None:
            return record.seconds
        relaxation = record.details.get("sdp") or {}
        return record.seconds + relaxation.get("seconds", 0.0)

    def _run_within(self, seconds: float, callback: Any) -> RoundingRun:
        """Make a run whose SDP is solved, and which trains for what that has left of the seconds."""
        problem = fresh_copy(self.problem)
        subject = subject_of(problem, self.maximize)
        solved = timed(lambda: subject.relax(self.settings.sdp_solver), self.threads)
        sdp = replace(solved.result, seconds=solved.seconds)
        settings = replace(self.settings, threads=self.threads, seconds=max(seconds - sdp.seconds, _ONE_STEP))
        return RoundingRun(problem, settings, sdp, extras=Extras(self.algorithm, callback))

    def _warm_up(self, seconds: float) -> None:
        """Train once off the clock, so that imports and compilation are left out."""
        identity = (self.settings.algo, type(self.problem))
        if identity in _warm_algorithms:
            return
        without_finishing = replace(self, settings=replace(self.settings, refine=False, prove=False))
        with contextlib.suppress(Exception):  # The run that counts will report the error.
            without_finishing._run_within(min(seconds, LONGEST_WARM_UP), callback=None).start()
            _warm_algorithms.add(identity)

    def run(self) -> Outcome:
        with one_at_a_time:
            reset_callbacks(self.callback)
            if self.seconds is None or subject_class(self.problem).costly:
                settings = replace(self.settings, threads=self.threads)
                run = RoundingRun(self.problem, settings, extras=Extras(self.algorithm, self.callback))
            else:
                self._warm_up(self.seconds)
                run = self._run_within(self.seconds, self.callback)
            result = run.start()
        best_point = run.state.agent.best.point
        if best_point is None or run.subject.is_penalised(best_point):
            return Failure("the agent found no feasible assignment")
        return _record_of(result, run.subject, self.settings.n_envs)


def rounding_cell(
    problem: Problem,
    resolved: Resolved,
    *,
    graph: str | None = None,
    name: str | None = None,
    callback: Any = None,
) -> RoundingCell:
    """Make the cell that runs `solve` with the resolved options.

    Its `graph` and `name` are the problem's and the algorithm's, unless they are given.
    """
    settings = resolved.settings
    return RoundingCell(
        problem=problem,
        graph=graph or problem.name,
        name=name or settings.algo,
        seed=settings.seed,
        maximize=settings.maximize,
        threads=settings.threads or 1,
        seconds=settings.seconds,
        settings=settings,
        algorithm=resolved.algorithm,
        callback=callback,
    )


def _record_of(result: Result, subject: Subject, batch_size: int) -> Record:
    def value_of(figure: Any) -> Any:
        """The result of a QUBO, for one, holds the cuts of its Max-Cut form."""
        if figure is None or not subject.in_cuts:
            return figure
        return values_of_cuts(subject, figure)

    summary = result.to_dict()
    agent = summary["agent"]
    bound = summary["sdp"]["upper_bound"] if subject.in_cuts else result.objective_bound
    refined = summary["refined"]["best"] if summary["refined"] else None
    curve = _thinned_curve(result.curve, subject.sign)
    return Record(
        best=value_of(agent["best"]),
        evaluations=agent["samples"],
        seconds=agent["seconds"],
        last_avg=value_of(agent["avg"]),
        bound=value_of(bound),
        pgw_equal_budget=value_of(summary["pgw_equal_budget"]["max"]),
        refined=value_of(refined),
        curve_evaluations=[step * batch_size for step in curve["step"]],
        curve_best=value_of(curve["best"]),
        details=summary | {"curve": curve},
    )


def _thinned_curve(curve: np.ndarray, sign: int) -> dict[str, list[Any]]:
    """Pick evenly spaced steps, with the average and the best of their batches and the best so far."""
    batch_average, batch_best = curve.T
    best_so_far = sign * np.fmax.accumulate(sign * batch_best)
    steps = np.unique(np.linspace(1, len(curve), _CURVE_POINTS).round().astype(int))
    rows = steps - 1
    return {
        "step": steps.tolist(),
        "avg": batch_average[rows].tolist(),
        "max": batch_best[rows].tolist(),
        "best": best_so_far[rows].tolist(),
    }
