"""Building an SB3 model from a run's settings."""

import math
import re
import warnings
from typing import Any

import numpy as np
from sb3_contrib import ARS
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

from agents.runs.schedule import Schedule
from agents.runs.settings import POLICY_NAMES, ModelSettings, is_code_or_import_path
from agents.sb3.ars import BatchedARS
from agents.sb3.classes import parameters_of, policy_class_of, takes_actor_critic
from agents.sb3.policy import MultiHeadPolicy, UnclippedPolicy
from hyperplane_env import InputError
from hyperplane_env.support.errors import warn
from hyperplane_env.support.paths import with_objects

_CRITIC_LAYERS = (128, 128)  # An off-policy critic has to model the reward of every action, so it is wide.


class _FadingNoise(VectorizedActionNoise):
    """Gaussian exploration that falls with the learning rate, so the last batch shows the policy itself."""

    def __init__(self, spread: float, chains: int, dimension: int, schedule: Schedule | None) -> None:
        super().__init__(NormalActionNoise(np.zeros(dimension), np.full(dimension, spread)), chains)
        self._spread = spread
        self._shape = (chains, dimension)
        self._schedule = schedule

    def __call__(self) -> np.ndarray:
        share = self._schedule(0) / self._schedule.rate if self._schedule else 1.0
        return np.random.normal(0, self._spread * share, self._shape).astype(np.float32)


def build_model(
    algorithm: type[BaseAlgorithm],
    envs: VecEnv,
    settings: ModelSettings,
    device: str,
    usual_hyper: dict[str, Any],
) -> tuple[BaseAlgorithm, Schedule | None]:
    """The model, and its learning-rate schedule if that is ours.

    `usual_hyper` tells the arguments that the user chose from those that are defaults.
    """
    accepted = parameters_of(algorithm)
    kwargs = with_objects(settings.hyper, "")
    unknown = kwargs.keys() - accepted.keys()
    if unknown:
        raise InputError(f"{settings.algo} takes no {min(unknown)}")

    schedule = None
    if isinstance(kwargs.get("learning_rate"), int | float):
        schedule = Schedule(kwargs["learning_rate"], settings.lr_decay)
        kwargs["learning_rate"] = schedule
    if kwargs.get("max_grad_norm") == 0:
        kwargs["max_grad_norm"] = math.inf
    noise = kwargs.get("action_noise")
    if isinstance(noise, int | float):
        action_size = math.prod(envs.action_space.shape or ())
        kwargs["action_noise"] = _FadingNoise(noise, envs.num_envs, action_size, schedule)

    policy, policy_kwargs = _policy(algorithm, settings)
    if issubclass(algorithm, ARS):
        kwargs = _ars_arguments(kwargs, settings.n_envs)
        algorithm = _batched(algorithm)
    kwargs["policy_kwargs"] = policy_kwargs | kwargs.get("policy_kwargs", {})
    kwargs |= {"seed": settings.seed, "device": device}
    kwargs = {name: value for name, value in kwargs.items() if name in accepted}
    model = _construct(algorithm, policy, envs, kwargs, settings.algo)
    for name, value in settings.hyper.items():
        if name not in kwargs and value != usual_hyper.get(name):
            warn(f"{name} has no effect, since {settings.algo} fixes it")
    return model, schedule


def _ars_arguments(kwargs: dict[str, Any], n_envs: int) -> dict[str, Any]:
    pairs = n_envs // 2
    if n_envs % 2 or kwargs.get("n_delta", pairs) != pairs:
        raise InputError("ARS tries one candidate in each chain, so n_envs must be even and twice n_delta")
    # A policy that starts at zero would give no hyperplane.
    return {"n_delta": pairs, "zero_policy": False} | kwargs


def _batched(algorithm: type[ARS]) -> type[ARS]:
    """The class that tries each candidate in its own chain, unless the user's has a way of its own."""
    if algorithm is ARS:
        return BatchedARS
    if algorithm.evaluate_candidates is ARS.evaluate_candidates:
        return type(algorithm.__name__, (algorithm, BatchedARS), {})
    return algorithm


def _policy(algorithm: type, settings: ModelSettings) -> tuple[Any, dict[str, Any]]:
    """The policy's class, or SB3's name for it, and its arguments."""
    if is_code_or_import_path(settings.policy):
        own_class = policy_class_of(settings.policy)
        return own_class, _inherited_arguments(own_class, settings.multihead_arguments())
    if settings.policy not in POLICY_NAMES:  # It is one of SB3's own names, such as MlpPolicy.
        return settings.policy, {}
    if settings.policy == "multihead":
        if not takes_actor_critic(algorithm):
            raise InputError(
                "the multihead policy suits on-policy algorithms with SB3's plain actor-critic only; "
                f"use mlp with {settings.algo}"
            )
        return MultiHeadPolicy, settings.multihead_arguments()
    return _stock_policy(algorithm, settings.hidden)


def _inherited_arguments(policy: type, arguments: dict[str, Any]) -> dict[str, Any]:
    """Those arguments of `MultiHeadPolicy` that a user's subclass takes, and has no other default for."""
    if not issubclass(policy, MultiHeadPolicy):
        return {}
    own = parameters_of(policy)
    inherited = parameters_of(MultiHeadPolicy)
    return {name: value for name, value in arguments.items() if own.get(name) == inherited[name]}


def _stock_policy(algorithm: type, hidden: int) -> tuple[Any, dict[str, Any]]:
    if issubclass(algorithm, ARS):
        return "MlpPolicy", {"net_arch": [hidden], "squash_output": False}
    if issubclass(algorithm, OffPolicyAlgorithm):
        # With no bootstrapping, one critic is enough.
        return "MlpPolicy", {"net_arch": {"pi": [hidden], "qf": list(_CRITIC_LAYERS)}, "n_critics": 1}
    aliases = getattr(algorithm, "policy_aliases", {})
    layers = {"net_arch": [hidden, hidden]}
    if "MlpPolicy" not in aliases and "MlpLstmPolicy" in aliases:
        return "MlpLstmPolicy", layers | {"lstm_hidden_size": hidden}
    if aliases.get("MlpPolicy") is ActorCriticPolicy:
        return UnclippedPolicy, layers
    return "MlpPolicy", layers


def _construct(algorithm: Any, policy: Any, envs: VecEnv, kwargs: dict[str, Any], name: str) -> Any:
    """Build the model. An argument that the class fixes for itself is removed from `kwargs`."""
    try:
        with warnings.catch_warnings():
            # A short last minibatch does no harm.
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return algorithm(policy, envs, **kwargs)
    except (TypeError, ValueError, AssertionError) as error:
        # A subclass that fixes an argument in its call to super().__init__ keeps its own value.
        fixed = re.search(r"multiple values for (?:keyword )?argument '(\w+)'", str(error))
        if fixed and fixed[1] in kwargs:
            del kwargs[fixed[1]]
            return _construct(algorithm, policy, envs, kwargs, name)
        raise InputError(f"{name} cannot be built with these settings: {error}") from error
