"""Splitting a graph at its cut nodes. Blocks share no cycle, so each can be cut by itself."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.edges import Rows, edge_rows
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph


class Part(NamedTuple):
    graph: Graph
    nodes: np.ndarray  # its nodes in the whole graph
    edges: np.ndarray | slice  # and its edges


@kernel
def _explore(rows: Rows, order: np.ndarray, via: np.ndarray, blocks: np.ndarray, room: np.ndarray) -> None:
    """A depth-first search: the nodes in order, the edge that reached each or -1, and each edge's block."""
    starts, columns, edges = rows
    entered, low, parents, cursors, own = room[0], room[1], room[2], room[3], room[4]
    clock = 0
    for root in range(len(order)):
        node = root if entered[root] < 0 else -1
        while node >= 0:
            if entered[node] < 0:
                order[clock], entered[node], low[node], cursors[node] = node, clock, clock, starts[node]
                clock += 1
            if cursors[node] == starts[node + 1]:
                child, node = node, parents[node]
                if node >= 0:
                    low[node] = min(low[node], low[child])
                continue
            other, edge = signed(columns[cursors[node]]), edges[cursors[node]]
            cursors[node] += 1
            if entered[other] < 0:
                parents[other], via[other], node = node, edge, other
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
    for node in order:
        e = via[node]
        if e >= 0:
            sides[node] = sides[tails[e] if heads[e] == node else heads[e]] ^ crossing[e]


class Blocks:
    def __init__(self, graph: Graph) -> None:
        self._graph, n = graph, graph.num_nodes
        self.parts = [self._part(slice(None))] if graph.num_edges else []
        if 0 < graph.num_edges < 50 * n:  # a denser graph is as good as never split
            self._order, self._via = np.empty(n, np.int64), np.full(n, -1)
            blocks = np.empty(graph.num_edges, np.int64)
            _explore(edge_rows(graph), self._order, self._via, blocks, np.full((5, n), -1))
            if np.ptp(blocks):
                edges = np.argsort(blocks, kind="stable")
                self.parts = [
                    self._part(one) for one in np.split(edges, np.flatnonzero(np.diff(blocks[edges])) + 1)
                ]

    def _part(self, edges: np.ndarray | slice) -> Part:
        graph = self._graph
        tails, heads = graph.tails[edges], graph.heads[edges]
        if 16 * len(tails) < graph.num_nodes:
            nodes = np.union1d(tails, heads)
            tails, heads = (np.searchsorted(nodes, ends).astype(np.uint32) for ends in (tails, heads))
        else:
            used = np.zeros(graph.num_nodes, bool)
            used[tails] = used[heads] = True
            nodes, places = np.flatnonzero(used), np.cumsum(used, dtype=np.uint32) - np.uint32(1)
            if len(nodes) == graph.num_nodes and len(tails) == graph.num_edges:
                return Part(graph, nodes, edges)
            tails, heads = places[tails], places[heads]
        return Part(Graph(range(len(nodes)), tails, heads, graph.weights[edges]), nodes, edges)

    def joined(self, cuts: list[np.ndarray]) -> np.ndarray:
        """The sides that cut each part as its own sides do."""
        graph, sides = self._graph, np.zeros(self._graph.num_nodes, np.uint8)
        if len(self.parts) == 1:
            sides[self.parts[0].nodes] = cuts[0]
        elif self.parts:
            crossing = np.empty(graph.num_edges, np.uint8)
            for part, own in zip(self.parts, cuts, strict=True):
                crossing[part.edges] = own[part.graph.tails] ^ own[part.graph.heads]
            _follow(self._order, self._via, graph.tails, graph.heads, crossing, sides)
        return sides
