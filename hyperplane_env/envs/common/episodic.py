"""A native vector environment whose chains each play an episode of `horizon` steps on a drawn graph."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from hyperplane_env.envs.common.vector import NativeVectorEnv


class Episode(Protocol):
    def assignment(self, best: bool) -> dict[Any, int]: ...


class Episodes(Protocol):
    """The dynamics of all the chains."""

    horizon: int

    @property
    def started(self) -> bool: ...

    def __getitem__(self, index: int) -> Episode: ...

    def begin(self, generators: Mapping[int, np.random.Generator], options: Mapping[str, Any]) -> None: ...

    def step(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray: ...

    def steps(self) -> np.ndarray: ...

    def observations(self) -> np.ndarray: ...


class EpisodicVectorEnv(NativeVectorEnv):
    """A subclass supplies `_episodes`, `_action_size`, `_figures` and `_picture`."""

    _dynamics_attribute = "_episodes"

    @cached_property
    def _episodes(self) -> Episodes:
        raise NotImplementedError

    @property
    def _action_size(self) -> int:
        """How many numbers one chain's action has."""
        raise NotImplementedError

    @property
    def horizon(self) -> int:
        return self._episodes.horizon

    def partition(self, index: int = 0) -> dict[Any, int]:
        """The present assignment of one chain."""
        return self._episodes[index].assignment(best=False)

    def best_partition(self, index: int = 0) -> dict[Any, int]:
        """The assignment behind one chain's `info["best_value"]`."""
        return self._episodes[index].assignment(best=True)

    def _started(self) -> bool:
        return self._episodes.started

    def _begin(self, which: np.ndarray, options: Mapping[str, Any]) -> None:
        generators = {index: self._generator(index) for index in np.flatnonzero(which).tolist()}
        self._episodes.begin(generators, options)

    def _move(self, actions: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        rewards = self._episodes.step(actions, (self.num_envs, self._action_size))
        if starting is not None:
            self._begin(starting, {})
            rewards[starting] = 0
        return rewards

    def _steps(self) -> np.ndarray:
        return self._episodes.steps()

    def _terminated(self) -> np.ndarray:
        return self._steps() >= self.horizon

    def _observations(self) -> np.ndarray:
        return self._episodes.observations()
