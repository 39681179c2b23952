"""Edge lists and rows of neighbours, built in time linear in their size."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.jit import inline, kernel, signed
from hyperplane_env.problems.graph import Graph


class Adjacency(NamedTuple):
    """Node i's neighbours are `columns[starts[i] : starts[i + 1]]`, in rising order."""

    starts: np.ndarray  # (nodes + 1,) uint32; unsigned, so that Numba does not test indices for a sign
    columns: np.ndarray  # (2 edges,) uint32
    weights: np.ndarray  # (2 edges,) in the graph's own type


@kernel
def _fill_rows(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, rows: Adjacency) -> None:
    starts, columns, values = rows
    for e in range(len(tails)):
        starts[tails[e]] += 1
        starts[heads[e]] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for e in range(len(tails) - 1, -1, -1):  # each row fills from its end
        for u, v in ((tails[e], heads[e]), (heads[e], tails[e])):
            starts[u] -= 1
            columns[starts[u]] = v
            values[starts[u]] = weights[e]


def build_rows(nodes: int, tails: np.ndarray, heads: np.ndarray, values: np.ndarray) -> Adjacency:
    size = 2 * len(tails)
    rows = Adjacency(np.zeros(nodes + 1, np.uint32), np.empty(size, np.uint32), np.empty(size, values.dtype))
    _fill_rows(tails, heads, values, rows)
    return rows


def rows_of(graph: Graph) -> Adjacency:
    """The graph's lists of neighbours, which are cached for as long as the graph lives."""
    rows = graph.layouts.get("rows")
    if rows is None:
        rows = build_rows(graph.num_nodes, graph.tails, graph.heads, graph.weights)
        graph.layouts["rows"] = rows
    return rows


@kernel
def _sum_rows(rows: Adjacency, sums: np.ndarray) -> None:
    starts, _, weights = rows
    for i in range(len(starts) - 1):
        total = 0.0
        strength = 0.0
        squares = 0.0
        for e in range(starts[i], starts[i + 1]):
            weight = float(weights[e])
            total += weight
            strength += abs(weight)
            squares += weight * weight
        sums[0, i] = total
        sums[1, i] = strength
        sums[2, i] = squares


def row_sums(graph: Graph) -> np.ndarray:
    """(3, nodes) floats: the sums of each node's weights, of their sizes and of their squares."""
    sums = np.empty((3, graph.num_nodes))
    _sum_rows(rows_of(graph), sums)
    return sums


def edge_rows(graph: Graph) -> Adjacency:
    """Rows with each edge's index in place of its weight."""
    return build_rows(graph.num_nodes, graph.tails, graph.heads, np.arange(graph.num_edges))


@kernel
def _bucket(keys: np.ndarray, order: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """Sort `order` by `keys` into `out`, stably."""
    for i in range(len(starts)):
        starts[i] = 0
    for e in order:
        starts[keys[e] + 1] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for e in order:
        out[starts[keys[e]]] = e
        starts[keys[e]] += 1


@kernel
def _add_repeats(
    low: np.ndarray,
    high: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    ends: np.ndarray,
    sums: np.ndarray,
) -> int:
    count = 0
    for e in order:
        if count and ends[0, count - 1] == low[e] and ends[1, count - 1] == high[e]:
            sums[count - 1] += weights[e]
        else:
            ends[0, count] = low[e]
            ends[1, count] = high[e]
            sums[count] = weights[e]
            count += 1
        if sums[count - 1] == 0:
            count -= 1
    return count


def merged(
    nodes: int, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, anchor: int | None = None
) -> Graph:
    """The graph of pairs with int64 weights, in any order.

    Repeats add; loops and sums of zero are dropped.
    """
    low = np.minimum(tails, heads).astype(np.uint32, copy=False)
    high = np.maximum(tails, heads).astype(np.uint32, copy=False)
    order = np.flatnonzero(low != high).astype(np.uint32)
    starts = np.empty(nodes + 1, np.uint32)
    spare = np.empty_like(order)
    _bucket(high, order, starts, spare)
    _bucket(low, spare, starts, order)
    ends = np.empty((2, len(order)), np.uint32)
    sums = np.empty(len(order), np.int64)
    count = _add_repeats(low, high, weights, order, ends, sums)
    edges = ends[0, :count].copy(), ends[1, :count].copy(), sums[:count].copy()
    return Graph(range(nodes), *edges, anchor=anchor)


def contracted(graph: Graph, sides: np.ndarray, clusters: np.ndarray, anchor: int | None = None) -> Graph:
    """The graph whose cuts are the gains, over `sides`, of flipping sets of clusters."""
    tails = clusters[graph.tails]
    heads = clusters[graph.heads]
    return merged(int(clusters.max()) + 1, tails, heads, flip_gains(graph, sides), anchor)


def flip_gains(graph: Graph, sides: np.ndarray) -> np.ndarray:
    """What each edge adds to the cut if just one of its ends flips."""
    return np.where(sides[graph.tails] == sides[graph.heads], graph.weights, -graph.weights)


@kernel
def _count(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, sides: np.ndarray) -> int:
    cut = 0
    for e in range(len(weights)):
        cut += weights[e] * signed(sides[tails[e]] ^ sides[heads[e]])
    return cut


def cut_of(graph: Graph, sides: np.ndarray) -> int:
    """`graph.count`, quickly, for int64 weights and uint8 sides."""
    return _count(graph.tails, graph.heads, graph.weights, sides)


@inline
def root_of(parents: np.ndarray, node: np.uint32) -> np.uint32:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(tails: np.ndarray, heads: np.ndarray, joins: np.ndarray, parents: np.ndarray) -> None:
    for e in joins:
        a = root_of(parents, tails[e])
        b = root_of(parents, heads[e])
        parents[max(a, b)] = min(a, b)
    count = 0
    for i in range(len(parents)):  # a parent comes before its child, and so has its number already
        if parents[i] == i:
            parents[i] = count
            count += 1
        else:
            parents[i] = parents[parents[i]]


def clusters_of(graph: Graph, joins: np.ndarray) -> np.ndarray:
    """Number the clusters that the edges `joins` make."""
    clusters = np.arange(graph.num_nodes, dtype=np.uint32)
    _join(graph.tails, graph.heads, joins, clusters)
    return clusters
