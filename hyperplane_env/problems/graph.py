"""Weighted, undirected graphs, and building one from pairs as they were listed."""

import hashlib
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hyperplane_env.problems.exact import (
    FLOAT_INTEGERS,
    INT_TOTAL,
    add_runs,
    all_integers,
    exact_array,
    exact_sum,
    rounded_up,
    settled,
    unsettled,
)
from hyperplane_env.problems.problem import Problem, in_label_order
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import MAX_WEIGHT, check_size
from hyperplane_env.support.text import counted

_PIECE = 1 << 15  # pairs handled at a time, so that temporaries stay in the cache
# Fractions this close, relative to their size, are equal: a computed matrix is symmetric only up to rounding.
_ASYMMETRY = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Problem):
    """Numbers on pairs of labels: a graph's edges, or the products in a quadratic objective."""

    labels: Sequence[Hashable]
    tails: np.ndarray  # (edges,) uint32; tail < head, sorted by tail and then by head
    heads: np.ndarray  # (edges,) uint32
    weights: np.ndarray  # (edges,) float64; int64 for integers that need it, and inside the solver
    name: str = "graph"
    lost: np.ndarray | None = field(kw_only=True, default=None)
    """What rounding took from each coefficient, if neither type holds them all. The weights come first."""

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
        if self.weights.dtype.kind == "i":
            return True
        if self.lost is not None or not all_integers(self.weights):
            return False
        return bool(np.abs(self.weights).sum() < INT_TOTAL)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        return self._symmetric(self.weights.astype(np.float64, copy=False))

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each node's sum of absolute weights."""
        sizes = np.abs(self.weights)
        n = self.num_nodes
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

    def cut(self, partition: Mapping[Any, int] | ArrayLike) -> float:
        """The weight of the pairs that a partition separates: `{label: 0 or 1}`, or an array of sides."""
        if hasattr(partition, "items"):
            side_of = dict(partition.items())
            sides = [side_of.get(label) for label in self.labels]
        elif np.shape(partition) == (self.num_nodes,):
            sides = in_label_order(self.labels, np.asarray(partition)).tolist()
        else:
            raise InputError(f"a partition must be {{label: side}}, or an array of {self.num_nodes:,} sides")
        for label, side in zip(self.labels, sides, strict=True):
            if side not in (0, 1):
                raise InputError(f"the partition must put node {label!r} on side 0 or 1")
        return self.count(np.array(sides))

    def count(self, sides: np.ndarray) -> float:
        """The weight of the pairs that an array of sides separates, with no rounding error along the way."""
        return self._sum(sides[self.tails] != sides[self.heads])

    def _sum(self, which: np.ndarray | slice) -> float:
        if self.integral:
            return int(self.weights[which].sum(dtype=np.int64))
        if self.lost is None:
            return exact_sum(self.weights[which])
        return exact_sum(self.weights[which], self.lost[: self.num_edges][which])

    def arcs(self) -> "Arcs":
        lost = None if self.lost is None else self.lost[: self.num_edges]
        return Arcs(self.labels, self.tails, self.heads, unsettled(self.weights, lost))

    @cached_property
    def layouts(self) -> dict[str, Any]:
        """The kernels' layouts of this problem, by name.

        They are kept here and not in a weak dict, whose callbacks would swallow Ctrl-C.
        """
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # without cached values

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, nodes={self.num_nodes}, edges={self.num_edges})"


@dataclass(frozen=True, eq=False, repr=False)
class Graph(Pairs):
    """An immutable graph, as `load_graph` returns it. Node i of each of its arrays is `labels[i]`."""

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
        if self.integral:
            return rounded_up(total)
        if self.lost is None:
            shortfall = math.fsum(np.append(self.weights[self.weights > 0], -float(total)))
            if shortfall <= 0:
                return rounded_up(total)
        return math.nextafter(total, math.inf)

    @cached_property
    def hub(self) -> int:
        """The anchor, or else the strongest node. Its weights are not typical of the other nodes'."""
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
    """An array of (nodes, weights of each node), as the graph's file gave them."""


