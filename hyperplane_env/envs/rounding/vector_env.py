"""`HyperplaneRounding-v0` as a native Gymnasium vector environment."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from hyperplane_env.envs.common.info import reported_array
from hyperplane_env.envs.common.rendering import METADATA, checked_render_mode
from hyperplane_env.envs.common.rewards import RewardLike
from hyperplane_env.envs.common.vector import VECTOR_READ_ONLY, NativeVectorEnv
from hyperplane_env.envs.rounding.dynamics import Chains
from hyperplane_env.envs.rounding.embedding import LIFT
from hyperplane_env.envs.rounding.env import HyperplaneRoundingEnv, metadata_of, task_of
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.sources.load import Source


class HyperplaneRoundingVectorEnv(NativeVectorEnv):
    """`num_envs` chains of `HyperplaneRoundingEnv`, scored together. It takes the same arguments, and:

    - `max_episode_steps`: truncate after this many steps; None or -1 for never.
    - `autoreset_mode`: any of Gymnasium's three; by default the step after a truncation resets.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    read_only = HyperplaneRoundingEnv.read_only | VECTOR_READ_ONLY
    _dynamics_attribute = "_chains"

    def __init__(
        self,
        num_envs: int = 1,
        graph: Source | Task | None = None,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        embedding: str = "gram",
        sdp: GivenSDP = None,
        polish: int = 0,
        lift: float = LIFT,
        device: str = "cpu",
        render_mode: str | None = None,
        reward: RewardLike = "difference",
        **options: Any,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        task = task_of(graph, **options)
        self._chains = Chains(num_envs, task, embedding, sdp, polish, lift, device, reward)
        super().__init__(
            num_envs,
            observation_space=self._chains.space(),
            action_space=self._chains.space(),
            max_episode_steps=max_episode_steps,
            autoreset_mode=autoreset_mode,
            metadata=metadata_of(task, render_mode),
        )
        self.graph: Any = task.problem
        self.sdp: Any = self._chains.relaxed
        self._ages = np.zeros(num_envs, dtype=np.int64)
        """How many steps each chain has taken in its episode."""

    @cached_property
    def _chains(self) -> Chains:
        return self._rebuilt(Chains.restored)

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present cut of one chain, as `{node label: 0 or 1}`."""
        return self._chains.partition(index)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        """The cut behind one chain's `info["best_cut"]`."""
        return self._chains.partition(index, best=True)

    def _picture(self, index: int) -> np.ndarray:
        return self._chains.draw(index)

    def _started(self) -> bool:
        return self._chains.started

    def _starts(self, which: np.ndarray) -> np.ndarray:
        """A first state for each chain of the mask, from its own generator if it has one."""
        chains = self._chains
        if not self._generators:
            return chains.uniform(self.np_random, int(which.sum()))
        starts = np.empty((which.sum(), chains.dimension), np.float32)
        for row, index in enumerate(np.flatnonzero(which).tolist()):
            starts[row] = chains.uniform(self._generator(index), 1)
        return starts

    def _begin(self, which: np.ndarray, options: Mapping[str, Any]) -> None:
        self._chains.reset(self._starts(which), which)
        self._ages[which] = 0

    def _move(self, actions: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        chains = self._chains
        states = chains.next_states(actions, (self.num_envs, chains.dimension))
        if starting is not None:
            states[starting] = self._starts(starting)
        rewards = chains.move(states, starting)
        self._ages += 1
        if starting is not None:
            self._ages[starting] = 0
        return rewards

    def _steps(self) -> np.ndarray:
        return self._ages

    def _observations(self) -> np.ndarray:
        return self._chains.states.copy()

    def _figures(self) -> dict[str, np.ndarray]:
        return {name: reported_array(values) for name, values in self._chains.info().items()}
