"""Defaults for a budget of evaluations. The usual ones are for 600 batches of 256 chains."""

import math
from typing import Any

from agents.rounding.settings import FEWEST_CHAINS, Settings

BOX_EVALUATIONS = 10_000  # the budget of a black box that is given none

_USUAL = Settings()
# CMA-ES's batch over the other algorithms': it learns more from each evaluation in small generations.
_CMA_SHARE = 0.5
_IN_TRANSITIONS = ("batch_size", "learning_starts")


def _shrinkage(evaluations: int) -> float:
    """The factor by which the batch and the steps both shrink, to make this budget."""
    assert _USUAL.steps
    return min(math.sqrt(evaluations / (_USUAL.n_envs * _USUAL.steps)), 1)


def chains_for(evaluations: int, family: str) -> int:
    """The default batch. It is an even number, which ARS needs."""
    chains = _USUAL.n_envs * _shrinkage(evaluations)
    if family == "cma":
        chains *= _CMA_SHARE
    return max(2 * round(chains / 2), FEWEST_CHAINS)


def hyper_for(evaluations: int, chains: int, usual_hyper: dict[str, Any]) -> dict[str, Any]:
    """The algorithm's default arguments, shrunk so that a small batch is learned from at once."""
    hyper = dict(usual_hyper)
    for name in hyper.keys() & _IN_TRANSITIONS:
        hyper[name] = max(hyper[name] * chains // _USUAL.n_envs, FEWEST_CHAINS)
    if "n_steps" in hyper:
        fewest_steps = 2 if chains == 1 else 1  # Standardising advantages takes two transitions.
        hyper["n_steps"] = max(int(hyper["n_steps"] * _shrinkage(evaluations)), fewest_steps)
    return hyper
