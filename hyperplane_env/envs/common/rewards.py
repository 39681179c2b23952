"""What an agent is paid for a step."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from hyperplane_env.envs.rounding.scoring import Batch
from hyperplane_env.support.errors import InputError, require_choice
from hyperplane_env.support.paths import imported

QUANTILE = 0.9  # the elite reward pays for scores above this quantile of the recent ones
_WINDOW = 50  # scores; a smaller batch is judged together with those before it


class Reward:
    """Pays each chain for one step. An instance serves one batch of chains."""

    has_unit = True
    """Whether rewards grow with the problem's numbers, so that training should rescale them."""
    recent: np.ndarray | None = None
    """Whatever it remembers of earlier steps. Checkpoints keep this."""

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
        # An infeasible state may have been scored before any feasible one as low as this was seen.
        return np.where(after.feasible & ~before.feasible, np.abs(changes), changes)

    def merits(self, rewards: np.ndarray, after: Batch) -> np.ndarray:
        return after.scores  # the earlier state is no merit of the action


class FunctionReward(Reward):
    """The user's `function(before, after)`, on two arrays of the chains' scores."""

    def __init__(self, function: Callable[[np.ndarray, np.ndarray], Any]) -> None:
        self._function = function

    def __call__(self, before: Batch, after: Batch) -> np.ndarray:
        rewards = np.asarray(self._function(before.scores.copy(), after.scores.copy()))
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
        self.recent = np.concatenate([self.recent, scores])[-max(_WINDOW, len(scores)) :]
        ranked = np.sort(self.recent)
        place = QUANTILE * (len(self.recent) - 1)
        bar = np.interp(place, np.arange(len(ranked)), ranked)  # as np.quantile, in a tenth of the time
        excess = np.maximum(self.recent - bar, 0)
        # Equal scores of fractional weights may differ by rounding, which is nothing to pay for.
        spread = excess.std() if ranked[-1] - bar > 1e-13 * abs(bar) else 0.0
        return excess[-len(scores) :] / (spread or np.inf)


REWARDS: dict[str, type[Reward]] = {"difference": DifferenceReward, "elite": EliteReward}
RewardLike = str | Callable[..., Any]


def reward_of(given: RewardLike) -> Reward:
    """Make a reward from a name, "module:name", a function of two arrays, or a class of such functions."""
    found = imported(given, "reward") if isinstance(given, str) and ":" in given else given
    if not callable(found):
        require_choice("reward", found, REWARDS)
        found = REWARDS[found]
    found = found() if isinstance(found, type) else found
    if isinstance(found, Reward):
        return copy.copy(found)
    try:
        inspect.signature(found).bind("before", "after")
    except TypeError:
        raise InputError(
            f"the reward must take two arrays, before and after, which {given!r} does not"
        ) from None
    except ValueError:
        pass  # compiled functions may not tell their signature
    return FunctionReward(found)
