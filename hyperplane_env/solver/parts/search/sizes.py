"""Holding 64 labellings near their sizes, by a price on each node that a part has too many or too few.

The price is kept as low as will hold them. Groups of nodes can then change sides one after the other, where
a hard limit would have them swap at once.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine, subroutine
from hyperplane_env.kernels.lanes import LANES

_STRAYS = 16  # lanes beyond their leeway, from which the price rises
_RISE = 1.1  # the factor on the size penalty after a sweep in which sizes stray
_FALL = 0.98  # the factor on it after any other sweep
_RANGE = 1e6  # the size penalty stays within this factor of its first value


class Sizes(NamedTuple):
    counts: np.ndarray  # (parts, 64) int64; empty if there are no sizes
    masses: np.ndarray  # (nodes,) int64
    bonuses: np.ndarray  # (nodes,): the most that the price may add to a node's gain
    limits: np.ndarray  # (2, parts) int64: the fewest and the most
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
    """One node, in the lanes of `tried` whose `spare` gain, which is in units of `scale`, pays the price."""
    counts, masses, bonuses, limits, prices = sizes
    mass = masses[node]
    price = prices[0] * scale
    bonus = bonuses[node] * scale
    while tried:
        lane = np.uint64(lanes.lowest_bit(tried))
        tried &= tried - np.uint64(1)
        a = np.uint64(own[lane])
        b = np.uint64(new[lane])
        left = counts[a, lane] - mass
        joined = counts[b, lane] + mass
        harm = _within(limits[0, a] - left, mass) + _within(joined - limits[1, b], mass)
        harm -= _within(left + mass - limits[1, a], mass) + _within(limits[0, b] - joined + mass, mass)
        moved = signed(spare[lane] >= max(price * harm, -bonus))
        counts[a, lane] -= moved * mass
        counts[b, lane] += moved * mass
        own[lane] = b if moved else a


@subroutine
def adjust_price(sizes: Sizes, leeway: float) -> None:
    counts, _, _, limits, prices = sizes
    strays = 0
    for lane in range(LANES):
        worst = 0
        for p in range(len(counts)):
            worst = max(worst, counts[p, lane] - limits[1, p], limits[0, p] - counts[p, lane])
        strays += worst > leeway
    price = prices[0] * (_RISE if strays >= _STRAYS else _FALL)
    prices[0] = min(max(price, prices[1] / _RANGE), prices[1] * _RANGE)
