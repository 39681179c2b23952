"""The weights through which nodes pull on each other's heights, and what a node may know of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

LIMIT = 4.0
"""Features are clipped to this size, so that no graph takes a policy far from what it was trained on."""
ANCHOR_HEIGHT = -1.0
"""The anchor of a QUBO or an Ising problem never moves. It stays on side 0."""

_POSITIVE_SHARE = 0.5  # with more net weight than this share of all, the common pull is taken out
# The most by which the common pull, as a node sees it, may exceed the mean height that causes it. It grows
# with the root of the degree, so that without a cap a policy's response would overshoot on dense graphs.
_MOST_COMMON_GAIN = 3.0
_PIECE = 1 << 20  # edges handled at a time, so that temporaries stay small


class Scales(NamedTuple):
    """What is fixed for each node. Weights are in units of the largest, and the anchor comes last."""

    inverse_norm: np.ndarray
    """1 / r, where r is the 2-norm of the node's weights; 0 for a node without any."""
    share: np.ndarray
    """The graph's *imbalance* is `share @ heights`. All zero unless most weight is positive."""
    relief: np.ndarray
    """Adding this times the imbalance to a node's pull takes out the part that all nodes have in common."""
    shown: np.ndarray
    """The node sees that common part as this times the imbalance."""
    strength: np.ndarray
    """log(r / the root mean square of r)"""
    sparsity: np.ndarray
    """r over the 1-norm of the node's weights: for equal weights, 1 / sqrt(degree)."""


@dataclass(frozen=True, eq=False)
class Couplings:
    """Weighted edges between `nodes` nodes that move and, if `anchored`, one more that does not."""

    nodes: int
    anchored: bool
    tails: np.ndarray
    heads: np.ndarray  # above the tails, so that only a head can be the anchor
    weights: np.ndarray

    @cached_property
    def unit(self) -> float:
        """The largest size of a weight, or 1 if all are zero."""
        return max(float(self.weights.max(initial=0)), -float(self.weights.min(initial=0))) or 1.0

    def sides(self, heights: np.ndarray) -> np.ndarray:
        """The sides of (..., nodes) heights, followed by the anchor's. A height of -0.0 is on side 0."""
        sides = np.zeros((*heights.shape[:-1], self.nodes + self.anchored), bool)
        sides[..., : self.nodes] = ~np.signbit(heights)
        return sides

    @cached_property
    def arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """Both directions of each edge between nodes that move: (2, arcs) indices, and their weights."""
        inner = self.heads < self.nodes
        ends = np.array([self.tails[inner], self.heads[inner]], np.int64)
        return np.hstack([ends, ends[::-1]]), np.tile(self.weights[inner], 2)

    def satisfied(self, cuts: Any) -> Any:
        """The share of all weight that cuts get right, by cutting positive edges and not negative ones."""
        negative, size = self._totals
        return (cuts + negative) / size if size else np.ones_like(cuts, float)

    @cached_property
    def _totals(self) -> tuple[float, float]:
        return -self.weights[self.weights < 0].sum(dtype=float), np.abs(self.weights).sum(dtype=float)

    def _sums_at_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each node's sums of weights, their sizes and their squares; and its weight to the anchor."""
        n = self.nodes
        sums = np.zeros((3, n))
        fields = np.zeros(n)
        for first in range(0, len(self.weights), _PIECE):
            piece = slice(first, first + _PIECE)
            tails = self.tails[piece]
            heads = self.heads[piece]
            weights = self.weights[piece]
            weights = weights / self.unit
            to_anchor = heads == n
            fields[tails[to_anchor]] = weights[to_anchor]
            weights[to_anchor] = 0
            for row, terms in zip(sums, (weights, np.abs(weights), weights**2), strict=True):
                row += np.bincount(tails, terms, n) + np.bincount(heads, terms, n + 1)[:n]
        return sums, fields

    @cached_property
    def scales(self) -> Scales:
        (degrees, sizes, squares), fields = self._sums_at_nodes()
        share = np.zeros(self.nodes + 1)
        if degrees.sum() > _POSITIVE_SHARE * sizes.sum():
            share = np.append(degrees, fields.sum()) / degrees.sum()
            fields = fields - degrees * share[-1]  # the rest of the field is in the common pull
        else:
            degrees = np.zeros(self.nodes)
        norms = np.sqrt(squares + fields**2)
        # A node whose weights vanish beside the largest counts as isolated, so that 1 / r fits a float32.
        live = norms > np.finfo(np.float32).tiny
        inverse = live / np.where(live, norms, 1)
        relief = degrees * inverse
        gain = max(float((share[:-1] * relief).sum()), _MOST_COMMON_GAIN)
        typical = np.sqrt(np.mean(norms[live] ** 2)) if live.any() else 1.0
        strength = np.log(np.clip(norms / typical, np.exp(-LIMIT), np.exp(LIMIT)))
        sparsity = norms / np.where(live, sizes + np.abs(fields), 1)
        shown = -relief * _MOST_COMMON_GAIN / gain
        return Scales(inverse, share, relief, shown, strength, sparsity)
