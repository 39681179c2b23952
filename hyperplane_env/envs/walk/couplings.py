"""The weights through which nodes pull on each other's heights, and what a node may know of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

LIMIT = 4.0
"""Features are clipped to this size, so that no graph takes a policy far from what it was trained on."""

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
    """A node observes the pull that all nodes have in common as this times the imbalance."""
    strength: np.ndarray
    """log(r / the root mean square of r)"""
    sparsity: np.ndarray
    """r over the 1-norm of the node's weights: for equal weights, 1 / sqrt(degree)."""


class Arcs(NamedTuple):
    """Both directions of each edge between nodes that move."""

    ends: np.ndarray  # (2, arcs) node indices
    weights: np.ndarray


class _NodeSums(NamedTuple):
    """Sums over each node's edges to other nodes that move, in units of the largest weight."""

    weights: np.ndarray
    sizes: np.ndarray
    squares: np.ndarray
    fields: np.ndarray  # not a sum: the weight of the node's edge to the anchor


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
        largest = max(float(self.weights.max(initial=0)), -float(self.weights.min(initial=0)))
        return largest or 1.0

    def sides(self, heights: np.ndarray) -> np.ndarray:
        """The sides of (..., nodes) heights, followed by the anchor's. A height of -0.0 is on side 0."""
        columns = self.nodes + 1 if self.anchored else self.nodes
        sides = np.zeros((*heights.shape[:-1], columns), bool)
        sides[..., : self.nodes] = ~np.signbit(heights)
        return sides

    @cached_property
    def arcs(self) -> Arcs:
        inner = self.heads < self.nodes
        ends = np.array([self.tails[inner], self.heads[inner]], np.int64)
        return Arcs(np.hstack([ends, ends[::-1]]), np.tile(self.weights[inner], 2))

    def _sums_at_nodes(self) -> _NodeSums:
        nodes = self.nodes
        sums = _NodeSums(*np.zeros((len(_NodeSums._fields), nodes)))
        for first in range(0, len(self.weights), _PIECE):
            piece = slice(first, first + _PIECE)
            tails = self.tails[piece]
            heads = self.heads[piece]
            weights = self.weights[piece] / self.unit
            to_anchor = heads == nodes
            sums.fields[tails[to_anchor]] = weights[to_anchor]
            weights[to_anchor] = 0
            summands = ((sums.weights, weights), (sums.sizes, np.abs(weights)), (sums.squares, weights**2))
            for totals, terms in summands:
                totals += np.bincount(tails, terms, nodes) + np.bincount(heads, terms, nodes + 1)[:nodes]
        return sums

    @cached_property
    def scales(self) -> Scales:
        sums = self._sums_at_nodes()
        is_mostly_positive = sums.weights.sum() > _POSITIVE_SHARE * sums.sizes.sum()
        if is_mostly_positive:
            degrees = sums.weights
            share = np.append(degrees, sums.fields.sum()) / degrees.sum()
            fields = sums.fields - degrees * share[-1]  # the rest of the field is in the common pull
        else:
            degrees = np.zeros(self.nodes)
            share = np.zeros(self.nodes + 1)
            fields = sums.fields

        norms = np.sqrt(sums.squares + fields**2)
        # A node whose weights vanish beside the largest counts as isolated, so that 1 / r fits a float32.
        connected = norms > np.finfo(np.float32).tiny
        inverse_norm = np.divide(1, norms, out=np.zeros(self.nodes), where=connected)
        relief = degrees * inverse_norm
        common_gain = max(float((share[:-1] * relief).sum()), _MOST_COMMON_GAIN)
        typical_norm = np.sqrt(np.mean(norms[connected] ** 2)) if connected.any() else 1.0
        return Scales(
            inverse_norm=inverse_norm,
            share=share,
            relief=relief,
            shown=-relief * _MOST_COMMON_GAIN / common_gain,
            strength=np.log(np.clip(norms / typical_norm, np.exp(-LIMIT), np.exp(LIMIT))),
            sparsity=norms / np.where(connected, sums.sizes + np.abs(fields), 1),
        )
