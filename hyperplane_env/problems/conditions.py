"""Conditions on a partition other than sizes: a limit on its parts' weights, and nodes together or apart."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hyperplane_env.problems.exact import add_runs, all_integers

# The relative error of a correctly rounded sum of rounded weights, and of the limit, with room to spare.
# It lets 0.1 + 0.2 fit a limit of 0.3.
_ROUNDING = 2.0**-50


@dataclass(frozen=True, eq=False)
class Conditions:
    imbalance: float | None
    weights: np.ndarray
    """Each node's weight, as a float. The weights count only with an `imbalance`."""
    together: np.ndarray
    """A (2, pairs) array of nodes that must be in the same part."""
    apart: np.ndarray
    """A (2, pairs) array of nodes that must be in different parts."""

    def most_weight(self, parts: int) -> float:
        """What a part may weigh: `(1 + imbalance) * total / parts`.

        For integer weights, `total / parts` is first rounded up, as in KaHIP.
        """
        ratio = 1 + Fraction(repr(self.imbalance))
        total = Fraction(math.fsum(self.weights))
        if all_integers(self.weights):
            return math.floor(min(ratio * math.ceil(total / parts), total))
        return float(min(ratio * total / parts, total)) * (1 + _ROUNDING)

    def heaviest(self, labels: np.ndarray) -> tuple[int, float]:
        """The label whose nodes weigh the most, and their weight, with no rounding error along the way."""
        names, places = np.unique(labels, return_inverse=True)
        if all_integers(self.weights):
            sums = np.bincount(places, self.weights)
        else:
            starts = np.flatnonzero(np.diff(np.sort(places), prepend=-1))
            sums, _ = add_runs(self.weights[np.argsort(places)], starts)
        return int(names[sums.argmax()]), float(sums.max())

    def allow(self, labels: np.ndarray, parts: int) -> bool:
        if np.not_equal(*labels[self.together]).any() or np.equal(*labels[self.apart]).any():
            return False
        if self.imbalance is None:
            return True
        _, weight = self.heaviest(labels)
        return weight <= self.most_weight(parts)
