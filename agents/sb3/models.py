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

from agents.rounding.settings import POLICIES, Settings, names_a_class, usual_hyper
from agents.runs.schedule import Schedule
from agents.sb3.ars import BatchedARS
from agents.sb3.classes import family_of, parameters_of, policy_class_of, takes_actor_critic
from agents.sb3.policy import MultiHeadPolicy, UnclippedPolicy
from hyperplane_env import InputError
from hyperplane_env.support.errors import warn
from hyperplane_env.support.paths import with_objects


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
    settings: Settings,
    device: str,
    usual: dict[str, Any] | None,
) -> tuple[BaseAlgorithm, Schedule | None]:
    """The model, and its learning-rate schedule if that is ours."""
    accepted = parameters_of(algorithm)
    kwargs = with_objects(settings.hyper, "")
    if unknown := sorted(kwargs.keys() - accepted.keys()):
        raise InputError(f"{settings.algo} takes no {unknown[0]}")
    schedule = None
    usual = usual_hyper(settings, family_of(algorithm)) if usual is None else usual
    chosen = {name for name, value in settings.hyper.items() if value != usual.get(name)}
    if isinstance(kwargs.get("learning_rate"), int | float):
        schedule = kwargs["learning_rate"] = Schedule(kwargs["learning_rate"], settings.lr_decay)
    if kwargs.get("max_grad_norm") == 0:
        kwargs["max_grad_norm"] = math.inf
    if isinstance(noise := kwargs.get("action_noise"), int | float):
        action_size = math.prod(envs.action_space.shape or ())
        kwargs["action_noise"] = _FadingNoise(noise, envs.num_envs, action_size, schedule)

    policy, policy_kwargs = _policy(algorithm, settings)
    if issubclass(algorithm, ARS):
        if settings.n_envs % 2 or kwargs.get("n_delta", settings.n_envs // 2) * 2 != settings.n_envs:
            raise InputError(
                "ARS tries one candidate in each chain, so n_envs must be even and twice n_delta"
            )
        # A policy that starts at zero would give no hyperplane.
        kwargs = {"n_delta": settings.n_envs // 2, "zero_policy": False} | kwargs
        if algorithm.evaluate_candidates is ARS.evaluate_candidates:
            algorithm = (
                BatchedARS if algorithm is ARS else type(algorithm.__name__, (algorithm, BatchedARS), {})
            )
    kwargs["policy_kwargs"] = policy_kwargs | kwargs.get("policy_kwargs", {})
    kwargs |= {"seed": settings.seed, "device": device}
    kwargs = {name: value for name, value in kwargs.items() if name in accepted}
    model = _construct(algorithm, policy, envs, kwargs, settings.algo)
    for name in chosen & (settings.hyper.keys() - kwargs.keys()):
        warn(f"{name} has no effect, since {settings.algo} fixes it")
    return model, schedule


def _policy(algorithm: type, settings: Settings) -> tuple[Any, dict[str, Any]]:
    network = {"hidden": settings.hidden, "bias": settings.bias, "bias_rate": settings.bias_rate}
    if names_a_class(settings.policy):
        own = policy_class_of(settings.policy)
        taken = parameters_of(own)
        usual = parameters_of(MultiHeadPolicy)
        multihead = issubclass(own, MultiHeadPolicy)
        kept = [name for name in network if multihead and taken.get(name) == usual[name]]
        return own, {name: network[name] for name in kept}
    if settings.policy not in POLICIES:  # one of SB3's own names, such as MlpPolicy
        return settings.policy, {}
    if settings.policy == "multihead":
        if not takes_actor_critic(algorithm):
            raise InputError(
                "the multihead policy suits on-policy algorithms with SB3's plain actor-critic only; "
                f"use mlp with {settings.algo}"
            )
        return MultiHeadPolicy, network
    if issubclass(algorithm, ARS):
        return "MlpPolicy", {"net_arch": [settings.hidden], "squash_output": False}
    if issubclass(algorithm, OffPolicyAlgorithm):
        # The critic has to model the cut of every hyperplane. With no bootstrapping, one is enough.
        return "MlpPolicy", {"net_arch": {"pi": [settings.hidden], "qf": [128, 128]}, "n_critics": 1}
    aliases = getattr(algorithm, "policy_aliases", {})
    layers = {"net_arch": [settings.hidden] * 2}
    if "MlpPolicy" not in aliases and "MlpLstmPolicy" in aliases:
        return "MlpLstmPolicy", layers | {"lstm_hidden_size": settings.hidden}
    return UnclippedPolicy if aliases.get("MlpPolicy") is ActorCriticPolicy else "MlpPolicy", layers


def _construct(algorithm: Any, policy: Any, envs: VecEnv, kwargs: dict[str, Any], name: str) -> Any:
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
