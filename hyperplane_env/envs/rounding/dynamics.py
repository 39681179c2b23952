"""The MDP for a batch of independent chains. Every environment class steps through this."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.devices import DEVICES, resolve_device
from hyperplane_env.envs.common.rewards import DifferenceReward, RewardLike, reward_of
from hyperplane_env.envs.rounding.embedding import Embedding, check_embedding, uniform_normals
from hyperplane_env.envs.rounding.scoring import Batch, shared
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.limits import check_memory

_MOST_SWEEPS = 1_000_000  # of polish; a few dozen reach a local optimum, and a step cannot be interrupted
_ENTRY_BYTES = 50  # for each entry of a state: its copies, the bounds in the spaces, and a step's temporaries
_CHAIN_BYTES = 1000  # for each chain: its scores, and its dictionaries of `info` under SB3


def _check_fits(count: int, task: Task, dimension: int) -> None:
    point_bytes = len(task.problem.labels) // 8  # at least a bit for each variable
    chain_bytes = _CHAIN_BYTES + _ENTRY_BYTES * dimension + point_bytes
    check_memory(int(count) * chain_bytes, f"an environment of {count:,} chains", "use fewer chains")


class Chains:
    """`count` states on one task, with the score of each and its best since the last reset."""

    def __init__(
        self,
        count: int,
        task: Task,
        embedding: str,
        relaxed: Any,
        polish: int,
        lift: float,
        device: str,
        reward: RewardLike,
    ) -> None:
        require_count("the number of environments", count)
        require_count("polish", polish, 0)
        if polish > _MOST_SWEEPS:
            raise InputError(f"polish must be at most {_MOST_SWEEPS:,} sweeps, not {polish:,}")
        check_embedding(embedding, lift)
        require_choice("device", device, DEVICES)
        self.reward = reward_of(reward)
        if device == "cuda" and not task.uses_gpu:
            raise InputError(f"a {task.problem.describe()} is scored on the CPU; use the device cpu or auto")
        _check_fits(count, task, dimension=1)  # before the relaxation, which settles the dimension
        device = resolve_device(device, task.scoring_work(count, polish))
        self.task = task
        self.relaxed = task.relax(relaxed)
        self.embedding = Embedding(embedding, self.relaxed.vectors, lift)
        self.rounding = shared(task.rule(self.embedding, device), task.scorer(polish, device))
        self.count = count
        self.dimension = self.rounding.rule.dimension
        _check_fits(count, task, self.dimension)
        self.states = np.zeros((0, self.dimension), dtype=np.float32)  # (count, dimension) once reset
        self.best: np.ndarray = np.zeros(0)
        self._found = np.ones(count, bool)  # whether the best is feasible
        self._best_points: tuple[Any, Any] = (None, None)  # after the states that they are of

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of run format 3 has `elite`, or None there, in place of `reward`."""
        vars(self).update({"reward": state.pop("elite", None) or DifferenceReward()} | state)

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.dimension,), np.float32)

    def reset(self, starts: np.ndarray, which: np.ndarray | None = None) -> None:
        """Start afresh from these states: every chain, or those of a mask."""
        if which is None or which.all():
            self.rounding.scorer.reset()
            self.place(starts)
            self.reward.reset(self.batch)
            return
        states = self.states.copy()
        best = self.best
        best_states = self._best_states
        found = self._found
        states[which] = starts
        self.place(states)
        self.best = np.where(which, self.best, best)
        self._best_states[~which], self._found[~which] = best_states[~which], found[~which]

    def uniform(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return uniform_normals(rng, count, self.dimension)

    def place(self, states: np.ndarray, batch: Batch | None = None) -> None:
        self.states, self.batch = states, batch or self.rounding(states)
        self.best, self._best_states = self.batch.scores, states.copy()
        if self.batch.feasible is not None:
            self._found = self.batch.feasible.copy()

    def next_states(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """a / |a| for each action, or the present state where it is zero. Changes nothing."""
        self.require_reset()
        rows = checked_actions(actions, shape).reshape(self.count, self.dimension)
        rows = rows if rows.dtype == np.float32 else rows.astype(np.float64)
        peaks = np.abs(rows).max(axis=1, keepdims=True)
        moved = peaks > 0
        rows = rows / np.where(moved, peaks, 1)  # so that squares neither overflow nor vanish
        rows /= np.sqrt(np.maximum(np.einsum("ij,ij->i", rows, rows), 1))[:, None]
        return (rows if moved.all() else np.where(moved, rows, self.states)).astype(np.float32, copy=False)

    def move(self, states: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        """Go to `states`, and return the rewards.

        The chains of the mask `starting` begin anew, and get none.
        """
        before = self.batch
        batch = self.rounding(states)
        rewards = self.reward(before, batch)
        self.states = states
        self.batch = batch
        better = batch.scores > self.best
        if batch.feasible is not None:
            # What an infeasible state scored may have been set before anything as low was seen.
            better = np.where(batch.feasible == self._found, better, batch.feasible)
        if starting is not None:
            rewards[starting] = 0
            better = better | starting
        self.best = np.where(better, batch.scores, self.best)
        self._best_states[better] = states[better]
        if batch.feasible is not None:
            self._found[better] = batch.feasible[better]
        return rewards

    def info(self) -> dict[str, np.ndarray]:
        """The task's figures, present and best. A best is NaN until the chain has been feasible."""
        figures = self.task.figures(self.batch.scores)
        best = self.task.figures(self.best)
        if self.batch.feasible is not None:
            if self.task.forbidden is not None:
                figures["value"] = np.where(self.batch.feasible, figures["value"], self.task.forbidden)
            figures["feasible"] = self.batch.feasible
            best = {name: np.where(self._found, values, np.nan) for name, values in best.items()}
        return figures | {f"best_{name}": values for name, values in best.items()}

    def draw(self, index: int) -> np.ndarray:
        self.require_reset()
        point = self.batch.points[index]
        score = self.batch.scores[index]
        return self.task.draw(self.relaxed, self.embedding, self.states[index], point, score)

    def partition(self, index: int, *, best: bool = False) -> Any:
        """The best is None if none was feasible. It is rounded again, so that no step has to keep points."""
        self.require_reset()
        if not 0 <= index < self.count:
            raise InputError(f"the index must be from 0 to {self.count - 1}, not {index}")
        if best and not self._found[index]:
            return None
        if best and not np.array_equal(self._best_points[0], states := self._best_states):
            rounding = self.rounding
            points = rounding.rule(states) if rounding.scorer.costly else rounding(states).points
            self._best_points = states.copy(), points
        return self.task.problem.labelled((self._best_points[1] if best else self.batch.points)[index])

    def require_reset(self) -> None:
        if not len(self.states):
            raise ResetNeeded("call reset() before using the environment")


def checked_actions(
    given: Any, shape: tuple[int, ...], name: str = "the action", ignored: np.ndarray | None = None
) -> np.ndarray:
    """The rows of the mask `ignored` may hold any numbers, and come back as zeros."""
    try:
        actions = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be an array of shape {shape}") from None
    if actions.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold real numbers, not {actions.dtype}")
    if actions.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {actions.shape}")
    if ignored is not None:
        actions = np.where(ignored[:, None], 0, actions)
    if not np.isfinite(actions).all():
        raise NonFiniteActionError(f"{name} must be finite, but holds NaN or infinity")
    return actions


class NonFiniteActionError(InputError):
    """An action holds NaN or infinity. In training, that is the sign of a policy that has diverged."""
