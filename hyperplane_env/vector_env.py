"""`HyperplaneRounding-v0` as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from hyperplane_env.env import METADATA, checked_render_mode, metadata_of, task_of
from hyperplane_env.mdp.chains import Chains, report_unknown_options
from hyperplane_env.mdp.embedding import LIFT
from hyperplane_env.mdp.rewards import RewardLike
from hyperplane_env.mdp.task import Task
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.sources.load import Source
from hyperplane_env.sources.posing import Posing
from hyperplane_env.support.errors import InputError, require_choice, require_count

_SPACES = ("observation_space", "action_space")


class HyperplaneRoundingVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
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
        **posing: Unpack[Posing],
    ) -> None:
        self.max_episode_steps = None if max_episode_steps == -1 else max_episode_steps
        if self.max_episode_steps is not None:
            require_count("max_episode_steps, unless it is -1,", max_episode_steps)
        if not isinstance(autoreset_mode, AutoresetMode):
            require_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.render_mode = checked_render_mode(render_mode)
        self._chains = Chains(
            num_envs, task_of(graph, **posing), embedding, sdp, polish, lift, device, reward
        )
        self.metadata = metadata_of(self._chains.task, render_mode) | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = num_envs
        self.graph: Any = self._chains.task.problem
        self.sdp: Any = self._chains.relaxed
        self.single_observation_space, self.single_action_space = self._chains.space(), self._chains.space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._own: dict[str, tuple[Any, ...]] = {}  # attributes that differ from chain to chain
        self._ages = np.zeros(num_envs, dtype=np.int64)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start every chain afresh, or only those of `options["reset_mask"]`.

        One seed serves the whole batch. With a list, each chain starts as a single environment of its seed.
        """
        report_unknown_options(options, ["reset_mask"])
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
        self._restart(which, given if several else {})
        return self._chains.states.copy(), self._info()

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        chains = self._chains
        states = chains.next_states(actions, (self.num_envs, chains.dimension))
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended().any():
            raise ResetNeeded(
                f"chain {self._ended().argmax()} has ended and autoreset is off; "
                'call reset(options={"reset_mask": truncated}) first'
            )
        starting = self._ended() & (self.autoreset_mode is AutoresetMode.NEXT_STEP)
        if starting.any():
            states[starting] = chains.uniform(self.np_random, int(starting.sum()))
        rewards = chains.move(states, starting)
        self._ages = np.where(starting, 0, self._ages + 1)

        truncated, info = self._ended(), self._info()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, dtype=object)
            for i in np.flatnonzero(truncated):
                final[i] = states[i].copy()
            ending = {"final_obs": final, "final_info": info}
            self._restart(truncated, {})
            info = self._info() | ending | {f"_{key}": truncated.copy() for key in ending}
        return chains.states.copy(), rewards, np.zeros(self.num_envs, dtype=bool), truncated, info

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present cut of one chain, as `{node label: 0 or 1}`."""
        return self._chains.partition(index)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        """The cut behind one chain's `info["best_cut"]`."""
        return self._chains.partition(index, best=True)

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
        values = {name: each.copy() for name, each in self._chains.info().items()}
        return values | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in values}
