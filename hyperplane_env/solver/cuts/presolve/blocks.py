"""Splitting a graph at its cut nodes. Blocks share no cycle, so each can be cut by itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.edges import Adjacency, edge_rows
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph

_MOST_EDGES_A_NODE = 50  # a denser graph hardly ever has a cut node, so none is looked for
# If the graph has this many nodes for each edge of a block, sorting the edges' ends is the quickest way to
# list the block's nodes. Otherwise they are marked among all nodes.
_SORTING = 16


def by_block(blocks: Sequence[Graph], sides: np.ndarray) -> list[np.ndarray]:
    """Split the sides of a graph that is these blocks side by side into each block's sides."""
    return np.split(sides, np.cumsum([block.num_nodes for block in blocks], dtype=np.int64))[:-1]


class Block(NamedTuple):
    graph: Graph
    nodes: np.ndarray  # the block's nodes in the whole graph
    edges: np.ndarray | slice  # the block's edges in the whole graph


@kernel
def _explore(
    rows: Adjacency, order: np.ndarray, via: np.ndarray, blocks: np.ndarray, scratch: np.ndarray
) -> None:
    """Find the blocks by Hopcroft and Tarjan's depth-first search.

    `order` gets the nodes as they are reached, `via` the edge that reached each, and `blocks` each edge's
    block. `via` and `scratch` start as -1.
    """
    starts, columns, edges = rows
    entered = scratch[0]
    low = scratch[1]
    parents = scratch[2]
    cursors = scratch[3]
    own = scratch[4]
    clock = 0
    for root in range(len(order)):
        node = root if entered[root] < 0 else -1
        while node >= 0:
            if entered[node] < 0:
                order[clock] = node
                entered[node] = clock
                low[node] = clock
                cursors[node] = starts[node]
                clock += 1
            if cursors[node] == starts[node + 1]:
                child = node
                node = parents[node]
                if node >= 0:
                    low[node] = min(low[node], low[child])
                continue
            other = signed(columns[cursors[node]])
            edge = edges[cursors[node]]
            cursors[node] += 1
            if entered[other] < 0:
                parents[other] = node
                via[other] = edge
                node = other
            else:
                low[node] = min(low[node], entered[other])
    for node in order:  # an edge is in the block of the tree edge into its later end
        if parents[node] >= 0:
            own[node] = node if low[node] >= entered[parents[node]] else own[parents[node]]
            for e in range(starts[node], starts[node + 1]):
                if entered[columns[e]] < entered[node]:
                    blocks[edges[e]] = own[node]


@kernel
def _follow(
    order: np.ndarray,
    via: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    crossing: np.ndarray,
    sides: np.ndarray,
) -> None:
    """Give the nodes sides along the search's tree, so that just the `crossing` edges are cut."""
    for node in order:
        e = via[node]
        if e >= 0:
            parent = tails[e] if heads[e] == node else heads[e]
            sides[node] = sides[parent] ^ crossing[e]


class Blocks:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        n = graph.num_nodes
        self.each = [self._block(slice(None))] if graph.num_edges else []
        if 0 < graph.num_edges < _MOST_EDGES_A_NODE * n:
            self._order = np.empty(n, np.int64)
            self._via = np.full(n, -1)
            blocks = np.empty(graph.num_edges, np.int64)
            _explore(edge_rows(graph), self._order, self._via, blocks, np.full((5, n), -1))
            if np.ptp(blocks):
                edges = np.argsort(blocks, kind="stable")
                firsts = np.flatnonzero(np.diff(blocks[edges])) + 1
                self.each = [self._block(one) for one in np.split(edges, firsts)]

    def _block(self, edges: np.ndarray | slice) -> Block:
        graph = self._graph
        tails = graph.tails[edges]
        heads = graph.heads[edges]
        if _SORTING * len(tails) < graph.num_nodes:
            nodes = np.union1d(tails, heads)
            tails = np.searchsorted(nodes, tails).astype(np.uint32)
            heads = np.searchsorted(nodes, heads).astype(np.uint32)
        else:
            used = np.zeros(graph.num_nodes, bool)
            used[tails] = used[heads] = True
            nodes = np.flatnonzero(used)
            places = np.cumsum(used, dtype=np.uint32) - np.uint32(1)
            if len(nodes) == graph.num_nodes and len(tails) == graph.num_edges:
                return Block(graph, nodes, edges)
            tails = places[tails]
            heads = places[heads]
        anchor = len(nodes) - 1 if nodes[-1] == graph.anchor else None
        own = Graph(range(len(nodes)), tails, heads, graph.weights[edges], anchor=anchor)
        return Block(own, nodes, edges)

    def joined(self, cuts: list[np.ndarray]) -> np.ndarray:
        """Sides of the whole graph that cut each block as its entry of `cuts` does."""
        graph = self._graph
        sides = np.zeros(self._graph.num_nodes, np.uint8)
        if len(self.each) == 1:
            sides[self.each[0].nodes] = cuts[0]
        elif self.each:
            crossing = np.empty(graph.num_edges, np.uint8)
            for block, own in zip(self.each, cuts, strict=True):
                crossing[block.edges] = own[block.graph.tails] ^ own[block.graph.heads]
            _follow(self._order, self._via, graph.tails, graph.heads, crossing, sides)
        return sides
