"""Removing the nodes whose best side follows from their neighbours' sides.

A node whose heaviest edge outweighs all its others follows that neighbour; this takes in degrees one and
two. A node of degree three is replaced by a triangle. Each round removes nodes that do not touch.
"""

from dataclasses import dataclass, field

import numpy as np

from hyperplane_env.kernels.edges import Adjacency, merged, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.steps import Work

_KEPT = 0  # marks a node that stays in the graph
_REMOVED = 1  # marks a node that this round removes
_BESIDE = 2  # marks a neighbour of a removed node, which must wait for the next round
_FREE_WORK = 2e6  # edge visits that peeling may spend however little it removes
_LITTLE = 0.03  # beyond the free work, peeling ends at a round that removes less than this share of the edges
_ROUND_WORK = 2000  # Python's own cost of a round, in edges


@kernel
def _peel(rows: Adjacency, marks: np.ndarray, ends: np.ndarray, added: np.ndarray) -> tuple[int, int]:
    """Mark nodes and list the edges that replace them. Returns how many those are, and a constant.

    Both are in half units, since a triangle may need them.
    """
    starts, columns, weights = rows
    count = 0
    constant = 0
    for node in range(len(marks)):
        first = signed(starts[node])
        last = signed(starts[node + 1])
        if marks[node] != _KEPT or first == last:
            continue
        top = first
        strength = 0
        total = 0
        for e in range(first, last):
            if abs(weights[e]) > abs(weights[top]):
                top = e
            strength += abs(weights[e])
            total += weights[e]
        if 2 * abs(weights[top]) >= strength:
            apart = weights[top] > 0
            if apart:
                constant += 2 * total
            for e in range(first, last):
                ends[0, count] = columns[top]
                ends[1, count] = columns[e]
                added[count] = -2 * weights[e] if apart else 2 * weights[e]
                count += 1
        elif last - first == 3:
            together = max(total, 0)
            apart_in_all = 0
            for e in range(first, last):  # the node's best, when this neighbour alone is on the other side
                apart_in_all += max(weights[e], total - weights[e])
            constant += 2 * together
            for k in range(3):
                alone = max(weights[first + k], total - weights[first + k])
                ends[0, count] = columns[first + (k + 1) % 3]
                ends[1, count] = columns[first + (k + 2) % 3]
                added[count] = apart_in_all - 2 * alone - together
                count += 1
        else:
            continue
        marks[node] = _REMOVED
        for e in range(first, last):
            marks[columns[e]] = _BESIDE
    return count, constant


@dataclass
class Peeled:
    """What peeling leaves. `graph` still has all the nodes, and the removed ones are isolated.

    A cut c of `graph` stands for the original's cut `(constant + c) / factor`.
    """

    graph: Graph
    constant: int = 0
    factor: int = 1
    rounds: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)
    """The edges of each round's removed nodes: those nodes, their neighbours and the weights."""

    def settle(self, sides: np.ndarray) -> None:
        """Put each removed node on its best side."""
        pulls = np.zeros(len(sides), np.int64)
        for nodes, others, weights in reversed(self.rounds):
            np.add.at(pulls, nodes, np.where(sides[others], -weights, weights))
            sides[nodes] = pulls[nodes] > 0


def _may_peel(graph: Graph) -> bool:
    """Whether any node can be removed. If none can, the graph need not wait for the kernel to compile."""
    starts, _, weights = rows_of(graph)
    degrees = np.diff(starts)
    firsts = starts[:-1][degrees > 0]
    sizes = np.abs(weights)
    dominated = 2 * np.maximum.reduceat(sizes, firsts) >= np.add.reduceat(sizes, firsts)
    return bool((degrees == 3).any() or dominated.any())


def peel(graph: Graph) -> Work[Peeled]:
    peeled = Peeled(graph)
    work = 0
    while graph.num_edges and (peeled.rounds or _may_peel(graph)):
        marks = np.zeros(graph.num_nodes, np.uint8)
        ends = np.empty((2, graph.num_edges), np.uint32)
        added = np.empty(graph.num_edges, np.int64)
        count, constant = _peel(rows_of(graph), marks, ends, added)
        work += graph.num_edges + graph.num_nodes // 4 + _ROUND_WORK
        if not count or (work > _FREE_WORK and count < _LITTLE * graph.num_edges):
            break
        yield
        at_tail = marks[graph.tails] == _REMOVED
        gone = at_tail | (marks[graph.heads] == _REMOVED)
        tails = graph.tails[gone]
        heads = graph.heads[gone]
        at_tail = at_tail[gone]
        removed = np.where(at_tail, tails, heads)
        neighbours = np.where(at_tail, heads, tails)
        peeled.rounds.append((removed, neighbours, graph.weights[gone]))
        weights = np.concatenate([2 * graph.weights[~gone], added[:count]])
        constant += 2 * peeled.constant
        # The unit halves at most once: from then on every cut is even, and triangles keep integer weights.
        if (weights & 1).any():
            peeled.constant = constant
            peeled.factor = 2 * peeled.factor
        else:
            peeled.constant = constant // 2
            weights = weights // 2
        tails = np.concatenate([graph.tails[~gone], ends[0, :count]])
        heads = np.concatenate([graph.heads[~gone], ends[1, :count]])
        graph = merged(graph.num_nodes, tails, heads, weights, graph.anchor)
        peeled.graph = graph
        yield
    return peeled
