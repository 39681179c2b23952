"""A user's options, completed from the presets and checked."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from agents.settings.budgets import FEWEST_CHAINS, steps_for, within
from agents.settings.options import HYPER_NAMES, OPTION_NAMES
from agents.settings.presets import ALGORITHMS, ELITE, OTHER_ALGORITHMS, PAPER_PPO, PRESETS, SAMPLERS, SHARED
from hyperplane_env.mdp.devices import DEVICES
from hyperplane_env.mdp.embedding import check_embedding
from hyperplane_env.mdp.rewards import REWARDS
from hyperplane_env.sdp.solution import SOLVERS
from hyperplane_env.support.errors import (
    InputError,
    refuse_unknown,
    require_choice,
    require_count,
    require_flag,
    require_number,
)

POLICIES = ("multihead", "mlp")
BUDGETS = ("steps", "seconds", "evaluations")


@dataclass(frozen=True)
class Settings:
    """Everything that decides a run, as run.json stores it. `Options` describes the fields."""

    preset: str
    algo: str
    steps: int | None
    seconds: float | None
    seed: int
    device: str
    refine: bool
    refine_seconds: float | None
    refine_effort: float
    maximize: bool
    embedding: str
    lift: float
    polish: int
    n_envs: int
    sdp_solver: str
    threads: int | None
    policy: str | None
    hidden: int
    bias: bool
    normalize_reward: bool
    lr_decay: float
    hyper: dict[str, Any]
    # Format version 1 lacks these, and their defaults are what it did.
    reward: str = "difference"
    bias_rate: float = 0.0
    restart_steps: int = 0
    prove: bool = False
    prove_seconds: float | None = None
    # Version 2 lacks this. It has set the steps.
    evaluations: int | None = None

    def __post_init__(self) -> None:
        require_choice("device", self.device, DEVICES)
        require_choice("SDP solver", self.sdp_solver, SOLVERS)
        check_embedding(self.embedding, self.lift)
        if self.algo not in SAMPLERS:
            require_choice("policy", self.policy, POLICIES)
        if self.algo == "cma":
            require_count("n_envs, which is cma's population,", self.n_envs, FEWEST_CHAINS)
        if self.seconds is None:
            require_count("steps", self.steps)
        else:
            require_number("seconds", self.seconds, above=True)
        for name, least in (("seed", 0), ("polish", 0), ("n_envs", 1), ("hidden", 1), ("restart_steps", 0)):
            require_count(name, getattr(self, name), least)
        if self.seed >= 2**32:
            raise InputError(f"seed must be below 2**32, not {self.seed}")
        if self.threads is not None:
            require_count("threads", self.threads)
        if self.refine_seconds is not None:
            require_number("refine_seconds", self.refine_seconds)
        if self.prove_seconds is not None:
            require_number("prove_seconds", self.prove_seconds)
        require_choice("reward", self.reward, REWARDS)
        require_number("refine_effort", self.refine_effort, above=True)
        require_number("bias_rate", self.bias_rate)
        require_number("lr_decay", self.lr_decay, 0, 1)
        for name in ("refine", "maximize", "bias", "normalize_reward", "prove"):
            require_flag(name, getattr(self, name))
        for name, value in self.hyper.items():
            _check_hyper(name, value)

    def in_oldest_form(self) -> dict[str, Any]:
        """Without the later fields that are at their defaults, so that a digest of it never changes."""
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default}


def _check_hyper(name: str, value: Any) -> None:
    if callable(value) or (name == "ent_coef" and isinstance(value, str)):  # a schedule, or SAC's "auto"
        return
    if name in ("n_steps", "batch_size", "n_epochs"):
        require_count(name, value)
    elif name in ("gamma", "gae_lambda", "elite", "smoothing"):
        require_number(name, value, 0, 1)
    elif name == "ent_coef":
        require_number(name, value, -math.inf)
    elif name in ("learning_rate", "clip_range", "vf_coef", "max_grad_norm"):
        require_number(name, value, above=name in ("learning_rate", "clip_range"))


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, as plain Python values. Unknown names and contradictions are refused."""
    refuse_unknown(options, OPTION_NAMES)
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items() if v is not None}
    if len(budgets := [name for name in BUDGETS if name in given]) > 1:
        raise InputError(f"give {budgets[0]} or {budgets[1]}, not both")
    if "evaluations" in given:
        require_count("evaluations", given["evaluations"], FEWEST_CHAINS)
    if budgets:
        given = dict.fromkeys(BUDGETS) | given
    if "refine_seconds" in given or "refine_effort" in given:
        if given.setdefault("refine", True) is False:
            raise InputError("--no-refine contradicts --refine-seconds and --refine-effort; give only one")
        given.setdefault("refine_seconds", None)
    if "prove_seconds" in given and given.setdefault("prove", True) is False:
        raise InputError("--no-prove contradicts --prove-seconds; give only one")
    if "prove" in given:
        given.setdefault("prove_seconds", None)
    return given


def complete(
    given: Mapping[str, Any], family: str, applicable: Callable[[dict[str, Any]], dict[str, Any]] = dict
) -> Settings:
    """Fill in `given_options` with the defaults of an algorithm's family, as far as they are `applicable`."""
    given = dict(given)
    preset, algo = given.pop("preset", "fast"), given.pop("algo", "ppo")
    require_choice("preset", preset, PRESETS)
    hyper = {name: given.pop(name) for name in HYPER_NAMES if name in given}
    hyper = _mapping(hyper.pop("algo_kwargs", {})) | hyper
    defaults = PAPER_PPO if (preset, family) == ("paper", "ppo") else (ALGORITHMS | OTHER_ALGORITHMS)[family]
    if family in SAMPLERS:  # they rank cuts, and see no reward
        require_choice("reward", given.pop("reward", "difference"), REWARDS)
    elif (
        given.setdefault("reward", "elite" if preset == "fast" and family in ELITE else "difference")
        == "elite"
    ):
        # What was tuned with the reward suits only the network that it was tuned on.
        tuned = preset == "fast" and given.get("bias", True)
        tuned = tuned and given.get("policy") in (None, (SHARED | defaults)["policy"])
        changes = ELITE.get(family, {}) if tuned else {}
        defaults = defaults | changes | {"hyper": defaults["hyper"] | changes.get("hyper", {})}
    if evaluations := given.get("evaluations"):
        defaults = within(evaluations, given.get("n_envs"), family, defaults)
        given["steps"] = steps_for(evaluations, defaults["n_envs"])
    usual = applicable(defaults["hyper"])
    if family in SAMPLERS:
        for name in (
            *(hyper.keys() - usual.keys()),
            *given.keys() & {"policy", "hidden", "bias", "bias_rate", "restart_steps"},
        ):
            raise InputError(f"{algo} has no network and takes no {name}")
    chosen = SHARED | PRESETS[preset] | defaults | given
    chosen.update(preset=preset, algo=algo, hyper=usual | hyper)
    return Settings(**chosen)


def _mapping(value: Any) -> dict[str, Any]:
    try:
        parsed = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        parsed = None
    if not isinstance(parsed, Mapping):
        raise InputError(
            f'algo_kwargs must be a JSON object or a dict, such as {{"tau": 0.01}}, not {value!r}'
        )
    return dict(parsed)
