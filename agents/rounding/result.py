"""What a run of `solve` returns."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.rounding.resolution import changed_defaults
from agents.rounding.settings import Settings
from agents.rounding.state import RunState
from agents.rounding.subjects.base import Subject
from agents.rounding.tracking import Tally
from agents.runs.store import SOLVE, current_result, heading
from hyperplane_env import SDPSolution
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.support.text import label_texts

ENV = "rounding"
"""The environment of every run of `solve`, as its files name it."""


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`, `solve_qubo`, `solve_ising` or `resume`."""

    best_cut: float
    """The best cut of any stage; an exact int if the weights are integers.

    For parts, a model or a black box it is `objective`, and the other figures are in its terms too.
    """
    upper_bound: float | Any
    """No cut is larger. None for a black box, and for parts or a model that are minimised."""
    optimal: bool
    """Whether the bound proves `best_cut` optimal."""
    partition: dict[Any, int] = field(repr=False)
    """`{node label: side or part}`; for a model or a black box, the same as `assignment`."""
    objective: float | None
    """For all but a plain Max-Cut, the objective at `assignment`."""
    objective_bound: float | None
    """No assignment does better."""
    assignment: dict[Any, int] | Any = field(repr=False)
    """`{variable: value}`; for a black box, an array as its objective takes it."""
    curve: np.ndarray = field(repr=False)
    """(steps, 2): the average and the best of each of the agent's batches; NaN if none was feasible."""
    model: Any = field(repr=False)
    """The trained Stable-Baselines3 model, or None for pgw, cem and cma."""
    _summary: dict[str, Any] = field(repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _summary=current_result(state["_summary"]))

    def to_dict(self) -> dict[str, Any]:
        """The object that result.json holds. Labels are strings in it."""
        summary = copy.deepcopy(self._summary)
        if self.assignment is not None:
            summary["problem"]["assignment"] = _with_text_keys(self.assignment)
        return summary | {"partition": _with_text_keys(self.partition)}


def _with_text_keys(values: Any) -> dict[str, Any]:
    """An assignment as JSON can hold it. A complex number becomes its two parts."""
    if isinstance(values, np.ndarray):
        rows = np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values
        values = dict(enumerate(rows.tolist()))
    return dict(zip(label_texts(list(values)), values.values(), strict=True))


def bound_in(summary: dict[str, Any]) -> float | None:
    """The bound in a result's `to_dict()`, in the terms of its other figures."""
    return summary["upper_bound"] if summary["in_cuts"] else summary["problem"]["bound"]


def make_result(
    subject: Subject, sdp: SDPSolution, settings: Settings, state: RunState, status: str, model: Any
) -> Result | None:
    """Build the result of a run so far, or return None if no stage has a feasible point."""
    best = state.best()
    if best is None or subject.is_penalised(best.point):
        return None
    problem = subject.problem
    scores = _recounted_scores(subject, state)
    score = scores[best.stage]
    assert score is not None
    proved_bound = math.inf if state.bound is None else state.bound
    bound = max(min(sdp.upper_bound, proved_bound), score)
    optimal = state.optimal or subject.proves(best.point, sdp)

    summary: dict[str, Any] = {
        **heading(SOLVE, ENV),
        "in_cuts": subject.in_cuts,
        "status": status,
        "best_cut": subject.shown(score),
        "best_stage": best.stage,
        "upper_bound": _upper_bound(subject, bound),
        "bound_proved": sdp.bound_proved or (state.bound is not None and state.bound <= bound),
        "gap": gap_between(subject.shown(score), subject.shown(bound)),
        "optimal": optimal,
        "graph": subject.about(),
        "sdp": {
            "value": subject.shown(sdp.value),
            "upper_bound": _upper_bound(subject, max(sdp.upper_bound, score)),
            "bound_proved": sdp.bound_proved,
            "converged": sdp.converged,
            "rank": sdp.rank,
            "seconds": sdp.seconds,
        },
        **_stage_entries(subject, state, scores, settings.n_envs),
        "problem": None,
        "settings": settings.plain(),
    }
    changes = changed_defaults(settings)
    if changes:
        summary["changed_defaults"] = changes

    objective = None
    objective_bound = None
    assignment = None
    in_own_terms = subject.answer(best.point, score, bound, state.optimal)
    if in_own_terms:
        objective, objective_bound = in_own_terms
        assignment = problem.labelled(subject.values(best.point))
        summary["problem"] = {
            "kind": getattr(problem, "kind", type(problem).__name__.lower()),
            "sense": "maximize" if subject.maximized else "minimize",
            "variables": len(problem.labels),
            "objective": objective,
            "bound": objective_bound,
        }
    curve = np.array(state.agent.curve, dtype=float).reshape(-1, 2)
    return Result(
        best_cut=summary["best_cut"],
        upper_bound=summary["upper_bound"],
        optimal=optimal,
        partition=subject.task.problem.labelled(best.point),
        objective=objective,
        objective_bound=objective_bound,
        assignment=assignment,
        curve=np.where(np.isfinite(curve), subject.sign * curve, np.nan),
        model=model,
        _summary=summary,
    )


def _recounted_scores(subject: Subject, state: RunState) -> dict[str, float | None]:
    """Each stage's best score. It is counted again, so that equal cuts of fractional weights are equal."""
    return {
        name: None if best.point is None else subject.count(best.point, best.score)
        for name, best in state.stages().items()
    }


def _upper_bound(subject: Subject, bound: float) -> Any:
    """A bound on the scores, as a bound from above on the figures. A minimised problem has none."""
    return subject.shown(bound) if subject.sign > 0 else None


def _stage_entries(
    subject: Subject, state: RunState, scores: dict[str, float | None], n_envs: int
) -> dict[str, Any]:
    shown = subject.shown
    pgw_batches = 1 if subject.in_cuts else state.pgw.steps  # A black box's budget may leave pGW out.
    entries: dict[str, Any] = {
        "pgw": {**_last_batch(subject, state.pgw, scores["pgw"]), "samples": pgw_batches * n_envs},
        "pgw_equal_budget": {
            "max": shown(scores["pgw_equal_budget"]),
            "samples": state.equal_budget.steps * n_envs,
        },
        "agent": {
            **_last_batch(subject, state.agent, scores["agent"]),
            "best": shown(scores["agent"]),
            "steps": state.agent.steps,
            "samples": state.agent.steps * n_envs,
            "seconds": state.agent.best.seconds,
        },
        "refined": None,
        "proof": None,
    }
    if scores["refined"] is not None:
        entries["refined"] = {"best": shown(scores["refined"]), "seconds": state.refined.seconds}
    if scores["proof"] is not None:
        entries["proof"] = {
            "best": shown(scores["proof"]),
            "nodes": state.branch_nodes,
            "seconds": state.proof.seconds,
        }
    return entries


def _last_batch(subject: Subject, tally: Tally, best_score: float | None) -> dict[str, Any]:
    """The average and the best of a stage's last batch. Rounding does not lift them past its `best_score`."""
    if not tally.curve:
        return {"avg": None, "max": None}
    average, highest = tally.curve[-1]
    if best_score:
        average = min(average, best_score)
        highest = min(highest, best_score)
    return {"avg": subject.shown(average), "max": subject.shown(highest)}
