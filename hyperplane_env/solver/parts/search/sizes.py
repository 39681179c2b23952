"""Holding 64 labellings near their sizes, by a price on each node that a part has too many or too few.

The price is kept as low as will hold them. Groups of nodes can then change sides one after the other, where
a hard limit would have them swap at once.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine, subroutine
from hyperplane_env.kernels.lanes import LANES

_STRAYS = 16  # the price rises if the sizes of so many labellings are beyond their leeway
_RISE = 1.1  # the factor on the price after a sweep in which sizes stray
_FALL = 0.98  # the factor on the price after a sweep in which they hold
_RANGE = 1e6  # the price stays within this factor of its first value

# The entries of `Sizes.prices`.
PRESENT_PRICE = 0
_FIRST_PRICE = 1
# The rows of an array of limits on the parts' sizes.
LOW = 0
HIGH = 1


class Sizes(NamedTuple):
    counts: np.ndarray  # (parts, 64) int64; empty if there are no sizes
    masses: np.ndarray  # (nodes,) int64
    bonuses: np.ndarray  # (nodes,): the most that the price may add to a node's gain
    limits: np.ndarray  # (2, parts) int64, with the rows LOW and HIGH
    prices: np.ndarray  # the present one, and the first


@kernel
def count_parts(labels: np.ndarray, sizes: Sizes) -> None:
    for i in range(len(labels)):
        for lane in range(LANES):
            sizes.counts[np.uint64(labels[i, lane]), lane] += sizes.masses[i]


@small_subroutine
def _within(amount: int, most: int) -> int:
    return min(max(amount, 0), most)


@subroutine
def move_at_a_price(
    sizes: Sizes,
    own: np.ndarray,
    new: np.ndarray,
    node: int,
    spare: np.ndarray,
    scale: float,
    tried: np.uint64,
) -> None:
    """Move a node to its `new` part, in each lane of `tried` whose `spare` gain pays for the sizes' harm.

    `scale` is what a gain of 1 is in `spare`.
    """
    counts, masses, bonuses, limits, prices = sizes
    mass = masses[node]
    price = prices[PRESENT_PRICE] * scale
    bonus = bonuses[node] * scale
    while tried:
        lane = np.uint64(lanes.lowest_bit(tried))
        tried &= tried - np.uint64(1)
        source = np.uint64(own[lane])
        target = np.uint64(new[lane])
        left = counts[source, lane] - mass
        joined = counts[target, lane] + mass
        # The harm is the mass that the move puts beyond the limits, less the mass that it brings within them.
        harm = _within(limits[LOW, source] - left, mass)
        harm += _within(joined - limits[HIGH, target], mass)
        harm -= _within(left + mass - limits[HIGH, source], mass)
        harm -= _within(limits[LOW, target] - joined + mass, mass)
        moved = signed(spare[lane] >= max(price * harm, -bonus))  # 0 or 1, since a branch would mispredict
        counts[source, lane] -= moved * mass
        counts[target, lane] += moved * mass
        own[lane] = target if moved else source


@subroutine
def adjust_price(sizes: Sizes, leeway: float) -> None:
    counts, _, _, limits, prices = sizes
    strays = 0
    for lane in range(LANES):
        worst = 0
        for p in range(len(counts)):
            worst = max(worst, counts[p, lane] - limits[HIGH, p], limits[LOW, p] - counts[p, lane])
        if worst > leeway:
            strays += 1
    price = prices[PRESENT_PRICE] * (_RISE if strays >= _STRAYS else _FALL)
    first = prices[_FIRST_PRICE]
    prices[PRESENT_PRICE] = min(max(price, first / _RANGE), first * _RANGE)
