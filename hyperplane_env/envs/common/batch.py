"""The points that a batch of chains has reached, with their scores. Rewards are computed from these."""

from dataclasses import dataclass
from typing import Any

import numpy as np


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
        """The indices of the feasible points."""
        if self.feasible is None:
            return np.arange(len(self.scores))
        return np.flatnonzero(self.feasible)
