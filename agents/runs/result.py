"""What a run hands back."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.runs.state import RunState
from agents.settings.resolved import Settings
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.support.errors import warn
from hyperplane_env.support.text import label_texts

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`, `solve_qubo`, `solve_ising` or `resume`."""

    best_cut: float
    """The best cut of any stage; an exact int if the weights are whole numbers."""
    upper_bound: float
    """No cut is larger."""
    optimal: bool
    """Whether the bound proves `best_cut` optimal."""
    partition: dict[Any, int] = field(repr=False)
    """`{node label: 0 or 1}`."""
    objective: float | None
    """For a QUBO or Ising problem, the objective at `assignment`."""
    objective_bound: float | None
    """No assignment does better."""
    assignment: dict[Any, int] | None = field(repr=False)
    """`{variable: 0 or 1}` for a QUBO, `{spin: -1 or 1}` for Ising."""
    curve: np.ndarray = field(repr=False)
    """(steps, 2): the average and the maximum cut of each of the agent's batches."""
    model: Any = field(repr=False)
    """The trained Stable-Baselines3 model, or None for pgw and cem."""
    _summary: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that result.json holds. Labels are strings in it."""
        whole = copy.deepcopy(self._summary)
        if self.assignment is not None:
            whole["problem"]["assignment"] = _with_text_keys(self.assignment)
        return whole | {"partition": _with_text_keys(self.partition)}


def _with_text_keys(values: dict[Any, int]) -> dict[str, int]:
    return dict(zip(label_texts(list(values)), values.values(), strict=True))


def gap_to(bound: float, cut: float) -> float:
    """The share of `bound` that `cut` falls short by."""
    return (bound - cut) / bound if bound else 0.0


def proved_bound(integers: IntegerForm, sdp: SDPSolution) -> int:
    """What the SDP proves about the cuts of `integers.graph`."""
    return integers.from_maxcut_bound(sdp.upper_bound) if sdp.bound_proved else integers.highest_cut


def make_result(
    integers: IntegerForm,
    sdp: SDPSolution,
    settings: Settings,
    state: RunState,
    status: str,
    model: Any,
) -> Result | None:
    """None until some stage has a cut."""
    if (best := state.best()) is None:
        return None
    reduction, (stage, sides) = integers.reduction, best
    problem, graph = reduction.problem, reduction.graph
    # Each stage's best is recounted, so that equal cuts of fractional weights compare equal.
    found = {name: None if b.sides is None else graph.count(b.sides) for name, b in state.stages().items()}
    cut = graph.count(sides)
    optimal = state.optimal or integers.proves(int(integers.graph.count(sides)), proved_bound(integers, sdp))
    bound = max(min(sdp.upper_bound, math.inf if state.bound is None else state.bound), cut)

    def last(curve: list[tuple[float, float]], name: str) -> dict[str, Any]:
        avg, top = (min(value, found[name] or value) for value in curve[-1]) if curve else (None, None)
        return {"avg": avg, "max": top}

    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "best_cut": cut,
        "best_stage": stage,
        "upper_bound": bound,
        "bound_proved": sdp.bound_proved or (state.bound is not None and state.bound <= bound),
        "gap": gap_to(bound, cut),
        "optimal": optimal,
        "graph": {
            "name": graph.name,
            "nodes": graph.num_nodes,
            "edges": graph.num_edges,
            "total_weight": graph.total_weight,
        },
        "sdp": {
            "value": sdp.value,
            "upper_bound": max(sdp.upper_bound, cut),
            "bound_proved": sdp.bound_proved,
            "converged": sdp.converged,
            "rank": sdp.rank,
            "seconds": sdp.seconds,
        },
        "pgw": last(state.pgw.curve, "pgw") | {"samples": settings.n_envs},
        "pgw_equal_budget": {
            "max": found["pgw_equal_budget"],
            "samples": state.equal_budget.steps * settings.n_envs,
        },
        "agent": last(state.agent.curve, "agent")
        | {
            "best": found["agent"],
            "steps": state.agent.steps,
            "samples": state.agent.steps * settings.n_envs,
            "seconds": state.agent.best.seconds,
        },
        "refined": None
        if found["refined"] is None
        else {"best": found["refined"], "seconds": state.refined.seconds},
        "proof": None
        if found["proof"] is None
        else {"best": found["proof"], "nodes": state.branch_nodes, "seconds": state.proof.seconds},
        "problem": None,
        "settings": vars(settings),
    }
    objective = limit = assignment = None
    if reduction.anchor is not None:
        values = reduction.values(sides)
        assignment, objective = problem.labelled(values), problem.objective(values)
        limit = reduction.objective_of_cut(bound + reduction.error)
        limit = limit if reduction.ceiling is None else min(limit, rounded_up(reduction.ceiling))
        limit = (
            objective
            if state.optimal and not integers.error
            else (max if integers.sign > 0 else min)(limit, objective)
        )
        if not reduction.allows(values):
            warn("the best assignment so far breaks a hard clause; the finishing search would mend that")
        summary["problem"] = {
            "kind": problem.kind,
            "sense": "maximize" if integers.sign > 0 else "minimize",
            "variables": problem.num_nodes,
            "objective": objective,
            "bound": limit,
        }
    curve = np.array(state.agent.curve, dtype=float).reshape(-1, 2)
    return Result(
        cut, bound, optimal, graph.labelled(sides), objective, limit, assignment, curve, model, summary
    )
