"""What a relaxation says of one node."""

from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    energy: float
    """A proved bound: no feasible point of the node has less energy."""
    x: np.ndarray
    """How far each bit is 1 in the relaxation."""
    reduced: np.ndarray
    """What a free bit adds to `energy` by being 1, if positive; and by being 0, if negative."""
    start: tuple[np.ndarray, ...] = ()
    """The relaxation's state, for the node's children to start from."""


def constraints_term(
    multipliers: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Keep the multipliers that face a finite bound. Also returns their least sum, and that sum's size."""
    sides = np.where(multipliers > 0, lower, upper)
    finite = np.isfinite(sides)
    multipliers = np.where(finite, multipliers, 0.0)
    sides = np.where(finite, sides, 0.0)
    return multipliers, float(multipliers @ sides), float(np.abs(multipliers) @ np.abs(sides))
