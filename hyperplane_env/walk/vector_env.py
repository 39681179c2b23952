"""`HyperplaneWalk-v0` as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode

from hyperplane_env.env import METADATA, ProblemOptions, checked_render_mode
from hyperplane_env.mdp.chains import report_unknown_options
from hyperplane_env.mdp.rewards import RewardLike
from hyperplane_env.mdp.vector import NativeVectorEnv
from hyperplane_env.sources.load import Source
from hyperplane_env.walk.episodes import RESET_OPTIONS, Episodes
from hyperplane_env.walk.graphs import GraphsLike


class HyperplaneWalkVectorEnv(NativeVectorEnv):
    """`num_envs` chains of `HyperplaneWalkEnv`, each on a graph of its own, moved by one sparse product.

    It takes the same arguments, and `autoreset_mode`. `edge_index` and `edge_weight` describe all the graphs
    as one, whose nodes are the rows of `observations.reshape(-1, 10)`.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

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
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Unpack[ProblemOptions],
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self._episodes = Episodes(
            num_envs, graph, graphs, horizon, start, max_nodes, reward, device, **options
        )
        super().__init__(num_envs, *self._episodes.spaces(), autoreset_mode, METADATA)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every chain afresh, or only those of `options["reset_mask"]`.

        One seed serves the whole batch. With a list, each chain starts as a single environment of its seed.
        """
        report_unknown_options(options, [*RESET_OPTIONS, "reset_mask"])
        which, seeds = self._reset_request(seed, options)
        self._restart(which | (not self._episodes.started), seeds, options or {})
        return self._episodes.observations(), self._info()

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        episodes = self._episodes
        starting = self._starting(episodes.ended())
        rewards = episodes.step(actions, (self.num_envs, episodes.max_nodes))
        if starting.any():
            self._restart(starting, {}, {})
            rewards[starting] = 0
        ended, ending = episodes.ended(), {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            ending = self._ending(ended, episodes.observations(), self._info())
            self._restart(ended, {}, {})
        return episodes.observations(), rewards, ended, np.zeros_like(ended), self._info() | ending

    @property
    def edge_index(self) -> np.ndarray:
        room = self._episodes.max_nodes
        return np.hstack([ends + at * room for at, ends in enumerate(self.get_attr("edge_index"))])

    @property
    def edge_weight(self) -> np.ndarray:
        return np.concatenate(self.get_attr("edge_weight"))

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present assignment of one chain."""
        return self._episodes[index].assignment(best=False)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        """The assignment behind one chain's `info["best_value"]`."""
        return self._episodes[index].assignment(best=True)

    def _attribute(self, index: int, name: str) -> Any:
        if name in ("heights", "edge_index", "edge_weight"):
            return getattr(self._episodes[index], name).copy()
        if name == "graph":
            return self._episodes[index].graph.task.problem
        return super()._attribute(index, name)

    def _frame(self, index: int) -> np.ndarray | None:
        return self._episodes[index].picture(self._episodes.horizon) if self.render_mode else None

    def _restart(self, which: np.ndarray, seeds: dict[int, int], options: dict[str, Any]) -> None:
        own = {index: seeding.np_random(int(seed))[0] for index, seed in seeds.items()}
        generators = {at: own.get(at, self.np_random) for at in np.flatnonzero(which).tolist()}
        self._episodes.begin(generators, options)

    def _info(self) -> dict[str, Any]:
        infos = [self._episodes[index].info() for index in range(self.num_envs)]
        return self._masked({name: np.array([info[name] for info in infos]) for name in infos[0]})
