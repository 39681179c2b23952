"""What an agent is paid for a step."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.support.errors import InputError, require_choice, signature_mismatch
from hyperplane_env.support.paths import imported

QUANTILE = 0.9  # the elite reward pays for scores above this quantile of the recent ones
_WINDOW = 50  # scores; a smaller batch is judged together with those before it
_ROUNDING = 1e-13  # the relative error by which equal scores of fractional weights may differ


class Reward:
    """Pays each chain for one step. An instance serves one batch of chains."""

    has_unit = True
    """Whether rewards grow with the problem's numbers, so that training should rescale them."""
    recent: np.ndarray | None = None
    """Whatever the reward remembers of earlier steps. Checkpoints and pickles keep this."""

    def reset(self, start: Batch) -> None:
        """Called when all chains start afresh."""

    def __call__(self, before: Batch, after: Batch) -> np.ndarray:
        raise NotImplementedError

    def merits(self, rewards: np.ndarray, after: Batch) -> np.ndarray:
        """Figures by which to rank the actions of different chains in one step."""
        return rewards


class DifferenceReward(Reward):
    """The paper's: the change in the score."""

    def __call__(self, before: Batch, after: Batch) -> np.ndarray:
        changes = (after.scores - before.scores).astype(np.float64)
        if after.feasible is None or before.feasible is None:
            return changes
        # Becoming feasible always pays. The infeasible state's score may be the higher one, if it was set
        # before any feasible score as low as this was seen.
        became_feasible = after.feasible & ~before.feasible
        return np.where(became_feasible, np.abs(changes), changes)

    def merits(self, rewards: np.ndarray, after: Batch) -> np.ndarray:
        return after.scores  # where a chain was before says nothing about its action


class FunctionReward(Reward):
    """The user's `function(before, after)`, on two arrays of the chains' scores."""

    def __init__(self, function: Callable[[np.ndarray, np.ndarray], Any]) -> None:
        self.function = function

    def __call__(self, before: Batch, after: Batch) -> np.ndarray:
        rewards = np.asarray(self.function(before.scores.copy(), after.scores.copy()))
        if rewards.shape != after.scores.shape or rewards.dtype.kind not in "biuf":
            raise InputError(
                f"the reward must return one number for each of the {len(after.scores)} chains, "
                f"not {rewards.dtype} of shape {rewards.shape}"
            )
        if not np.isfinite(rewards).all():
            raise InputError("the reward returned NaN or infinity")
        return rewards.astype(np.float64)


class EliteReward(Reward):
    """`max(score - the batch's 90th percentile, 0)`, divided by the standard deviation of that."""

    has_unit = False
    recent: np.ndarray = np.zeros(0)

    def reset(self, start: Batch) -> None:
        self.recent = start.scores.astype(np.float64)

    def __call__(self, before: Batch, after: Batch) -> np.ndarray:
        scores = after.scores
        window = max(_WINDOW, len(scores))
        self.recent = np.concatenate([self.recent, scores])[-window:]
        ranked = np.sort(self.recent)
        place = QUANTILE * (len(self.recent) - 1)
        bar = np.interp(place, np.arange(len(ranked)), ranked)  # as np.quantile, in a tenth of the time
        excess = np.maximum(self.recent - bar, 0)
        spread = excess.std()
        only_rounding_differs = ranked[-1] - bar <= _ROUNDING * abs(bar)
        if only_rounding_differs or spread == 0:
            return np.zeros(len(scores))
        return excess[-len(scores) :] / spread


REWARDS: dict[str, type[Reward]] = {"difference": DifferenceReward, "elite": EliteReward}
RewardLike = str | Callable[..., Any]


def reward_of(given: RewardLike) -> Reward:
    """Make a reward from a name, "module:name", a function of two arrays, or a class of such functions."""
    found = imported(given, "reward") if isinstance(given, str) and ":" in given else given
    if not callable(found):
        require_choice("reward", found, REWARDS)
        found = REWARDS[found]
    if isinstance(found, type):
        found = found()
    if isinstance(found, Reward):
        return copy.copy(found)
    if signature_mismatch(found, ("before", "after")):
        raise InputError(f"the reward must take two arrays, before and after, which {given!r} does not")
    return FunctionReward(found)


def saved_reward(reward: Reward) -> dict[str, Any]:
    """What a pickle holds of a reward: its name or the user's own object, and its memory."""
    if isinstance(reward, FunctionReward):
        given: RewardLike = reward.function
    else:
        names = {kind: name for name, kind in REWARDS.items()}
        given = names.get(type(reward), reward)
    return {"given": given, "recent": reward.recent}


def restored_reward(saved: dict[str, Any]) -> Reward:
    reward = reward_of(saved["given"])
    if saved["recent"] is not None:
        reward.recent = saved["recent"]
    return reward
