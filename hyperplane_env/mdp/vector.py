"""What the native vector environments share: seeds, autoresets, and Gymnasium's access to single chains."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from hyperplane_env.support.errors import InputError, require_choice, require_count

_SPACES = ("observation_space", "action_space")


class NativeVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """A subclass has `partition`, `best_partition` and `_frame`, which each take a chain's index."""

    def __init__(
        self,
        num_envs: int,
        observation_space: spaces.Box,
        action_space: spaces.Box,
        autoreset_mode: AutoresetMode | str,
        metadata: dict[str, Any],
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            require_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.num_envs, self.metadata = num_envs, metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, num_envs)
        self.action_space = batch_space(action_space, num_envs)
        self._own: dict[str, tuple[Any, ...]] = {}  # attributes that differ from chain to chain

    def _reset_request(
        self, seed: int | Sequence[int | None] | None, options: dict[str, Any] | None
    ) -> tuple[np.ndarray, dict[int, int]]:
        """Seed the batch. Return the mask of chains to reset, and the seeds that single chains were given."""
        which = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        several = isinstance(seed, list | tuple | range) or np.ndim(seed) > 0  # type: ignore[arg-type]
        seeds: Any = seed if several else [seed]
        if several and len(seeds) != self.num_envs:
            raise InputError(
                f"give one seed, or one for each of the {self.num_envs} chains, not {len(seeds)}"
            )
        given = {at: one for at, one in enumerate(seeds) if one is not None}
        for one in given.values():
            require_count("a seed", one, 0)
        if given:
            mixed = np.random.SeedSequence([int(one) for one in given.values()]).generate_state(1)[0]
            super().reset(seed=int(mixed if several else given[0]))
        return which, given if several else {}

    def _starting(self, ended: np.ndarray) -> np.ndarray:
        """The mask of the chains that the coming step resets, given those that have ended."""
        if self.autoreset_mode is AutoresetMode.DISABLED and ended.any():
            raise ResetNeeded(
                f"chain {ended.argmax()} has ended and autoreset is off; "
                'call reset(options={"reset_mask": terminated | truncated}) first'
            )
        return ended & (self.autoreset_mode is AutoresetMode.NEXT_STEP)

    def _ending(self, ended: np.ndarray, observations: np.ndarray, info: dict[str, Any]) -> dict[str, Any]:
        """The entries of `info` that keep the last observations of chains reset in the same step."""
        final = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            final[index] = observations[index].copy()
        masks = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return {"final_obs": final, "final_info": info, **masks}

    def _masked(self, info: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """A copy, with Gymnasium's masks saying that every chain has every entry."""
        masks = {f"_{name}": np.ones(self.num_envs, dtype=bool) for name in info}
        return {name: values.copy() for name, values in info.items()} | masks

    def _frame(self, index: int) -> np.ndarray | None:
        raise NotImplementedError

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in `SyncVectorEnv`: for each chain, a method's result or an attribute's value."""
        return tuple(self._call_one(index, name, *args, **kwargs) for index in range(self.num_envs))

    def _call_one(self, index: int, name: str, *args: Any, **kwargs: Any) -> Any:
        if name in ("partition", "best_partition"):
            return getattr(self, name)(index, *args, **kwargs)
        if name == "render":
            return self._frame(index)
        if name in ("reset", "step", "close"):
            raise InputError(f"the chains {name} together, so call {name}() on the vector environment itself")
        if name in ("get_wrapper_attr", "has_wrapper_attr"):
            found = args[0] in self._own or hasattr(self, args[0])
            return found if name == "has_wrapper_attr" else self._attribute(index, *args)
        value = self._attribute(index, name)
        return value(*args, **kwargs) if callable(value) else value

    def _attribute(self, index: int, name: str) -> Any:
        """An attribute of the environment as one chain sees it."""
        if name in self._own:
            return self._own[name][index]
        aliases = {"_max_episode_steps": "max_episode_steps"} | {s: f"single_{s}" for s in _SPACES}
        return getattr(self, aliases.get(name, name))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all chains, or a list or tuple with one for each."""
        values = tuple(values) if isinstance(values, list | tuple) else (values,) * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(
                f"give one value, or one for each of the {self.num_envs} chains, not {len(values)}"
            )
        name = name.removeprefix("_") if name == "_max_episode_steps" else name
        if not hasattr(self, name):
            self._own[name] = values
        elif all(value is values[0] or np.array_equal(value, values[0]) for value in values):
            setattr(self, f"single_{name}" if name in _SPACES else name, values[0])
        else:
            raise InputError(f"the chains share one {name}, so it can be set only to one value for all")

    def render(self) -> Any:
        return self.render_mode and self.call("render")
