"""`HyperplaneWalk-v0` as a native Gymnasium vector environment."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from hyperplane_env.envs.common.graphs import GraphsLike
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.vector import VECTOR_READ_ONLY, NativeVectorEnv
from hyperplane_env.envs.walk.env import HyperplaneWalkEnv
from hyperplane_env.envs.walk.episodes import RESET_OPTIONS, Episodes
from hyperplane_env.sources.load import Source


class HyperplaneWalkVectorEnv(NativeVectorEnv):
    """`num_envs` chains of `HyperplaneWalkEnv`, each on a graph of its own, moved by one sparse product.

    It takes the same arguments, `max_episode_steps` and `autoreset_mode`. `edge_index` and `edge_weight`
    describe all the graphs as one, whose nodes are the rows of `observations.reshape(-1, 10)`.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    read_only = HyperplaneWalkEnv.read_only | VECTOR_READ_ONLY
    _reset_options = RESET_OPTIONS
    _dynamics_attribute = "_episodes"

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
    def horizon(self) -> int:
        return self._episodes.horizon

    @property
    def edge_index(self) -> np.ndarray:
        max_nodes = self._episodes.max_nodes
        of_chains = self.get_attr("edge_index")
        return np.hstack([ends + index * max_nodes for index, ends in enumerate(of_chains)])

    @property
    def edge_weight(self) -> np.ndarray:
        return np.concatenate(self.get_attr("edge_weight"))

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present assignment of one chain."""
        return self._episodes[index].assignment(best=False)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        """The assignment behind one chain's `info["best_value"]`."""
        return self._episodes[index].assignment(best=True)

    def chain_attribute(self, index: int, name: str) -> Any:
        if name in ("heights", "edge_index", "edge_weight"):
            return getattr(self._episodes[index], name).copy()
        if name == "graph":
            return self._episodes[index].graph.as_cut
        return super().chain_attribute(index, name)

    def _picture(self, index: int) -> np.ndarray:
        return self._episodes[index].picture(self.horizon)

    def _started(self) -> bool:
        return self._episodes.started

    def _begin(self, which: np.ndarray, options: Mapping[str, Any]) -> None:
        generators = {index: self._generator(index) for index in np.flatnonzero(which).tolist()}
        self._episodes.begin(generators, options)

    def _move(self, actions: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        rewards = self._episodes.step(actions, (self.num_envs, self._episodes.max_nodes))
        if starting is not None:
            self._begin(starting, {})
            rewards[starting] = 0
        return rewards

    def _steps(self) -> np.ndarray:
        return self._episodes.steps()

    def _terminated(self) -> np.ndarray:
        return self._episodes.ended()

    def _observations(self) -> np.ndarray:
        return self._episodes.observations()

    def _figures(self) -> dict[str, np.ndarray]:
        infos = [self._episodes[index].info() for index in range(self.num_envs)]
        return {name: np.array([info[name] for info in infos]) for name in infos[0]}
