"""`HyperplaneRounding-v0` as a native Gymnasium vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from hyperplane_env.chains import Chains
from hyperplane_env.env import METADATA, checked_render_mode
from hyperplane_env.problems.sources import Source
from hyperplane_env.rounding.embedding import LIFT, uniform_normals
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.support.errors import InputError, require_choice, require_count


class HyperplaneRoundingVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """`num_envs` chains of `HyperplaneRoundingEnv`, scored together. It takes the same arguments, and:

    - `max_episode_steps`: truncate after this many steps; None or -1 for never.
    - `autoreset_mode`: any of Gymnasium's three; by default the step after a truncation resets.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        graph: Source | None = None,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        embedding: str = "gram",
        sdp: GivenSDP = None,
        polish: int = 0,
        lift: float = LIFT,
        device: str = "cpu",
        render_mode: str | None = None,
    ) -> None:
        self.max_episode_steps = None if max_episode_steps == -1 else max_episode_steps
        if self.max_episode_steps is not None:
            require_count("max_episode_steps, unless it is -1,", max_episode_steps)
        if not isinstance(autoreset_mode, AutoresetMode):
            require_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self._mode}
        self.render_mode = checked_render_mode(render_mode)
        self._chains = Chains(num_envs, graph, embedding, sdp, polish, lift, device)
        self.num_envs, self.graph, self.sdp = num_envs, self._chains.graph, self._chains.sdp
        self.single_observation_space, self.single_action_space = self._chains.space(), self._chains.space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ages = np.zeros(num_envs, dtype=np.int64)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every chain afresh, or only those of `options["reset_mask"]`."""
        which = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if seed is not None:
            require_count("seed (one serves the whole batch)", seed, 0)
        super().reset(seed=None if seed is None else int(seed))
        self._restart(which)
        return self._chains.states.copy(), self._info()

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        chains = self._chains
        states = chains.next_states(actions, (self.num_envs, chains.dimension))
        starting = self._ended() & (self._mode is AutoresetMode.NEXT_STEP)
        if starting.any():
            states[starting] = uniform_normals(self.np_random, int(starting.sum()), chains.dimension)
        rewards = chains.move(states)
        self._ages += 1
        rewards[starting], self._ages[starting] = 0, 0
        chains.best[starting] = chains.batch.cuts[starting]

        truncated, info = self._ended(), self._info()
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, dtype=object)
            for i in np.flatnonzero(truncated):
                final[i] = states[i].copy()
            ending = {"final_obs": final, "final_info": info}
            self._restart(truncated)
            info = self._info() | ending | {f"_{key}": truncated.copy() for key in ending}
        return chains.states.copy(), rewards, np.zeros(self.num_envs, dtype=bool), truncated, info

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present cut of one chain, as `{node label: 0 or 1}`."""
        return self._chains.partition(index)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from hyperplane_env.render import draw

        return tuple(draw(self._chains, index) for index in range(self.num_envs))

    def _restart(self, which: np.ndarray) -> None:
        self._chains.reset(self.np_random, which)
        self._ages[which] = 0

    def _ended(self) -> np.ndarray:
        return self._ages >= (self.max_episode_steps or np.inf)

    def _info(self) -> dict[str, Any]:
        values = {"cut": self._chains.batch.cuts.copy(), "best_cut": self._chains.best.copy()}
        return values | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in values}
