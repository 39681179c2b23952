"""Cells of a comparison that releases up to 0.3.0 stored.

Such a file is a run's result with its curve, and has no entry "record". A policy's cell has only those
entries of a result that a comparison showed.
"""

import hashlib
import json
from typing import Any

import numpy as np

from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.reduction import reduce

_LAST_VERSION_IN_CUTS = 2  # Up to this format version, a result's figures are cuts of the Max-Cut form.


def former_key(fingerprint: str, choices: list[Any], weights: bytes) -> str:
    """The key under which a cell of a QUBO, an Ising model or clauses was stored.

    It knew the problem only by the `fingerprint` of its Max-Cut form, without its offset or its sense.
    """
    description = json.dumps([fingerprint, *choices], sort_keys=True).encode()
    return hashlib.sha256(description + weights).hexdigest()[:24]


def with_record(stored: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Add a record of format version 1 to the content of a cell's file, in the objective of `problem`.

    Raises:
        KeyError, TypeError, ValueError: If the content is damaged or of no use, so that the cell has to run.
    """
    in_cuts = stored["format_version"] <= _LAST_VERSION_IN_CUTS
    reduction = reduce(problem) if in_cuts else None

    def value_of(figure: Any) -> Any:
        if figure is None or reduction is None:
            return figure
        return np.asarray(reduction.objective_of_cut(np.asarray(figure))).tolist()

    agent = stored["agent"]
    best = value_of(agent["best"])
    if reduction is not None and reduction.hard is not None and _is_penalised(best, reduction.ceiling):
        raise ValueError("the best assignment breaks a hard clause")

    bound = stored["sdp"]["upper_bound"] if in_cuts else stored["problem"]["bound"]
    refined = stored["refined"]["best"] if stored["refined"] else None
    curve = stored["curve"]
    record = {
        "format_version": 1,
        "best": best,
        "evaluations": agent["samples"],
        "seconds": agent["seconds"],
        "last_avg": value_of(agent["avg"]),
        "bound": value_of(bound),
        "pgw_equal_budget": value_of(stored["pgw_equal_budget"]["max"]),
        "refined": value_of(refined),
        "curve_evaluations": [step * stored["settings"]["n_envs"] for step in curve["step"]],
        "curve_best": value_of(curve["best"]),
    }
    return stored | {"record": record}


def _is_penalised(value: float, soft_weight: Any) -> bool:
    """Whether an assignment of this value breaks a hard clause, if the other clauses weigh `soft_weight`.

    The file need not hold the agent's assignment, but the value tells. A broken hard clause costs more than
    twice the soft weight, so the value is then below `-soft_weight`, and otherwise at least zero. The test
    is made halfway between the two, out of reach of rounding errors.
    """
    return value < -soft_weight / 2
