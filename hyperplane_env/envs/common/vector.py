"""What the native vector environments share: seeds, time limits, autoresets and the masks of `info`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.attributes import ChainAttributes
from hyperplane_env.envs.common.pickling import PicklesPlainly
from hyperplane_env.support.errors import InputError, refuse_unknown, require_choice, require_count

VECTOR_READ_ONLY = frozenset({"num_envs", "autoreset_mode"})


def _checked_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps is None or max_episode_steps == -1:
        return None
    require_count("max_episode_steps, unless it is -1,", max_episode_steps)
    return max_episode_steps


class NativeVectorEnv(PicklesPlainly, ChainAttributes, VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Behaves as Gymnasium's `SyncVectorEnv` does, while a subclass moves all of its chains at once."""

    _aliases: ClassVar[Mapping[str, str]] = {
        "_max_episode_steps": "max_episode_steps",
        "observation_space": "single_observation_space",
        "action_space": "single_action_space",
    }
    _reset_options: ClassVar[Sequence[str]] = ()

    def __init__(
        self,
        num_envs: int,
        observation_space: spaces.Box,
        action_space: spaces.Box,
        max_episode_steps: int | None,
        autoreset_mode: AutoresetMode | str,
        metadata: dict[str, Any],
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            require_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.max_episode_steps = _checked_limit(max_episode_steps)
        self.num_envs = num_envs
        self.metadata = metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = observation_space
        self.single_action_space = action_space
        self.observation_space = batch_space(observation_space, num_envs)
        self.action_space = batch_space(action_space, num_envs)
        self._own = {}
        self._generators: dict[int, np.random.Generator] = {}
        """The generators of the chains that were given seeds of their own. Others draw from `np_random`."""
        self._ended = np.zeros(num_envs, dtype=bool)
        """Which chains have ended an episode, and not yet begun another."""

    def _started(self) -> bool:
        """Whether the chains have been reset yet."""
        raise NotImplementedError

    def _begin(self, which: np.ndarray, options: Mapping[str, Any]) -> None:
        """Start a new episode in each chain of the mask."""
        raise NotImplementedError

    def _move(self, actions: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        """Take a step, and return the rewards. The chains of `starting` begin a new episode instead."""
        raise NotImplementedError

    def _steps(self) -> np.ndarray:
        """How many steps each chain has taken in its episode."""
        raise NotImplementedError

    def _terminated(self) -> np.ndarray:
        """Which chains have reached the end that the environment itself sets."""
        return np.zeros(self.num_envs, dtype=bool)

    def _observations(self) -> np.ndarray:
        """The chains' present observations, as a new array."""
        raise NotImplementedError

    def _figures(self) -> dict[str, np.ndarray]:
        """The entries of `info`, as new arrays."""
        raise NotImplementedError

    def _picture(self, index: int) -> np.ndarray:
        """One chain as an image."""
        raise NotImplementedError

    def _generator(self, index: int) -> np.random.Generator:
        """The generator that this chain draws from."""
        return self._generators.get(index, self.np_random)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every chain afresh, or only those of `options["reset_mask"]`.

        One seed serves the whole batch. With a list, each chain draws as a single environment of its seed
        does, in this episode and in all that follow.
        """
        options = options or {}
        refuse_unknown(options, [*self._reset_options, "reset_mask"])
        every = np.ones(self.num_envs, dtype=bool)
        which = np.asarray(options.get("reset_mask", every))
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        if not self._started():  # no chain has a state to keep
            which = every
        self._seed(seed, which)
        self._begin(which, options)
        self._ended = self._ended & ~which
        return self._observations(), self._info(which)

    def _seed(self, seed: Any, which: np.ndarray) -> None:
        if seed is None:
            return
        is_sequence = isinstance(seed, list | tuple | range) or np.ndim(seed) > 0
        if is_sequence:
            self._seed_each_chain(seed, which)
            return
        require_count("a seed", seed, 0)
        super().reset(seed=int(seed))
        self._generators = {index: rng for index, rng in self._generators.items() if not which[index]}

    def _seed_each_chain(self, seeds: Sequence[int | None], which: np.ndarray) -> None:
        if len(seeds) != self.num_envs:
            raise InputError(
                f"give one seed, or one for each of the {self.num_envs} chains, not {len(seeds)}"
            )
        used = {index: seed for index, seed in enumerate(seeds) if seed is not None and which[index]}
        for seed in used.values():
            require_count("a seed", seed, 0)
        for index, seed in used.items():
            self._generators[index], _ = seeding.np_random(int(seed))

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        rewards = self._step_after_an_end(actions) if self._ended.any() else self._move(actions)
        terminated = self._terminated()
        truncated = self._truncated()
        ended = terminated | truncated
        final_entries = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            final_entries = self._final_entries(ended)
            self._begin(ended, {})
        else:
            self._ended = ended
        info = self._info(np.ones(self.num_envs, dtype=bool)) | final_entries
        return self._observations(), rewards, terminated, truncated, info

    def _step_after_an_end(self, actions: np.ndarray) -> np.ndarray:
        """Start the ended chains afresh, ignoring their actions, and move the others. Return the rewards."""
        ended = self._ended
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"chain {ended.argmax()} has ended and autoreset is off; "
                'call reset(options={"reset_mask": terminated | truncated}) first'
            )
        assert self.action_space.shape
        actions = checked_actions(actions, self.action_space.shape, ignored=ended)
        if not ended.all():
            return self._move(actions, ended)
        self._begin(ended, {})
        return np.zeros(self.num_envs)

    def _truncated(self) -> np.ndarray:
        if self.max_episode_steps is None:
            return np.zeros(self.num_envs, dtype=bool)
        return self._steps() >= self.max_episode_steps

    def _final_entries(self, ended: np.ndarray) -> dict[str, Any]:
        """The entries of `info` that keep the last observations of chains reset in the same step."""
        observations = self._observations()
        final = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            final[index] = observations[index]
        return {
            "final_obs": final,
            "final_info": self._info(ended),
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }

    def _info(self, which: np.ndarray) -> dict[str, Any]:
        """The chains' figures, with Gymnasium's masks saying that they are meant for these chains."""
        figures = self._figures()
        return figures | {f"_{name}": which.copy() for name in figures}

    def chain_attribute(self, index: int, name: str) -> Any:
        if name in ("partition", "best_partition"):
            return partial(getattr(self, name), index)
        if name == "render":
            return partial(self._frame, index)
        if name == "np_random" and index in self._generators:
            return self._generators[index]
        if name == "np_random_seed" and index in self._generators:
            return getattr(self._generators[index].bit_generator.seed_seq, "entropy", -1)
        return super().chain_attribute(index, name)

    def set_chain_attribute(self, name: str, values: Mapping[int, Any]) -> None:
        if name == "np_random":
            self._generators.update(values)
        else:
            super().set_chain_attribute(name, values)

    def _set_shared(self, name: str, value: Any) -> None:
        if name == "max_episode_steps":
            value = _checked_limit(value)
        super()._set_shared(name, value)

    def call(self, name: str, /, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in `SyncVectorEnv`: for each chain, a method's result or an attribute's value."""
        return tuple(self.call_chains(range(self.num_envs), name, *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all chains, or a list or tuple with one for each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(
                f"give one value, or one for each of the {self.num_envs} chains, not {len(values)}"
            )
        self.set_chain_attribute(name, dict(enumerate(values)))

    def render(self) -> Any:
        return self.call("render") if self.render_mode else None

    def _frame(self, index: int) -> np.ndarray | None:
        return self._picture(index) if self.render_mode else None
