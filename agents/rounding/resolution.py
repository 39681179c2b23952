"""From the options that a user gave to a run's `Settings`, and what those choices changed or left idle."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from agents.rounding.budgets import BOX_EVALUATIONS, chains_for, hyper_for
from agents.rounding.presets import (
    ALGORITHMS,
    IN_ROUNDS,
    OTHER_ALGORITHMS,
    PAPER_PPO,
    PRESETS,
    WITHOUT_ROUNDS,
)
from agents.rounding.settings import NETWORK_OPTIONS, SAMPLERS, Settings
from agents.rounding.subjects.table import subject_class
from agents.runs.settings import algo_name, is_code_or_import_path, split_hyper
from hyperplane_env import InputError
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import require_choice, warn
from hyperplane_env.support.paths import with_objects

_DECISIVE = ("reward", "policy", "bias")  # the settings on which the defaults of others depend


class Resolved(NamedTuple):
    settings: Settings
    algorithm: type | None
    """The algorithm's class, if it is the user's own."""
    idle: dict[str, str]
    """The options that have no effect, each with the reason."""


def resolve(options: Mapping[str, Any], problem: Problem | None = None) -> Resolved:
    """Complete and check a run's options. Some defaults depend on the `problem`, once that is loaded."""
    given = Settings.given(options)
    algo = given.get("algo", Settings.algo)
    _check_algo_name(algo)
    if "reward" in given:
        reward_of(given["reward"])
    chosen = given
    if problem is not None:
        chosen = _defaults_for_problem(problem, algo, has_budget="steps" in given) | given
    is_own_multihead = algo not in SAMPLERS and _is_multihead_subclass(given.get("policy"))

    own_class = None
    if isinstance(algo, str) and algo in ALGORITHMS:
        settings = complete(chosen, algo, is_own_multihead=is_own_multihead)
    else:
        from agents.sb3 import classes

        own_class = classes.class_of(algo)
        chosen = chosen | {"algo": algo_name(algo)}
        if not classes.takes_actor_critic(own_class):
            chosen.setdefault("policy", "mlp")
        applicable = partial(classes.applicable, own_class)
        settings = complete(chosen, classes.family_of(own_class), applicable, is_own_multihead)
    with_objects(settings.hyper, "")  # This refuses a path that cannot be imported.

    idle = _without_effect(given, settings, is_own_multihead or settings.policy == "multihead")
    if problem is not None and subject_class(problem).costly and "sdp_solver" in given:
        idle["sdp_solver"] = "the problem brings its own vectors"
    return Resolved(settings, own_class, idle)


def _check_algo_name(algo: Any) -> None:
    if algo == "es":
        raise InputError("es trains a policy for many graphs; use agents.train, or train.py --graphs")
    if isinstance(algo, str) and ":" not in algo and algo not in ALGORITHMS:
        raise InputError(
            f"unknown algorithm {algo!r}; choose from {', '.join(ALGORITHMS)}, or give package.module:Class"
        )


def _defaults_for_problem(problem: Problem, algo: Any, has_budget: bool) -> dict[str, Any]:
    subject = subject_class(problem)
    defaults: dict[str, Any] = {}
    if subject.costly:
        defaults["refine"] = False
        if not has_budget:
            defaults["evaluations"] = BOX_EVALUATIONS
    if algo == "pgw":
        defaults["embedding"] = subject.baseline
    return defaults


def _is_multihead_subclass(policy: Any) -> bool:
    if not is_code_or_import_path(policy):
        return False
    from agents.sb3.classes import policy_class_of
    from agents.sb3.policy import MultiHeadPolicy

    return issubclass(policy_class_of(policy), MultiHeadPolicy)


def complete(
    given: Mapping[str, Any],
    family: str,
    applicable: Callable[[dict[str, Any]], dict[str, Any]] = dict,
    is_own_multihead: bool = False,
) -> Settings:
    """Fill in what `Settings.given` returned with the defaults of the preset and of an algorithm's family.

    `applicable` picks those of the family's arguments that the user's own class is to get.
    `is_own_multihead` says that the given policy is a subclass of `MultiHeadPolicy`.
    """
    fields, own_hyper = split_hyper(given)
    if family in SAMPLERS:
        fields.pop("reward", None)  # They rank their samples, and see no reward.
    defaults = _defaults(fields, family, is_own_multihead)
    default_hyper = applicable(defaults.pop("hyper"))
    if family in SAMPLERS:
        refused = (own_hyper.keys() - default_hyper.keys()) | (fields.keys() & NETWORK_OPTIONS)
        if refused:
            raise InputError(f"{family} has no network and takes no {min(refused)}")

    settings = Settings(**(defaults | fields), hyper=default_hyper | own_hyper)
    if settings.evaluations is None:
        return settings
    chains = fields.get("n_envs") or chains_for(settings.evaluations, family)
    default_hyper = hyper_for(settings.evaluations, chains, default_hyper)
    return replace(settings, n_envs=chains, hyper=default_hyper | own_hyper).with_steps_for_evaluations()


