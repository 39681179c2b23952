"""Finding an algorithm's class, and what its constructor takes."""

import inspect
from typing import Any

from sb3_contrib import ARS, TRPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy

from hyperplane_env import InputError
from hyperplane_env.support.paths import imported

_FAMILIES: dict[str, type] = {
    "ppo": PPO,
    "a2c": A2C,
    "trpo": TRPO,
    "sac": SAC,
    "td3": TD3,
    "ars": ARS,
    "on-policy": OnPolicyAlgorithm,
    "off-policy": OffPolicyAlgorithm,
    "other": BaseAlgorithm,
}


def class_of(algo: Any) -> type[BaseAlgorithm]:
    """The class that a name, a "package.module:Class" or a class stands for."""
    found = algo
    if isinstance(algo, str):
        found = _FAMILIES[algo] if algo in _FAMILIES else imported(algo, "algorithm")
    if not (isinstance(found, type) and issubclass(found, BaseAlgorithm)):
        raise InputError(f"the algorithm {algo!r} is not a subclass of Stable-Baselines3's BaseAlgorithm")
    return found


def policy_class_of(policy: Any) -> type[BasePolicy]:
    """The class that "package.module:Class" or a class stands for."""
    found = imported(policy, "policy") if isinstance(policy, str) else policy
    if not (isinstance(found, type) and issubclass(found, BasePolicy)):
        raise InputError(f"the policy {policy!r} is not a subclass of Stable-Baselines3's BasePolicy")
    return found


def family_of(algorithm: type) -> str:
    """The name of the nearest algorithm that we have defaults for."""
    return next(name for name, ancestor in _FAMILIES.items() if issubclass(algorithm, ancestor))


def takes_actor_critic(algorithm: type) -> bool:
    """Whether it can train our policies. RecurrentPPO, for one, needs a policy of its own."""
    aliases = getattr(algorithm, "policy_aliases", {})
    has_plain_policy = not aliases or issubclass(aliases.get("MlpPolicy", object), ActorCriticPolicy)
    return issubclass(algorithm, OnPolicyAlgorithm) and has_plain_policy


def parameters_of(algorithm: type) -> dict[str, Any]:
    """The constructor's keywords and their defaults, following `**kwargs` up the class's ancestors."""
    found: dict[str, Any] = {}
    for ancestor in algorithm.__mro__[:-1]:
        if "__init__" in vars(ancestor):
            parameters = inspect.signature(vars(ancestor)["__init__"]).parameters.values()
            found = {parameter.name: parameter.default for parameter in parameters} | found
            if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
                break
    return found


def applicable(algorithm: type, defaults: dict[str, Any]) -> dict[str, Any]:
    """Those of our defaults that a user's class takes and has not itself changed from its family's."""
    family = family_of(algorithm)
    own = parameters_of(algorithm)
    inherited = parameters_of(_FAMILIES[family])
    kept = {name: value for name, value in defaults.items() if name in own}
    if family in ("on-policy", "off-policy", "other"):  # Such a class's own defaults do not suit our batch.
        return kept
    return {name: value for name, value in kept.items() if own[name] == inherited[name]}