@dataclass
class Arcs:
    """Pairs of node indices as the user listed them: any order, repeats and self-loops included."""

    labels: Sequence[Hashable]
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray  # of any real type, or an exact array
    directed: bool = False  # whether the source says that each pair runs from its tail to its head

    def chosen(self, mask: np.ndarray) -> "Arcs":
        return Arcs(self.labels, self.tails[mask], self.heads[mask], self.weights[mask], self.directed)

    def followed_by(self, more: "Arcs") -> "Arcs":
        """Both lists as one. The labels are those of `more`, which may have added some."""
        weights = np.append(exact_array(self.weights), exact_array(more.weights))
        tails = np.append(self.tails, more.tails)
        heads = np.append(self.heads, more.heads)
        return Arcs(more.labels, tails, heads, weights)

    def mirrored(self) -> np.ndarray:
        """Which pairs are also listed the other way round."""
        n = len(self.labels)
        tails = self.tails.astype(np.int64)
        heads = self.heads.astype(np.int64)
        return np.isin(tails * n + heads, heads * n + tails)

    def check(self) -> None:
        if not len(self.labels):
            raise InputError("the problem has no nodes or variables")
        check_size(len(self.labels), len(self.weights))
        if not len(self.weights):
            return
        largest = max(float(self.weights.max()), -float(self.weights.min()))
        if not largest <= MAX_WEIGHT:  # NaN fails this test too.
            rounded = self.weights.astype(np.float64)
            at = int(np.argmin(np.abs(rounded) <= MAX_WEIGHT))
            pair = (self.labels[int(self.tails[at])], self.labels[int(self.heads[at])])
            shown = "NaN" if np.isnan(rounded[at]) else f"{rounded[at]:g}"
            raise InputError(
                f"the weight of {pair!r} is {shown}; weights must be finite, up to {MAX_WEIGHT:g}"
            )


def build_graph(arcs: Arcs, name: str = "graph", *, advice: str = "") -> Graph:
    tails, heads, rounded, errors = merge_pairs(arcs, name, advice=advice)
    weights, lost = settled(rounded, errors)
    return Graph(arcs.labels, tails, heads, weights, name, lost=lost)


def merge_pairs(arcs: Arcs, name: str, *, add_all: bool = False, advice: str = "") -> tuple[np.ndarray, ...]:
    """Drop self-loops and merge repeated pairs: tails, heads, the nearest floats and what those lack.

    If every arc has an equal opposite, the two are one edge. Otherwise all repeats of a pair add up.
    Changes are reported, unless `add_all` says that the pairs are terms of a sum, which always add.
    """
    arcs.check()
    tails = arcs.tails.astype(np.uint32, copy=False)
    heads = arcs.heads.astype(np.uint32, copy=False)
    weights = arcs.weights
    proper = tails != heads
    loops = len(proper) - int(np.count_nonzero(proper))
    if loops:
        tails = tails[proper]
        heads = heads[proper]
        weights = weights[proper]
        if not add_all:
            dropped = f"{name}: dropped {counted(loops, 'self-loop')}, which no cut can cross"
            warn(f"{dropped}; {advice}" if advice else dropped)

    weights = exact_array(weights)
    bits = len(arcs.labels).bit_length()
    keys, order = _sorted_pairs(tails, heads, bits)
    weights_differ = len(weights) > 0 and np.ptp(weights) != 0
    weights = weights[order] if weights_differ else weights.copy()
    is_first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=is_first[1:])
    lost = np.zeros(len(keys))
    all_single = bool(is_first.all())
    if all_single and arcs.directed and weights.any() and not add_all:
        warn(f"{name}: the directions of its arcs are ignored, so an arc is cut whichever way it crosses")
    if weights.dtype == object or not all_single:
        starts = np.flatnonzero(is_first)
        merged, lost = add_runs(weights, starts)
        if not add_all and not all_single:
            repeats = _Repeats(weights, (tails < heads)[order], starts)
            two_way = repeats.all_have_opposites()
            repeats.report(name, two_way, arcs.directed)
            if two_way:
                merged /= 2
                lost /= 2
        keys = keys[starts]
        weights = merged
    heads = keys.astype(np.uint32)
    heads &= np.uint32((1 << bits) - 1)
    keys >>= np.uint64(bits)
    return keys.astype(np.uint32), heads, weights, lost


