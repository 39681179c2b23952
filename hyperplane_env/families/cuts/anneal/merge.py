"""Combining two cuts region by region.

The nodes fall into connected regions on which the two cuts agree throughout or differ throughout. Each
region can be taken from either cut, so choosing is a small Max-Cut problem of its own. On sparse graphs
the regions are many and nearly independent, and the combination beats both parents.
"""

import numpy as np

from hyperplane_env.kernels.edges import root_of
from hyperplane_env.kernels.jit import kernel

PATIENCE = 4


@kernel
def merge_into(
    sides: np.ndarray, other: np.ndarray, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray
) -> bool:
    """Make the two cuts agree region after region, each time on the better choice. True if `sides` gained."""
    nodes = len(sides)
    parents, border, gains = np.empty(nodes, np.uint32), np.empty(len(weights), np.uint32), np.empty(nodes)
    sizes, gained = np.empty(nodes, np.uint32), False
    for _ in range(12):  # settling the inner regions of a nest frees the outer ones
        crossing = 0
        for i in range(nodes):
            parents[i], gains[i], sizes[i] = i, 0.0, 0
        for e in range(len(weights)):
            u, v = tails[e], heads[e]
            if sides[u] ^ other[u] == sides[v] ^ other[v]:
                a, b = root_of(parents, u), root_of(parents, v)
                parents[max(a, b)] = min(a, b)
            else:
                border[crossing] = e
                crossing += 1
        for i in range(nodes):
            parents[i] = parents[parents[i]]  # parents come first, so this is the root
            sizes[parents[i]] += 1

        # A region whose neighbours are all larger can be settled alone, and no two such regions touch.
        for k in range(crossing):
            u, v = tails[border[k]], heads[border[k]]
            a, b = parents[u], parents[v]
            small, large = (a, b) if (sizes[a], a) < (sizes[b], b) else (b, a)
            gains[small] += weights[border[k]] if sides[u] == sides[v] else -weights[border[k]]
            gains[large] = np.nan
        regions = 0
        for i in range(nodes):
            gain = gains[parents[i]]
            if gain >= 0:  # ties move too, which lets the best cut drift along plateaus
                sides[i] ^= 1
                gained |= gain > 0
            elif gain < 0:
                other[i] ^= 1
            else:
                regions += parents[i] == i
        if regions <= 1:
            break
    return gained


@kernel
def merge_lanes(
    sides: np.ndarray,
    words: np.ndarray,
    lanes: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    patience: int,
) -> int:
    """Merge cuts of a block into `sides`, until `patience` in a row gain nothing.

    Returns what is left of it.
    """
    other = np.empty(len(sides), np.uint8)
    for lane in lanes:
        for i in range(len(sides)):
            other[i] = words[i] >> np.uint64(lane) & np.uint64(1)
        patience = PATIENCE if merge_into(sides, other, tails, heads, weights) else patience - 1
        if not patience:
            break
    return patience
