"""The MDP for a batch of independent chains. Every environment class steps through this."""

import weakref
from collections.abc import Collection
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.mdp.devices import DEVICES, resolve_device
from hyperplane_env.mdp.embedding import Embedding, check_embedding, uniform_normals
from hyperplane_env.mdp.rewards import REWARDS, EliteReward
from hyperplane_env.mdp.rounding import Batch, Rounding, scoring_work
from hyperplane_env.problems.quadratic import as_maxcut
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution, solution_for
from hyperplane_env.sources.load import Source, load_graph
from hyperplane_env.support.errors import InputError, require_choice, require_count, warn

_in_use: weakref.WeakValueDictionary[tuple[Any, ...], Rounding] = weakref.WeakValueDictionary()


class Chains:
    """`count` hyperplanes on one graph, with the cut of each and its best since the last reset."""

    def __init__(
        self,
        count: int,
        source: Source | None,
        embedding: str,
        sdp: GivenSDP,
        polish: int,
        lift: float,
        device: str,
        reward: str,
    ) -> None:
        require_count("the number of environments", count)
        require_count("polish", polish, 0)
        check_embedding(embedding, lift)
        require_choice("device", device, DEVICES)
        require_choice("reward", reward, REWARDS)
        if source is None:
            raise InputError('the environment needs a graph, as in graph="er:100:0.1:1"')
        self.graph = as_maxcut(load_graph(source))
        device = resolve_device(device, scoring_work(self.graph, count, polish))
        self.elite = EliteReward() if reward == "elite" else None
        self.sdp: SDPSolution = solution_for(self.graph, sdp)
        key = (self.sdp, embedding, polish, lift, device)  # environments on one graph share its tables
        self.rounding = _in_use[key] = _in_use.get(key) or Rounding(
            self.graph, Embedding(embedding, self.sdp.vectors, lift), polish, device
        )
        self.count, self.dimension = count, self.rounding.embedding.dimension
        self.states = np.zeros((0, self.dimension), dtype=np.float32)  # (count, dimension) once reset
        self.best: np.ndarray = np.zeros(0)
        self._best_batch: tuple[np.ndarray, Batch] | None = None

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.dimension,), np.float32)

    def reset(self, starts: np.ndarray, which: np.ndarray | None = None) -> None:
        """Start afresh from these hyperplanes: every chain, or those of a mask."""
        if which is None or which.all():
            self.place(starts)
            if self.elite:
                self.elite.recent = self.batch.cuts.astype(np.float64)
            return
        states, best, best_states = self.states.copy(), self.best, self._best_states
        states[which] = starts
        self.place(states)
        self.best = np.where(which, self.best, best)
        self._best_states[~which] = best_states[~which]

    def uniform(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return uniform_normals(rng, count, self.dimension)

    def place(self, states: np.ndarray) -> None:
        self.states, self.batch = states, self.rounding(states)
        self.best, self._best_states = self.batch.cuts, states.copy()

    def next_states(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """a / |a| for each action, or the present state where it is zero. Changes nothing."""
        self.require_reset()
        try:
            actions = np.asarray(actions)
        except ValueError:
            raise InputError(f"the action must be an array of shape {shape}") from None
        if actions.dtype.kind not in "fiub":
            raise InputError(f"the action must hold real numbers, not {actions.dtype}")
        if actions.shape != shape:
            raise InputError(f"the action must have shape {shape}, not {actions.shape}")
        rows = actions.reshape(self.count, self.dimension)
        rows = rows if rows.dtype == np.float32 else rows.astype(np.float64)
        peaks = np.abs(rows).max(axis=1, keepdims=True)
        if not np.isfinite(peaks).all():
            raise NonFiniteActionError("the action must be finite, but holds NaN or infinity")
        moved = peaks > 0
        rows = rows / np.where(moved, peaks, 1)  # so that squares neither overflow nor vanish
        rows /= np.sqrt(np.maximum(np.einsum("ij,ij->i", rows, rows), 1))[:, None]
        return (rows if moved.all() else np.where(moved, rows, self.states)).astype(np.float32, copy=False)

    def move(self, states: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        """Go to `states`, and return the rewards.

        The chains of the mask `starting` begin anew, and get none.
        """
        before, batch = self.batch.cuts, self.rounding(states)
        self.states, self.batch, better = states, batch, batch.cuts > self.best
        rewards = self.elite(batch.cuts) if self.elite else (batch.cuts - before).astype(np.float64)
        if starting is not None:
            rewards[starting], better = 0, better | starting
        self.best = np.where(better, batch.cuts, self.best)
        self._best_states[better] = states[better]
        return rewards

    def partition(self, index: int, *, best: bool = False) -> dict[Any, int]:
        """The best one is rounded again from its hyperplane, so that no step has to keep sides."""
        self.require_reset()
        if not 0 <= index < self.count:
            raise InputError(f"the index must be from 0 to {self.count - 1}, not {index}")
        if best and (self._best_batch is None or not np.array_equal(self._best_batch[0], self._best_states)):
            self._best_batch = self._best_states.copy(), self.rounding(self._best_states)
        return self.graph.labelled(
            (self._best_batch[1] if best and self._best_batch else self.batch).sides(index)
        )

    def require_reset(self) -> None:
        if not len(self.states):
            raise ResetNeeded("call reset() before using the environment")


def report_unknown_options(options: Collection[str] | None, known: Collection[str] = ()) -> None:
    if unknown := [name for name in options or () if name not in known]:
        warn(f"reset ignored the unknown option {unknown[0]!r}; it takes {', '.join(known) or 'none'}")


class NonFiniteActionError(InputError):
    """In training, the sign of a policy that has diverged."""
