"""From a batch of actions to their points and scores: a task's rule, and then its scorer."""

import weakref
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.support.errors import InputError


class Rule(Protocol):
    """Rounds actions to points. Two rules that compare equal must give the same points."""

    @property
    def dimension(self) -> int:
        """The number of entries in an action."""

    @property
    def mirrored(self) -> bool:
        """Whether an action and its negative give the same solution."""
        return False

    def __call__(self, actions: np.ndarray) -> Any:
        """The points of (batch, dimension) float32 actions."""


class Scorer(Protocol):
    """Scores points. Two scorers that compare equal must give the same scores."""

    costly: bool = False
    """Whether each score costs the user a call of their own function. Such a scorer changes no point."""

    def __call__(self, points: Any) -> Batch:
        """Score a batch of points, perhaps after improving them."""

    def reset(self) -> None:
        """Called when all chains start afresh, so that a seed repeats its scores."""
        return

    def saved(self) -> dict[str, Any]:
        """What it remembers from step to step, as plain values for a pickle of the environment."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take back what `saved` gave."""
        return


class ScoringStopped(Exception):
    """A costly scorer stopped part of the way. In `batch`, the points that it missed are infeasible."""

    batch: Batch | None = None


class OutOfTime(ScoringStopped):
    """The scorer's deadline has passed."""


@dataclass(frozen=True)
class Rounding:
    """Rounds a batch of actions by its rule, and scores the points."""

    rule: Rule
    scorer: Scorer

    def __call__(self, actions: np.ndarray) -> Batch:
        actions = np.ascontiguousarray(actions, dtype=np.float32)
        if actions.shape[1:] != (self.rule.dimension,):
            raise InputError(
                f"hyperplanes must have shape (batch, {self.rule.dimension}), not {actions.shape}"
            )
        return self.scorer(self.rule(actions))


_in_use: weakref.WeakValueDictionary[tuple[Rule, Scorer], Rounding] = weakref.WeakValueDictionary()


def shared(rule: Rule, scorer: Scorer) -> Rounding:
    """Environments with equal rules and scorers share one of each, and so the tables that those build."""
    return _in_use.setdefault((rule, scorer), Rounding(rule, scorer))
