"""From a batch of actions to their points and scores: a family's rule, and then its scorer."""

import weakref
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hyperplane_env.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Batch:
    points: Any
    """`points[i]` is an array. The batch may be bit-packed, or on a GPU, with an attribute `stored`."""
    scores: np.ndarray
    """One score for each point, where higher is better. An infeasible point is below every feasible one."""
    feasible: np.ndarray | None = None
    """Whether each point is feasible, or None if all are."""

    @property
    def stored(self) -> np.ndarray:
        """The points as one array, with a column for each variable."""
        return getattr(self.points, "stored", self.points)

    @property
    def usable(self) -> np.ndarray:
        """The places of the feasible points."""
        return np.arange(len(self.scores)) if self.feasible is None else np.flatnonzero(self.feasible)


class Rule(Protocol):
    """Rules that compare equal must round alike."""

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
    """Scorers that compare equal must score alike."""

    costly: bool = False
    """Whether every call counts. Such a scorer leaves the points as they are."""

    def __call__(self, points: Any) -> Batch:
        """Score a batch of points, perhaps after improving them."""

    def reset(self) -> None:
        """Called when all chains start afresh, so that a seed repeats its scores."""
        return


class ScoringStopped(Exception):
    """A costly scorer stopped part of the way. In `batch`, the points that it missed are infeasible."""

    batch: Batch | None = None


class OutOfTime(ScoringStopped):
    """The scorer's deadline has passed."""


@dataclass(frozen=True)
class Rounding:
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
