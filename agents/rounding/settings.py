"""A user's options, completed from the presets and checked."""

import json
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from agents.rounding.budgets import FEWEST_CHAINS, steps_for, within
from agents.rounding.options import HYPER_NAMES, OPTION_NAMES
from agents.rounding.presets import ALGORITHMS, ELITE, OTHER_ALGORITHMS, PAPER_PPO, PRESETS, SAMPLERS, SHARED
from hyperplane_env import InputError
from hyperplane_env.envs.common.devices import DEVICES
from hyperplane_env.envs.common.rewards import REWARDS, reward_of
from hyperplane_env.envs.rounding.embedding import check_embedding
from hyperplane_env.sdp.solution import SOLVERS
from hyperplane_env.support.errors import (
    refuse_unknown,
    require_choice,
    require_count,
    require_flag,
    require_number,
)
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.paths import with_paths

POLICIES = ("multihead", "mlp")
NETWORK_OPTIONS = {"policy", "hidden", "bias", "bias_rate", "restart_steps"}
BUDGETS = ("steps", "seconds", "evaluations")
S = TypeVar("S")

_PAST_ANY_MEMORY = (
    10**12
)  # smaller sizes are checked against this machine's memory, once the problem is known
_MOST_REPEATS = 10**5  # of the work within one update, during which a run cannot save itself
_LIMITS = {
    "steps": 10**8,  # the curve of so many takes over 10 GB
    "evaluations": 10**10,  # as many steps of an ordinary batch
    "polish": 10**6,  # local search settles within a few hundred sweeps
    "refine_effort": 10**6,  # an effort of 1 takes about a second
    **dict.fromkeys(("n_epochs", "gradient_steps", "n_critic_updates", "cg_max_steps"), _MOST_REPEATS),
    **dict.fromkeys(("n_envs", "hidden", "n_steps", "batch_size", "buffer_size"), _PAST_ANY_MEMORY),
}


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
    policy: Any
    hidden: int
    bias: bool
    normalize_reward: bool
    lr_decay: float
    hyper: dict[str, Any]
    # Format version 1 lacks these, and their defaults are what it did.
    reward: Any = "difference"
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
        own_policy = names_a_class(self.policy) or str(self.policy).endswith("Policy")
        if self.algo not in SAMPLERS and not own_policy:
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
        if not names_a_class(self.reward):
            require_choice("reward", self.reward, REWARDS)
        require_number("refine_effort", self.refine_effort, above=True)
        require_number("bias_rate", self.bias_rate)
        require_number("lr_decay", self.lr_decay, 0, 1)
        for name in ("refine", "maximize", "bias", "normalize_reward", "prove"):
            require_flag(name, getattr(self, name))
        for name, value in self.hyper.items():
            _check_hyper(name, value)

    def plain(self, strict: bool = False) -> dict[str, Any]:
        """The settings as JSON values, with import paths.

        `strict` refuses one that could not be read back.
        """
        return with_paths(vars(self), "", strict)

    def in_oldest_form(self) -> dict[str, Any]:
        """Without the later fields that are at their defaults, so that a digest of it never changes."""
        plain = self.plain()
        return {field.name: plain[field.name] for field in fields(self) if plain[field.name] != field.default}


def names_a_class(value: Any) -> bool:
    """Whether a setting is a class or a function, or the import path of one."""
    return callable(value) or (isinstance(value, str) and ":" in value)


def _check_hyper(name: str, value: Any) -> None:
    if names_a_class(value) or (name == "ent_coef" and isinstance(value, str)):  # a schedule, or SAC's "auto"
        return
    if name in ("n_steps", "batch_size", "n_epochs", "buffer_size"):
        require_count(name, value)
    elif name in ("gamma", "gae_lambda", "elite", "smoothing"):
        require_number(name, value, 0, 1)
    elif name == "ent_coef":
        require_number(name, value, -math.inf)
    elif name in ("learning_rate", "clip_range", "vf_coef", "max_grad_norm"):
        require_number(name, value, above=name in ("learning_rate", "clip_range"))


