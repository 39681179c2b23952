"""Weighted, undirected graphs, and building one from pairs as they were listed."""

import hashlib
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import (
    INT_TOTAL,
    add_runs,
    all_integers,
    exact_array,
    exact_sum,
    rounded_up,
    settled,
    unsettled,
)
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import MAX_WEIGHT, check_size

_PIECE = 1 << 15  # pairs handled at a time, so that temporaries stay in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Problem):
    """Numbers on pairs of labels: a graph's edges, or the products in a quadratic objective."""

    labels: Sequence[Hashable]
    tails: np.ndarray  # (edges,) uint32; tail < head, sorted by tail and then by head
    heads: np.ndarray  # (edges,) uint32
    weights: np.ndarray  # (edges,) float64; int64 for integers that need it, and inside the solver
    name: str = "graph"
    lost: np.ndarray | None = field(kw_only=True, default=None)
    """What each coefficient lacks, if neither type holds them all. The weights' come first."""

    @property
    def num_nodes(self) -> int:
        return len(self.labels)

    @property
    def num_edges(self) -> int:
        return len(self.weights)

    @cached_property
    def total_weight(self) -> float:
        return self._sum(slice(None))

    @cached_property
    def integral(self) -> bool:
        """Whether every sum of weights is an integer that 64 bits hold. Such sums are Python ints."""
        weights = self.weights
        return weights.dtype.kind == "i" or (
            self.lost is None and all_integers(weights) and bool(np.abs(weights).sum() < INT_TOTAL)
        )

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        return self._symmetric(self.weights.astype(np.float64, copy=False))

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each node's sum of absolute weights."""
        sizes, n = np.abs(self.weights), self.num_nodes
        return (np.bincount(self.tails, sizes, n) + np.bincount(self.heads, sizes, n)).astype(np.float64)

    def sums_at_nodes(self, weights: np.ndarray) -> np.ndarray:
        """Add one number for each pair to both of its nodes, in those numbers' type."""
        if weights.dtype.kind == "f":  # stored digests depend on the order of these sums
            return self._symmetric(weights).sum(axis=1)
        sums = np.zeros(self.num_nodes, weights.dtype)
        for ends in (self.tails, self.heads):
            np.add.at(sums, ends, weights)
        return sums

    def _symmetric(self, weights: np.ndarray) -> sparse.csr_array:
        ends = (self.tails.view(np.int32), self.heads.view(np.int32))
        upper = sparse.csr_array((weights, ends), shape=(self.num_nodes, self.num_nodes))
        return sparse.csr_array(upper + upper.T)

    def cut(self, partition: Mapping[Any, int]) -> float:
        """The weight of the pairs that `{label: 0 or 1}` separates."""
        for label in self.labels:
            if partition.get(label) not in (0, 1):
                raise InputError(f"the partition must put node {label!r} on side 0 or 1")
        return self.count(np.array([partition[label] for label in self.labels]))

    def count(self, sides: np.ndarray) -> float:
        """The weight of the pairs that an array of sides separates, with no rounding error along the way."""
        return self._sum(sides[self.tails] != sides[self.heads])

    def _sum(self, which: np.ndarray | slice) -> float:
        if self.integral:
            return int(self.weights[which].sum(dtype=np.int64))
        lost = [] if self.lost is None else [self.lost[: self.num_edges][which]]
        return exact_sum(self.weights[which], *lost)

    def arcs(self) -> "Arcs":
        lost = None if self.lost is None else self.lost[: self.num_edges]
        return Arcs(self.labels, self.tails, self.heads, unsettled(self.weights, lost))

    @cached_property
    def layouts(self) -> dict[str, Any]:
        """What kernels have made of it. A weak dict would not do: its callbacks swallow Ctrl-C."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without cached values

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, nodes={self.num_nodes}, edges={self.num_edges})"


class _AsLoaded(type):
    def __instancecheck__(cls, instance: object) -> bool:
        """Programs may rely on `isinstance(load_graph(qubo), Graph)`. Our own code tests for `Quadratic`."""
        return isinstance(instance, Pairs) if cls is Graph else super().__instancecheck__(instance)


@dataclass(frozen=True, eq=False, repr=False)
class Graph(Pairs, metaclass=_AsLoaded):
    """An immutable graph, as `load_graph` returns it. Node i of every array is `labels[i]`."""

    nouns: ClassVar[tuple[str, str]] = ("node", "side")
    anchor: int | None = field(kw_only=True, default=None)
    """Inside the solver, the node that the reduction of a quadratic problem added."""

    @cached_property
    def positive_weight(self) -> float:
        """The sum of the positive weights, which no cut can pass."""
        return self._sum(self.weights > 0)

    @property
    def positive_ceiling(self) -> float:
        """The sum of the positive weights as a float that is not below it."""
        total = self.positive_weight
        if self.integral or (
            self.lost is None and math.fsum(np.append(self.weights[self.weights > 0], -float(total))) <= 0
        ):
            return rounded_up(total)
        return math.nextafter(total, math.inf)

    @cached_property
    def hub(self) -> int:
        """The node whose weights are no guide to the others': the anchor, or else the strongest node."""
        return int(self.strengths.argmax()) if self.anchor is None else self.anchor

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the node count, edges and weights. Labels play no part."""
        digest = hashlib.sha256(str(self.num_nodes).encode())
        for array in (self.tails, self.heads, self.weights):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    @property
    def objective_noun(self) -> str:
        return "cut"

    def describe(self) -> str:
        return f"{self.num_nodes:,} nodes, {self.num_edges:,} edges"


@dataclass(frozen=True, eq=False, repr=False)
class NodeWeightedGraph(Graph):
    node_weights: np.ndarray = field(kw_only=True)
    """(nodes, weights of each), as its file gave them."""


@dataclass
class Arcs:
    """Pairs of node indices as the user listed them: any order, repeats and self-loops included."""

    labels: Sequence[Hashable]
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray  # of any real type, or an exact array

    def chosen(self, mask: np.ndarray) -> "Arcs":
        return Arcs(self.labels, self.tails[mask], self.heads[mask], self.weights[mask])

    def followed_by(self, more: "Arcs") -> "Arcs":
        """Both lists as one. The labels are those of `more`, which may have added some."""
        weights = np.append(exact_array(self.weights), exact_array(more.weights))
        tails, heads = np.append(self.tails, more.tails), np.append(self.heads, more.heads)
        return Arcs(more.labels, tails, heads, weights)

    def mirrored(self) -> np.ndarray:
        """Which pairs are also listed the other way round."""
        n, tails, heads = len(self.labels), self.tails.astype(np.int64), self.heads.astype(np.int64)
        return np.isin(tails * n + heads, heads * n + tails)

    def check(self) -> None:
        if not len(self.labels):
            raise InputError("the problem has no nodes or variables")
        check_size(len(self.labels), len(self.weights))
        if len(self.weights) and not max(float(self.weights.max()), -float(self.weights.min())) <= MAX_WEIGHT:
            rounded = self.weights.astype(np.float64)
            at = int(np.argmin(np.abs(rounded) <= MAX_WEIGHT))
            pair = (self.labels[int(self.tails[at])], self.labels[int(self.heads[at])])
            shown = "NaN" if np.isnan(rounded[at]) else f"{rounded[at]:g}"
            raise InputError(
                f"the weight of {pair!r} is {shown}; weights must be finite, up to {MAX_WEIGHT:g}"
            )


def build_graph(arcs: Arcs, name: str = "graph", *, advice: str = "") -> Graph:
    tails, heads, *sums = merge_pairs(arcs, name, advice=advice)
    weights, lost = settled(*sums)
    return Graph(arcs.labels, tails, heads, weights, name, lost=lost)


def merge_pairs(arcs: Arcs, name: str, *, add_all: bool = False, advice: str = "") -> tuple[np.ndarray, ...]:
    """Drop self-loops and merge repeated pairs: tails, heads, the nearest floats and what those lack.

    A pair listed once each way with the same weight is one edge; any other repeats add. If every pair
    has as much listed one way as the other, parallel edges are two-way too. Changes are reported,
    unless `add_all` says that the pairs are terms of a sum, which always add.
    """
    arcs.check()
    tails, heads = arcs.tails.astype(np.uint32, copy=False), arcs.heads.astype(np.uint32, copy=False)
    weights, proper = arcs.weights, tails != heads
    if loops := len(proper) - int(np.count_nonzero(proper)):
        tails, heads, weights = tails[proper], heads[proper], weights[proper]
        if not add_all:
            what = f"{loops:,} self-loop{'s' * (loops > 1)}"
            warn(f"{name}: dropped {what}, which no cut can cross" + f"; {advice}" * bool(advice))

    weights, bits = exact_array(weights), len(arcs.labels).bit_length()
    keys, order = _sorted_pairs(tails, heads, bits)
    weights = weights[order] if len(weights) and np.ptp(weights) else weights.copy()
    fresh = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=fresh[1:])
    lost = np.zeros(len(keys))
    if weights.dtype == object or not fresh.all():
        starts = np.flatnonzero(fresh)
        listed = np.diff(starts, append=len(keys))
        merged, lost = add_runs(weights, starts)
        if not add_all:
            forward = (tails < heads)[order]
            there = np.add.reduceat(np.where(forward, weights, 0), starts).astype(np.float64, copy=False)
            back = np.add.reduceat(np.where(forward, 0, weights), starts).astype(np.float64, copy=False)
            # The tolerance is for computed matrices, which are often symmetric only up to rounding.
            mirrored = np.isclose(there, back, rtol=1e-13, atol=0)
            mirrored &= 2 * np.add.reduceat(forward, starts, dtype=np.int64) == listed
            for part in (merged, lost):
                part[mirrored if mirrored.all() else mirrored & (listed == 2)] /= 2
            if added := int(np.count_nonzero(listed > 1 + mirrored)):
                warn(f"{name}: added up the weights of {added:,} repeated pair{'s' * (added > 1)}")
        keys, weights = keys[starts], merged
    heads = keys.astype(np.uint32)
    heads &= np.uint32((1 << bits) - 1)
    keys >>= np.uint64(bits)
    return keys.astype(np.uint32), heads, weights, lost


def _sorted_pairs(tails: np.ndarray, heads: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair as `smaller << bits | larger`, sorted, and where each was listed."""
    # Sorting values is several times faster than argsort, so the position rides along if it fits.
    spare = 64 - 2 * bits
    riding = len(tails) <= 1 << spare
    keys = np.empty(len(tails), dtype=np.uint64)
    for start in range(0, len(keys), _PIECE):
        piece = slice(start, start + _PIECE)
        part = np.minimum(tails[piece], heads[piece]).astype(np.uint64) << bits
        part |= np.maximum(tails[piece], heads[piece])
        keys[piece] = part << spare | np.arange(start, start + len(part), dtype=np.uint64) if riding else part
    if not riding:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    keys.sort()
    order = keys.astype(np.uint32)
    order &= np.uint32((1 << min(spare, 32)) - 1)
    keys >>= np.uint64(spare)
    return keys, order
