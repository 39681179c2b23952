"""What a run hands back."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.rounding.settings import Settings, changed_defaults
from agents.rounding.state import RunState
from hyperplane_env import SDPSolution
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.solver.subject import Subject
from hyperplane_env.support.text import label_texts

FORMAT_VERSION = 2  # the format version of a result whose figures are cuts
NEWEST_VERSION = 3  # the format version of a result whose figures are in the user's own objective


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

    def to_dict(self) -> dict[str, Any]:
        """The object that result.json holds. Labels are strings in it."""
        summary = copy.deepcopy(self._summary)
        if self.assignment is not None:
            summary["problem"]["assignment"] = _with_text_keys(self.assignment)
        return summary | {"partition": _with_text_keys(self.partition)}


def _with_text_keys(values: Any) -> dict[str, Any]:
    """A complex number becomes its two parts."""
    if isinstance(values, np.ndarray):
        rows = np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values
        values = dict(enumerate(rows.tolist()))
    return dict(zip(label_texts(list(values)), values.values(), strict=True))


def bound_in(summary: dict[str, Any]) -> float | None:
    """The bound in a result's `to_dict()`, in the terms of its other figures."""
    in_cuts = summary["format_version"] <= FORMAT_VERSION
    return summary["upper_bound"] if in_cuts else summary["problem"]["bound"]


def make_result(
    subject: Subject, sdp: SDPSolution, settings: Settings, state: RunState, status: str, model: Any
) -> Result | None:
    """Build the result of a run so far, or return None if no stage has a feasible point."""
    best = state.best()
    if best is None or subject.is_penalised(best[1]):
        return None
    stage, point = best
    problem = subject.problem
    shown = subject.shown
    # Each stage's best is recounted, so that equal cuts of fractional weights compare equal.
    found = {
        name: None if b.sides is None else subject.count(b.sides, b.cut) for name, b in state.stages().items()
    }
    score: Any = found[stage]
    optimal = state.optimal or subject.proves(point, sdp)
    bound = max(min(sdp.upper_bound, math.inf if state.bound is None else state.bound), score)

    def last(curve: list[tuple[float, float]], name: str) -> dict[str, Any]:
        avg, top = (min(value, found[name] or value) for value in curve[-1]) if curve else (None, None)
        return {"avg": shown(avg), "max": shown(top)}

    def upper(bound: float) -> Any:
        return shown(bound) if subject.sign > 0 else None

    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION if subject.in_cuts else NEWEST_VERSION,
        "status": status,
        "best_cut": shown(score),
        "best_stage": stage,
        "upper_bound": upper(bound),
        "bound_proved": sdp.bound_proved or (state.bound is not None and state.bound <= bound),
        "gap": gap_between(shown(score), shown(bound)),
        "optimal": optimal,
        "graph": subject.about(),
        "sdp": {
            "value": shown(sdp.value),
            "upper_bound": upper(max(sdp.upper_bound, score)),
            "bound_proved": sdp.bound_proved,
            "converged": sdp.converged,
            "rank": sdp.rank,
            "seconds": sdp.seconds,
        },
        "pgw": last(state.pgw.curve, "pgw")
        | {"samples": settings.n_envs * (subject.in_cuts or state.pgw.steps)},
        "pgw_equal_budget": {
            "max": shown(found["pgw_equal_budget"]),
            "samples": state.equal_budget.steps * settings.n_envs,
        },
        "agent": last(state.agent.curve, "agent")
        | {
            "best": shown(found["agent"]),
            "steps": state.agent.steps,
            "samples": state.agent.steps * settings.n_envs,
            "seconds": state.agent.best.seconds,
        },
        "refined": None
        if found["refined"] is None
        else {"best": shown(found["refined"]), "seconds": state.refined.seconds},
        "proof": None
        if found["proof"] is None
        else {"best": shown(found["proof"]), "nodes": state.branch_nodes, "seconds": state.proof.seconds},
        "problem": None,
        "settings": settings.plain(),
    }
    if changed := changed_defaults(settings):
        summary["changed_defaults"] = changed
    objective = limit = assignment = None
    if answer := subject.answer(point, score, bound, state.optimal):
        objective, limit = answer
        assignment = problem.labelled(subject.values(point))
        summary["problem"] = {
            "kind": getattr(problem, "kind", type(problem).__name__.lower()),
            "sense": "maximize" if subject.maximized else "minimize",
            "variables": len(problem.labels),
            "objective": objective,
            "bound": limit,
        }
    curve = np.array(state.agent.curve, dtype=float).reshape(-1, 2)
    curve = np.where(np.isfinite(curve), subject.sign * curve, np.nan)
    partition = subject.task.problem.labelled(point)
    return Result(
        shown(score), upper(bound), optimal, partition, objective, limit, assignment, curve, model, summary
    )