def check_limits(options: Mapping[str, Any], limits: Mapping[str, int]) -> None:
    """Refuse sizes that no run could work through. Values that are no numbers are left to other checks."""
    for name, limit in limits.items():
        value = options.get(name)
        if isinstance(value, int | float | np.number) and value > limit:
            advice = "; for a long run, give seconds instead" if name in BUDGETS else ""
            raise InputError(f"{name} is past its limit of {limit:,}{advice}")


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, as plain Python values. Unknown names and contradictions are refused."""
    refuse_unknown(options, OPTION_NAMES)
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items() if v is not None}
    if "algo_kwargs" in given:
        extra = given["algo_kwargs"] = json_object(given["algo_kwargs"], "algo_kwargs")
        if "policy" in extra and given.setdefault("policy", extra["policy"]) != extra.pop("policy"):
            raise InputError("give the policy once: as policy, or in algo_kwargs")
    check_limits(given.get("algo_kwargs", {}) | given, _LIMITS)
    check_threads(given.get("threads"))
    budgets = [name for name in BUDGETS if name in given]
    if len(budgets) > 1:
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


def changed(saved: S, changes: Mapping[str, Any], may_change: Collection[str]) -> S:
    """A stored run's settings with the user's `changes`, which may also repeat what is stored."""
    settings: Any = saved
    for name in changes.keys() - may_change:
        if with_paths(changes[name], name, strict=False) != (vars(settings) | settings.hyper).get(name):
            raise InputError(f"a resumed run keeps its {name}; only {', '.join(may_change)} may change")
    allowed = {name: value for name, value in changes.items() if name in may_change}
    if "learning_rate" in allowed:
        allowed["hyper"] = settings.hyper | {"learning_rate": allowed.pop("learning_rate")}
    return replace(settings, **allowed)


def complete(
    given: Mapping[str, Any],
    family: str,
    applicable: Callable[[dict[str, Any]], dict[str, Any]] = dict,
    network: Any = None,
) -> Settings:
    """Fill in `given_options` with the defaults of an algorithm's family, as far as they are `applicable`.

    `network` is the built-in policy that the user's own class descends from, if it does.
    """
    given = dict(given)
    preset = given.pop("preset", "fast")
    algo = given.pop("algo", "ppo")
    require_choice("preset", preset, PRESETS)
    hyper = {name: given.pop(name) for name in HYPER_NAMES if name in given}
    hyper = hyper.pop("algo_kwargs", {}) | hyper
    defaults = PAPER_PPO if (preset, family) == ("paper", "ppo") else (ALGORITHMS | OTHER_ALGORITHMS)[family]
    if family in SAMPLERS:  # they rank cuts, and see no reward
        reward_of(given.pop("reward", "difference"))
    elif (
        given.setdefault("reward", "elite" if preset == "fast" and family in ELITE else "difference")
        == "elite"
    ):
        # What was tuned with the reward suits only the network that it was tuned on.
        tuned = preset == "fast" and given.get("bias", True)
        tuned = tuned and (network or given.get("policy")) in (None, (SHARED | defaults)["policy"])
        changes = ELITE.get(family, {}) if tuned else {}
        defaults = defaults | changes | {"hyper": defaults["hyper"] | changes.get("hyper", {})}
    if evaluations := given.get("evaluations"):
        defaults = within(evaluations, given.get("n_envs"), family, defaults)
        given["steps"] = steps_for(evaluations, defaults["n_envs"])
    usual = applicable(defaults["hyper"])
    if family in SAMPLERS:
        for name in (*(hyper.keys() - usual.keys()), *given.keys() & NETWORK_OPTIONS):
            raise InputError(f"{algo} has no network and takes no {name}")
    chosen = SHARED | PRESETS[preset] | defaults | given
    chosen.update(preset=preset, algo=algo, hyper=usual | hyper)
    return Settings(**chosen)


def _choices(settings: Settings) -> dict[str, Any]:
    """The settings on which other settings' defaults depend."""
    return {name: getattr(settings, name) for name in ("reward", "policy", "bias")}


def usual_hyper(settings: Settings, family: str) -> dict[str, Any]:
    """The algorithm's arguments, had the user set none of them."""
    given = {name: getattr(settings, name) for name in ("preset", "algo", "evaluations", "n_envs")}
    return complete(given | _choices(settings), family).hyper


def changed_defaults(settings: Settings) -> dict[str, Any]:
    """The defaults that a built-in algorithm has only because of its reward, policy or biases."""
    if settings.algo not in ALGORITHMS or settings.algo in SAMPLERS:
        return {}
    given = {"preset": settings.preset, "algo": settings.algo}
    by_default, by_choices = (complete(own, settings.algo) for own in (given, given | _choices(settings)))
    usual, implied, actual = (
        (plain := one.plain()) | plain.pop("hyper") for one in (by_default, by_choices, settings)
    )
    differing = [name for name in implied if usual.get(name) != implied[name] == actual.get(name)]
    causes = {name: actual[name] for name in differing if name in _choices(settings)}
    effects = {name: actual[name] for name in differing if name not in causes}
    return {"because": causes, "defaults": effects} if effects else {}


def without_effect(given: Mapping[str, Any], settings: Settings, multihead: bool) -> dict[str, str]:
    """The given options that the other settings leave nothing to do, each with the reason."""
    hyper = settings.hyper
    sampler = settings.algo in SAMPLERS
    layers = {"net_arch", "hidden"} & set(hyper.get("policy_kwargs") or ())
    reasons = (
        (("lift",), settings.embedding != "lifted", "the embedding is not lifted"),
        (("reward", "normalize_reward", "lr_decay"), sampler, f"{settings.algo} only ranks its samples"),
        (("normalize_reward",), settings.reward == "elite", "the elite reward has no unit"),
        (("bias", "bias_rate"), not multihead, "the policy is not the multihead one"),
        (("bias_rate",), not settings.bias, "the policy has no biases"),
        (("hidden",), layers or not (multihead or settings.policy == "mlp"), "the policy sets its own width"),
        (
            ("lr_decay",),
            names_a_class(hyper.get("learning_rate")) and not settings.restart_steps,
            "the learning rate is a schedule",
        ),
    )
    idle = {name: reason for names, holds, reason in reasons for name in names if holds and name in given}
    for name in given.get("algo_kwargs", {}):
        if name in ("seed", "device", "env") or name in given:
            idle[f"{name} in algo_kwargs"] = f"the run's own {name} is used"
    return idle


def json_object(value: Any, name: str) -> dict[str, Any]:
    try:
        parsed = json.loads(value) if isinstance(value, str) else value
    except ValueError:
        parsed = None
    if not isinstance(parsed, Mapping):
        raise InputError(f'{name} must be a JSON object or a dict, such as {{"name": 0.01}}, not {value!r}')
    return dict(parsed)