class _Repeats:
    """Arcs that are sorted by their pair of nodes. `starts` says where each pair's arcs begin."""

    def __init__(self, weights: np.ndarray, forward: np.ndarray, starts: np.ndarray) -> None:
        self._weights = weights
        self._forward = forward  # whether each arc runs from the lower node to the higher
        self._starts = starts
        self._counts = np.diff(starts, append=len(weights))

    def all_have_opposites(self) -> bool:
        """Whether every arc has an opposite of its own, of equal weight. An arc of weight 0 needs none."""
        weights = self._weights
        forward = self._forward
        sum_there = np.add.reduceat(np.where(forward, weights, 0), self._starts)
        sum_back = np.add.reduceat(np.where(forward, 0, weights), self._starts)
        if not self._equal(sum_there, sum_back):
            return False
        if self._counts.max() <= 2:
            return True
        # Parallel arcs can have equal sums and yet not match one by one.
        pairs = np.repeat(np.arange(len(self._starts)), self._counts)
        parallel = np.flatnonzero((self._counts[pairs] > 2) & (weights != 0))
        parallel = parallel[np.lexsort((weights[parallel].astype(np.float64), pairs[parallel]))]
        there = parallel[forward[parallel]]
        back = parallel[~forward[parallel]]
        return np.array_equal(pairs[there], pairs[back]) and self._equal(weights[there], weights[back])

    def _equal(self, there: np.ndarray, back: np.ndarray) -> bool:
        """Integers must be equal exactly, and fractions up to rounding."""
        if np.array_equal(there, back):
            return True
        sizes = np.abs(self._weights.astype(np.float64))
        if all_integers(sizes) and (self._weights.dtype == object or sizes.max() < FLOAT_INTEGERS):
            return False
        # An entry that is small through cancellation has the rounding error of a typical one.
        noise = _ASYMMETRY * np.median(sizes)
        return np.allclose(there.astype(np.float64), back.astype(np.float64), _ASYMMETRY, noise)

    def report(self, name: str, two_way: bool, directed: bool) -> None:
        arcs_of_an_edge = 2 if two_way else 1
        added = int(np.count_nonzero(self._counts > arcs_of_an_edge))
        if not added:
            return
        message = f"{name}: added up the weights of {counted(added, 'repeated pair')}"
        forwards = np.add.reduceat(self._forward, self._starts, dtype=np.int64)
        has_opposites = ((forwards > 0) & (forwards < self._counts)).any()
        if not two_way and (directed or has_opposites):
            message += "; directions are ignored, and not every arc has an equal opposite, so each arc counts"
        warn(message)


def _sorted_pairs(tails: np.ndarray, heads: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair as `smaller << bits | larger`, sorted, and where each was listed."""
    # Sorting values is several times faster than argsort, so the position goes in the key's spare bits.
    spare = 64 - 2 * bits
    position_fits = len(tails) <= 1 << spare
    keys = np.empty(len(tails), dtype=np.uint64)
    for start in range(0, len(keys), _PIECE):
        piece = slice(start, start + _PIECE)
        part = np.minimum(tails[piece], heads[piece]).astype(np.uint64) << bits
        part |= np.maximum(tails[piece], heads[piece])
        if position_fits:
            keys[piece] = part << spare | np.arange(start, start + len(part), dtype=np.uint64)
        else:
            keys[piece] = part
    if not position_fits:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    keys.sort()
    order = keys.astype(np.uint32)
    order &= np.uint32((1 << min(spare, 32)) - 1)
    keys >>= np.uint64(spare)
    return keys, order
