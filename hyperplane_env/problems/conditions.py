"""What a partition must keep beside sizes: a limit on its parts' weights, and nodes together or apart."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hyperplane_env.problems.exact import all_integers

_NOISE = 1e-12  # the relative error that a sum of fractional weights may have, so that ten times 0.1 is 1


@dataclass(frozen=True, eq=False)
class Conditions:
    imbalance: float | None
    weights: np.ndarray
    """Each node's, as floats. They count only with an `imbalance`."""
    together: np.ndarray
    """(2, pairs) of nodes."""
    apart: np.ndarray

    def most_weight(self, parts: int) -> float:
        """What a part may weigh: `(1 + imbalance) * ceil(total / parts)`."""
        ratio, total = 1 + Fraction(repr(self.imbalance)), math.fsum(self.weights)
        if all_integers(self.weights):
            return min(math.floor(ratio * -(-int(total) // parts)), int(total))
        return float(min(ratio, Fraction(parts)) * math.ceil(total / parts * (1 - _NOISE))) * (1 + _NOISE)

    def allow(self, labels: np.ndarray, parts: int) -> bool:
        if np.not_equal(*labels[self.together]).any() or np.equal(*labels[self.apart]).any():
            return False
        if self.imbalance is None:
            return True
        heaviest = np.bincount(np.unique(labels, return_inverse=True)[1], self.weights).max()
        return bool(heaviest <= self.most_weight(parts))
