"""`HyperplaneSweep-v0` as a native Gymnasium vector environment."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from hyperplane_env.envs.common.episodic import EpisodicVectorEnv
from hyperplane_env.envs.common.graphs import GraphsLike
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.vector import VECTOR_READ_ONLY
from hyperplane_env.envs.sweep.env import HyperplaneSweepEnv
from hyperplane_env.envs.sweep.episodes import RESET_OPTIONS, Episodes, action_space, observation_space
from hyperplane_env.envs.sweep.hyperplanes import ACTIONS
from hyperplane_env.sources.load import Source


class HyperplaneSweepVectorEnv(EpisodicVectorEnv):
    """`num_envs` chains of `HyperplaneSweepEnv`. Up to 64 chains on one graph sweep as one vector.

    It takes the same arguments, `max_episode_steps` and `autoreset_mode`.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    read_only = HyperplaneSweepEnv.read_only | VECTOR_READ_ONLY
    _reset_options = RESET_OPTIONS

    def __init__(
        self,
        num_envs: int = 1,
        graph: Source | None = None,
        *,
        graphs: GraphsLike | None = None,
        sweeps: int = 200,
        horizon: int = 16,
        start: str = "random",
        reward: RewardLike = "difference",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._episodes = Episodes(num_envs, graph, graphs, sweeps, horizon, start, reward, **options)
        super().__init__(
            num_envs,
            observation_space=observation_space(),
            action_space=action_space(),
            max_episode_steps=max_episode_steps,
            autoreset_mode=autoreset_mode,
            metadata=METADATA,
        )

    @cached_property
    def _episodes(self) -> Episodes:
        return self._rebuilt(Episodes.restored)

    @property
    def sweeps(self) -> int:
        return self._episodes.sweeps

    @property
    def _action_size(self) -> int:
        return len(ACTIONS)

    def chain_attribute(self, index: int, name: str) -> Any:
        if name == "heights":
            return self._episodes[index].heights
        if name == "graph":
            return self._episodes[index].group.graph.as_cut
        return super().chain_attribute(index, name)

    def _picture(self, index: int) -> np.ndarray:
        return self._episodes[index].picture()

    def _figures(self) -> dict[str, np.ndarray]:
        return self._episodes.figures()
