"""`HyperplaneRounding-v0` as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode

from hyperplane_env.env import METADATA, ProblemOptions, checked_render_mode, metadata_of, task_of
from hyperplane_env.mdp.chains import Chains, report_unknown_options
from hyperplane_env.mdp.embedding import LIFT
from hyperplane_env.mdp.rewards import RewardLike
from hyperplane_env.mdp.task import Task
from hyperplane_env.mdp.vector import NativeVectorEnv
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import require_count


class HyperplaneRoundingVectorEnv(NativeVectorEnv):
    """`num_envs` chains of `HyperplaneRoundingEnv`, scored together. It takes the same arguments, and:

    - `max_episode_steps`: truncate after this many steps; None or -1 for never.
    - `autoreset_mode`: any of Gymnasium's three; by default the step after a truncation resets.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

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
        **options: Unpack[ProblemOptions],
    ) -> None:
        self.max_episode_steps = None if max_episode_steps == -1 else max_episode_steps
        if self.max_episode_steps is not None:
            require_count("max_episode_steps, unless it is -1,", max_episode_steps)
        self.render_mode = checked_render_mode(render_mode)
        task = task_of(graph, **options)
        self._chains = Chains(num_envs, task, embedding, sdp, polish, lift, device, reward)
        spaces = self._chains.space(), self._chains.space()
        super().__init__(num_envs, *spaces, autoreset_mode, metadata_of(self._chains.task, render_mode))
        self.graph: Any = self._chains.task.problem
        self.sdp: Any = self._chains.relaxed
        self._ages = np.zeros(num_envs, dtype=np.int64)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every chain afresh, or only those of `options["reset_mask"]`.

        One seed serves the whole batch. With a list, each chain starts as a single environment of its seed.
        """
        report_unknown_options(options, ["reset_mask"])
        self._restart(*self._reset_request(seed, options))
        return self._chains.states.copy(), self._info()

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        chains = self._chains
        states = chains.next_states(actions, (self.num_envs, chains.dimension))
        starting = self._starting(self._ended())
        if starting.any():
            states[starting] = chains.uniform(self.np_random, int(starting.sum()))
        rewards = chains.move(states, starting)
        self._ages = np.where(starting, 0, self._ages + 1)

        truncated, info = self._ended(), self._info()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            ending = self._ending(truncated, states, info)
            self._restart(truncated, {})
            info = self._info() | ending
        return chains.states.copy(), rewards, np.zeros(self.num_envs, dtype=bool), truncated, info

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present cut of one chain, as `{node label: 0 or 1}`."""
        return self._chains.partition(index)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        """The cut behind one chain's `info["best_cut"]`."""
        return self._chains.partition(index, best=True)

    def _frame(self, index: int) -> np.ndarray | None:
        return self._chains.draw(index) if self.render_mode else None

    def _restart(self, which: np.ndarray, seeds: dict[int, int]) -> None:
        chains = self._chains
        which = which if len(chains.states) else np.ones_like(which)  # no chain has a state to keep
        starts = chains.uniform(self.np_random, int(which.sum()))
        for row, index in enumerate(np.flatnonzero(which).tolist() if seeds else ()):
            if index in seeds:
                starts[row] = chains.uniform(seeding.np_random(int(seeds[index]))[0], 1)
        chains.reset(starts, which)
        self._ages[which] = 0

    def _ended(self) -> np.ndarray:
        return self._ages >= (self.max_episode_steps or np.inf)

    def _info(self) -> dict[str, Any]:
        return self._masked(self._chains.info())
