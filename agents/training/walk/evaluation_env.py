"""The environment in which `eval_every` measures the nodes' shared policy: walks on the validation graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.sb3.chain_env import ChainVecEnv
from agents.training.walk.settings import WalkSettings
from agents.training.walk.validation import mean_share
from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.walk.graphs import WalkGraph, walk_on


class ValidationWalks(ChainVecEnv):
    """One walk on each graph. Each node is an environment, and after those each graph has one more.

    A graph's own environment is paid the share of all weight that its last cut gets right. Asked for fewer
    episodes than there are environments, SB3's `evaluate_policy` counts the last ones, which are these.
    """

    def __init__(self, graphs: Sequence[WalkGraph], settings: WalkSettings, training: VecEnv) -> None:
        self._graphs = graphs
        self._settings = settings
        slots = sum(graph.nodes for graph in graphs) + len(graphs)
        super().__init__(slots, training.observation_space, training.action_space)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """SB3 asks only for `render_mode`."""
        return [None for _ in self._get_indices(indices)]

    def reset(self) -> np.ndarray:
        settings = self._settings
        rng = np.random.default_rng(self._seeds[0])
        horizon = settings.validation_horizon
        self._walk = walk_on(self._graphs, rng, settings.start, horizon, "cpu", self.num_envs)
        self._steps = 0
        return self._walk.observations()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = checked_actions(actions, (self.num_envs, 1))[:, 0]

    def step_wait(self) -> VecEnvStepReturn:
        walk = self._walk
        walk.step(self._actions)
        self._steps += 1
        is_over = self._steps == walk.horizon
        rewards = np.zeros(self.num_envs)
        if is_over:
            rewards[-len(self._graphs) :] = [
                mean_share([graph], [graph.cuts(walk.heights[None, place])])
                for graph, place in zip(self._graphs, walk.places, strict=True)
            ]
        observations = self.reset() if is_over else walk.observations()
        return observations, rewards, np.full(self.num_envs, is_over), [{}] * self.num_envs
