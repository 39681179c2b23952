"""Defaults for a budget of evaluations. The presets' own are for 600 batches of 256."""

import math
from typing import Any

from agents.rounding.presets import PRESETS, SHARED
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count

FEWEST_CHAINS = 4  # the smallest batch that a small budget of evaluations may lead to
# CMA-ES's batch over the other algorithms': it learns more from each evaluation in small generations.
_CMA_SHARE = 0.5
_IN_TRANSITIONS = ("batch_size", "learning_starts")


def steps_for(evaluations: int, chains: int) -> int:
    if evaluations < chains:
        raise InputError(f"{evaluations} evaluations do not pay for one batch of n_envs={chains}")
    return evaluations // chains


def within(evaluations: int, chains: int | None, family: str, defaults: dict[str, Any]) -> dict[str, Any]:
    """The batch and the steps shrink alike, and a small batch is learned from at once."""
    usual = SHARED["n_envs"]
    share = min(math.sqrt(evaluations / (usual * PRESETS["fast"]["steps"])), 1)
    if chains is None:  # an even number, which ARS needs
        chains = max(2 * round(usual * share * (_CMA_SHARE if family == "cma" else 1) / 2), FEWEST_CHAINS)
    require_count("n_envs", chains)
    hyper = dict(defaults["hyper"])
    for name in hyper.keys() & _IN_TRANSITIONS:
        hyper[name] = max(hyper[name] * chains // usual, FEWEST_CHAINS)
    if "n_steps" in hyper:
        hyper["n_steps"] = max(int(hyper["n_steps"] * share), 1 + (chains == 1))
    return defaults | {"n_envs": chains, "hyper": hyper}
