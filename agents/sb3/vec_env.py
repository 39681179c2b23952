"""The vector environment behind Stable-Baselines3's `VecEnv` interface."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.sb3.chain_env import ChainVecEnv
from hyperplane_env.envs.common.attributes import ChainAttributes
from hyperplane_env.envs.rounding.dynamics import Chains
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.vector_env import HyperplaneRoundingVectorEnv
from hyperplane_env.sources.load import Source


def make_vec_env(
    source: Source,
    n_envs: int = 256,
    *,
    seed: int | None = None,
    max_episode_steps: int | None = None,
    **kwargs: Any,
) -> VecEnv:
    """`n_envs` chains of `HyperplaneRounding-v0` on one graph, for any SB3 algorithm.

    Episodes are endless unless `max_episode_steps` is given, which `evaluate_policy` and `EvalCallback`
    need. Other keywords go to the environment: `parts`, `constraints`, `reward`, `embedding`, `polish`,
    the options of `load_graph` and the rest.
    """
    envs = HyperplaneVecEnv(source, n_envs, max_episode_steps=max_episode_steps, **kwargs)
    if seed is not None:
        envs.seed(seed)
    return envs


class HyperplaneVecEnv(ChainVecEnv):
    """The `VecEnv` that `make_vec_env` describes. It wraps the native vector environment."""

    def __init__(self, source: Source | Task, n_envs: int, **kwargs: Any) -> None:
        self._envs = HyperplaneRoundingVectorEnv(
            n_envs, source, autoreset_mode=AutoresetMode.SAME_STEP, **kwargs
        )
        self.reward_unit = 1.0
        """Rewards are divided by this."""
        self.moves = 0
        """How often the chains have stepped."""
        self._asked_for_monitor = False
        super().__init__(n_envs, self._envs.single_observation_space, self._envs.single_action_space)
        self.metadata = self._envs.metadata

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "chains" in attributes:
            from hyperplane_env.migrations.environments import upgraded

            attributes = upgraded(attributes)
        vars(self).update(attributes)

    @property
    def chains(self) -> Chains:
        return self._envs._chains

    @property
    def _attributes(self) -> ChainAttributes:
        return self._envs

    def reset(self) -> np.ndarray:
        # Whoever asks for a Monitor and then starts, as evaluate_policy does, means to count episodes.
        asked = self._asked_for_monitor
        self._asked_for_monitor = False
        if asked and self._envs.max_episode_steps is None:
            warnings.warn(
                "these episodes are endless, so evaluate_policy and EvalCallback will never return; "
                "make the evaluation environment with make_vec_env(..., max_episode_steps=N)",
                stacklevel=2,
            )
        self._take_options(known=())
        states, info = self._envs.reset(seed=self._seeds[0])
        self.reset_infos = _infos_of_chains(info)
        self._reset_seeds()
        return states

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        states, rewards, _, truncated, info = self._envs.step(self._actions)
        self.moves += 1
        infos = _infos_of_chains(info.get("final_info", info))
        if "final_info" in info:
            self.reset_infos = _infos_of_chains(info)
            for index in np.flatnonzero(truncated):
                infos[index]["terminal_observation"] = info["final_obs"][index]
                infos[index]["TimeLimit.truncated"] = True
        return states, (rewards / self.reward_unit).astype(np.float32), truncated, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        self._asked_for_monitor = False  # a wrapper such as VecMonitor is being built
        return super().get_attr(attr_name, indices)

    def partition(self, index: int = 0) -> dict[Any, int]:
        return self._envs.partition(index)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        return self._envs.best_partition(index)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        self._asked_for_monitor = wrapper_class is Monitor
        return super().env_is_wrapped(wrapper_class, indices)


def _infos_of_chains(info: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn Gymnasium's one dictionary of arrays into SB3's dictionary for each chain."""
    infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in info["value"]]
    for name, values in info.items():
        if not name.startswith(("_", "final_")):
            for of_chain, value in zip(infos, values.tolist(), strict=True):
                of_chain[name] = value
    return infos
