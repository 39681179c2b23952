"""The paper's MDP, for a batch of independent chains. Both forms of the environment step through this."""

from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.common.devices import DEVICES, resolve_device
from hyperplane_env.envs.common.rewards import RewardLike, restored_reward, reward_of, saved_reward
from hyperplane_env.envs.rounding.embedding import Embedding, check_embedding, uniform_normals
from hyperplane_env.envs.rounding.scoring import shared
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.table import task_for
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
    """`count` chains on one task. A chain's state is the unit normal of a hyperplane.

    The task rounds each state to a point and scores it. Each chain remembers its best since its last reset.
    """

    batch: Batch
    """The present points and their scores. It exists from the first reset."""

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
        """`relaxed` is the user's own SDP solution, or None. `HyperplaneRoundingEnv` describes the rest."""
        require_count("the number of environments", count)
        require_count("polish", polish, 0)
        if polish > _MOST_SWEEPS:
            raise InputError(f"polish must be at most {_MOST_SWEEPS:,} sweeps, not {polish:,}")
        check_embedding(embedding, lift)
        require_choice("device", device, DEVICES)
        self.reward = reward_of(reward)
        if device == "cuda" and not task.uses_gpu:
            raise InputError(f"a {task.problem.describe()} is scored on the CPU; use the device cpu or auto")
        # The dimension is not known until the SDP is solved, but a hopeless size is refused before that.
        _check_fits(count, task, dimension=1)
        chosen_device = resolve_device(device, task.scoring_work(count, polish))

        self.count = count
        self.task = task
        self._polish = polish
        self._device = device
        self.relaxed = task.relax(relaxed)
        self.embedding = Embedding(embedding, self.relaxed.vectors, lift)
        self.rounding = shared(task.rule(self.embedding, chosen_device), task.scorer(polish, chosen_device))
        self.dimension = self.rounding.rule.dimension
        _check_fits(count, task, self.dimension)

        self.states = np.zeros((0, self.dimension), dtype=np.float32)
        """(count, dimension) unit normals. It is empty until the first reset."""
        self.best: np.ndarray = np.zeros(0)
        """Each chain's best score."""
        self._best_states = self.states.copy()
        self._best_is_feasible = np.ones(count, bool)
        self._rounded_best: tuple[np.ndarray, Any] | None = None
        """The best states when `partition` last rounded them, and the points that they gave."""

    def space(self) -> spaces.Box:
        """One chain's observation space, which is also its action space."""
        return spaces.Box(-1.0, 1.0, (self.dimension,), np.float32)

    def uniform(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw first states for this many chains."""
        return uniform_normals(rng, count, self.dimension)

    @property
    def started(self) -> bool:
        return len(self.states) > 0

    def require_reset(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() before using the environment")

    def reset(self, starts: np.ndarray, which: np.ndarray | None = None) -> None:
        """Start afresh from these states: every chain, or those of the mask `which`."""
        if which is None or which.all():
            self.rounding.scorer.reset()
            self.place(starts)
            self.reward.reset(self.batch)
            return
        states = self.states.copy()
        states[which] = starts
        self.batch = self.rounding(states)
        self.states = states
        self._take_as_best(which)

    def place(self, states: np.ndarray, batch: Batch | None = None) -> None:
        """Put every chain in its state, and forget its best. `batch` is their scoring, if that is known."""
        self.batch = self.rounding(states) if batch is None else batch
        self.states = states
        self.best = self.batch.scores
        self._best_states = states.copy()
        if self.batch.feasible is not None:
            self._best_is_feasible = self.batch.feasible.copy()

    def next_states(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """`a / |a|` for each action `a`, or the present state where `a` is zero. No chain moves yet."""
        self.require_reset()
        normals = checked_actions(actions, shape).reshape(self.count, self.dimension)
        if normals.dtype != np.float32:
            normals = normals.astype(np.float64)
        peaks = np.abs(normals).max(axis=1, keepdims=True)
        moved = peaks > 0
        # With a largest entry of 1, the squares neither overflow nor vanish.
        normals = normals / np.where(moved, peaks, 1)
        squared_lengths = np.einsum("ij,ij->i", normals, normals)
        normals /= np.sqrt(np.maximum(squared_lengths, 1))[:, None]
        if not moved.all():
            normals = np.where(moved, normals, self.states)
        return normals.astype(np.float32, copy=False)

    def move(self, states: np.ndarray, starting: np.ndarray | None = None) -> np.ndarray:
        """Go to `states`, and return the rewards.

        The chains of the mask `starting` begin a new episode there, and their reward is zero.
        """
        batch = self.rounding(states)
        rewards = self.reward(self.batch, batch)
        self.states = states
        self.batch = batch
        better = batch.scores > self.best
        if batch.feasible is not None:
            # A feasible point beats an infeasible one whatever they scored. The infeasible one's score may
            # have been set before any feasible score as low as this was seen.
            better = np.where(batch.feasible == self._best_is_feasible, better, batch.feasible)
        if starting is not None:
            rewards[starting] = 0
            better = better | starting
        self._take_as_best(better)
        return rewards

    def _take_as_best(self, which: np.ndarray) -> None:
        """Make the present state the best of each chain of the mask."""
        self.best = np.where(which, self.batch.scores, self.best)
        self._best_states[which] = self.states[which]
        if self.batch.feasible is not None:
            self._best_is_feasible[which] = self.batch.feasible[which]

    def info(self) -> dict[str, np.ndarray]:
        """The task's figures, present and best. A best is NaN until the chain has been feasible."""
        figures = self.task.figures(self.batch.scores)
        best = self.task.figures(self.best)
        if self.batch.feasible is not None:
            if self.task.forbidden is not None:
                figures["value"] = np.where(self.batch.feasible, figures["value"], self.task.forbidden)
            figures["feasible"] = self.batch.feasible
            best = {name: np.where(self._best_is_feasible, values, np.nan) for name, values in best.items()}
        return figures | {f"best_{name}": values for name, values in best.items()}

    def draw(self, index: int) -> np.ndarray:
        """One chain as an image."""
        self.require_reset()
        point = self.batch.points[index]
        score = self.batch.scores[index]
        return self.task.draw(self.relaxed, self.embedding, self.states[index], point, score)

    def partition(self, index: int, *, best: bool = False) -> Any:
        """One chain's present or best point, by the user's labels. The best is None if none was feasible."""
        self.require_reset()
        if not 0 <= index < self.count:
            raise InputError(f"the index must be from 0 to {self.count - 1}, not {index}")
        if best and not self._best_is_feasible[index]:
            return None
        points = self._best_points() if best else self.batch.points
        return self.task.problem.labelled(points[index])

    def _best_points(self) -> Any:
        """Round the best states again, so that no step has to keep their points."""
        if self._rounded_best is not None:
            states, points = self._rounded_best
            if np.array_equal(states, self._best_states):
                return points
        if self.rounding.scorer.costly:
            points = self.rounding.rule(self._best_states)
        else:
            points = self.rounding(self._best_states).points
        self._rounded_best = (self._best_states.copy(), points)
        return points

    def saved(self) -> dict[str, Any]:
        """What a pickle holds: the problem, the arguments and the state."""
        return {
            "problem": self.task.posed,
            "arguments": {
                "count": self.count,
                "embedding": self.embedding.name,
                "relaxed": self.relaxed,
                "polish": self._polish,
                "lift": self.embedding.lift,
                "device": self._device,
            },
            "reward": saved_reward(self.reward),
            "scorer": self.rounding.scorer.saved(),
            "state": self._saved_state() if self.started else None,
        }

    def _saved_state(self) -> dict[str, Any]:
        state: dict[str, Any] = {
            "states": self.states.copy(),
            "best": self.best.copy(),
            "best_states": self._best_states.copy(),
            "best_is_feasible": self._best_is_feasible.copy(),
        }
        # Other scorers simply score the states again.
        if self.rounding.scorer.costly:
            state["batch"] = dict(vars(self.batch))
        return state

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        task = task_for(saved["problem"])
        chains = cls(task=task, reward=restored_reward(saved["reward"]), **saved["arguments"])
        chains.rounding.scorer.restore(saved["scorer"])
        state = saved["state"]
        if state is not None:
            batch = Batch(**state["batch"]) if "batch" in state else None
            chains.place(state["states"], batch)
            chains.best = state["best"]
            chains._best_states = state["best_states"].copy()
            chains._best_is_feasible = state["best_is_feasible"].copy()
        return chains
