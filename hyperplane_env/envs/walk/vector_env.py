"""`HyperplaneWalk-v0` as a native Gymnasium vector environment."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from hyperplane_env.envs.common.episodic import EpisodicVectorEnv
from hyperplane_env.envs.common.graphs import GraphsLike
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.vector import VECTOR_READ_ONLY
from hyperplane_env.envs.walk.env import HyperplaneWalkEnv
from hyperplane_env.envs.walk.episodes import RESET_OPTIONS, Episodes
from hyperplane_env.sources.load import Source


class HyperplaneWalkVectorEnv(EpisodicVectorEnv):
    """`num_envs` chains of `HyperplaneWalkEnv`, each on a graph of its own, moved by one sparse product.

    It takes the same arguments, `max_episode_steps` and `autoreset_mode`. `edge_index` and `edge_weight`
    describe all the graphs as one, whose nodes are the rows of `observations.reshape(-1, 10)`.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    read_only = HyperplaneWalkEnv.read_only | VECTOR_READ_ONLY
    _reset_options = RESET_OPTIONS

    def __init__(
        self,
        num_envs: int = 1,
        graph: Source | None = None,
        *,
        graphs: GraphsLike | None = None,
        horizon: int = 200,
        start: str = "sdp",
        max_nodes: int | None = None,
        reward: RewardLike = "difference",
        device: str = "cpu",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._episodes = Episodes(
            num_envs, graph, graphs, horizon, start, max_nodes, reward, device, **options
        )
        super().__init__(
            num_envs,
            observation_space=self._episodes.observation_space(),
            action_space=self._episodes.action_space(),
            max_episode_steps=max_episode_steps,
            autoreset_mode=autoreset_mode,
            metadata=METADATA,
        )

    @cached_property
    def _episodes(self) -> Episodes:
        return self._rebuilt(Episodes.restored)

    @property
    def _action_size(self) -> int:
        return self._episodes.max_nodes

    @property
    def edge_index(self) -> np.ndarray:
        max_nodes = self._episodes.max_nodes
        of_chains = self.get_attr("edge_index")
        return np.hstack([ends + index * max_nodes for index, ends in enumerate(of_chains)])

    @property
    def edge_weight(self) -> np.ndarray:
        return np.concatenate(self.get_attr("edge_weight"))

    def chain_attribute(self, index: int, name: str) -> Any:
        if name in ("heights", "edge_index", "edge_weight"):
            return getattr(self._episodes[index], name).copy()
        if name == "graph":
            return self._episodes[index].graph.as_cut
        return super().chain_attribute(index, name)

    def _picture(self, index: int) -> np.ndarray:
        return self._episodes[index].picture(self.horizon)

    def _figures(self) -> dict[str, np.ndarray]:
        infos = [self._episodes[index].info() for index in range(self.num_envs)]
        return {name: np.array([info[name] for info in infos]) for name in infos[0]}