def _defaults(given: Mapping[str, Any], family: str, is_own_multihead: bool) -> dict[str, Any]:
    """The defaults that differ from those of `Settings`, and under "hyper" the algorithm's arguments."""
    preset = given.get("preset", Settings.preset)
    require_choice("preset", preset, PRESETS)
    row = (ALGORITHMS | OTHER_ALGORITHMS)[family]
    if preset == "paper" and family == "ppo":
        row = PAPER_PPO
    trains_in_rounds = (
        preset == "fast"
        and family in IN_ROUNDS
        and given.get("reward", Settings.reward) == "elite"
        and (is_own_multihead or given.get("policy", Settings.policy) == "multihead")
        and given.get("bias", Settings.bias)
    )
    if not trains_in_rounds:
        return PRESETS[preset] | WITHOUT_ROUNDS | row
    changes = IN_ROUNDS[family]
    return PRESETS[preset] | row | changes | {"hyper": row["hyper"] | changes["hyper"]}


def _fields(settings: Settings, *names: str) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in names}


def usual_hyper(settings: Settings, family: str) -> dict[str, Any]:
    """The algorithm's arguments, had the user set none of them."""
    given = _fields(settings, "preset", "algo", "evaluations", "n_envs", *_DECISIVE)
    return complete(given, family).hyper


def changed_defaults(settings: Settings) -> dict[str, Any]:
    """The defaults that a built-in algorithm has only because of its reward, policy or biases."""
    if settings.algo not in ALGORITHMS or settings.algo in SAMPLERS:
        return {}
    usual = _flat(complete(_fields(settings, "preset", "algo"), settings.algo))
    implied = _flat(complete(_fields(settings, "preset", "algo", *_DECISIVE), settings.algo))
    actual = _flat(settings)
    causes = {}
    effects = {}
    for name, value in implied.items():
        if value == usual.get(name) or value != actual.get(name):
            continue
        if name in _DECISIVE:
            causes[name] = value
        else:
            effects[name] = value
    return {"because": causes, "defaults": effects} if effects else {}


def _flat(settings: Settings) -> dict[str, Any]:
    """The plain settings, with the algorithm's arguments among them."""
    plain = settings.plain()
    hyper = plain.pop("hyper")
    return plain | hyper


def _without_effect(given: Mapping[str, Any], settings: Settings, is_multihead: bool) -> dict[str, str]:
    """The given options that the other settings leave nothing to do, each with the reason."""
    reasons = {}
    if settings.embedding != "lifted":
        reasons["lift"] = "the embedding is not lifted"
    if settings.algo in SAMPLERS:
        for name in ("reward", "normalize_reward", "lr_decay"):
            reasons[name] = f"{settings.algo} only ranks its samples"
    if settings.reward == "elite":
        reasons["normalize_reward"] = "the elite reward has no unit"
    if not is_multihead:
        for name in ("bias", "bias_rate"):
            reasons[name] = "the policy is not the multihead one"
    if not settings.bias:
        reasons["bias_rate"] = "the policy has no biases"
    policy_kwargs = settings.hyper.get("policy_kwargs") or ()
    sets_layers = "net_arch" in policy_kwargs or "hidden" in policy_kwargs
    if sets_layers or not (is_multihead or settings.policy == "mlp"):
        reasons["hidden"] = "the policy sets its own width"
    if is_code_or_import_path(settings.hyper.get("learning_rate")) and not settings.restart_steps:
        reasons["lr_decay"] = "the learning rate is a schedule"

    idle = {name: reason for name, reason in reasons.items() if name in given}
    for name in given.get("algo_kwargs", {}):
        if name in ("seed", "device", "env") or name in given:
            idle[f"{name} in algo_kwargs"] = f"the run's own {name} is used"
    return idle


def report_idle(idle: Mapping[str, str]) -> None:
    for name, reason in idle.items():
        warn(f"{name} has no effect, since {reason}")
