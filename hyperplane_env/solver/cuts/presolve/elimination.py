"""Solving a graph of small treewidth by dynamic programming: node after node is maximised away."""

import heapq

import numpy as np

from hyperplane_env.problems.graph import Graph

_MOST_TABLE_BITS = 99  # a larger table is beyond any limit, and two to its power might not fit a float


def elimination_order(graph: Graph, most_entries: float) -> list[tuple[int, list[int]]] | None:
    """Order the nodes, fewest neighbours first, each with its neighbours; None if tables grow too large."""
    around: list[set[int]] = [set() for _ in range(graph.num_nodes)]
    for u, v in zip(graph.tails.tolist(), graph.heads.tolist(), strict=True):
        around[u].add(v)
        around[v].add(u)
    waiting = sorted((len(others), node) for node, others in enumerate(around))
    order: dict[int, list[int]] = {}
    entries_left = most_entries
    while waiting:
        degree, node = heapq.heappop(waiting)
        if node in order or degree != len(around[node]):
            continue
        entries_left -= 2 ** min(degree + 1, _MOST_TABLE_BITS)
        if entries_left < 0:
            return None
        order[node] = list(around[node])
        for other in order[node]:
            around[other] = (around[other] | around[node]) - {node, other}
            heapq.heappush(waiting, (len(around[other]), other))
    return list(order.items())


def eliminate(graph: Graph, order: list[tuple[int, list[int]]]) -> np.ndarray:
    """The sides of a largest cut. A table has an axis for each of its nodes, in the order of elimination."""
    place = {node: at for at, (node, _) in enumerate(order)}
    buckets: dict[int, list[tuple[list[int], np.ndarray]]] = {node: [] for node in place}
    for u, v, weight in zip(graph.tails.tolist(), graph.heads.tolist(), graph.weights.tolist(), strict=True):
        earlier = min(u, v, key=place.__getitem__)
        buckets[earlier].append(([u, v], np.array([[0, weight], [weight, 0]])))
    choices = []
    for node, others in order:
        others = sorted(others, key=place.__getitem__)
        table = np.zeros((2,) + (1,) * len(others), np.int64)
        for scope, term in buckets.pop(node):
            other_axes = [2 if other in scope else 1 for other in others]
            table = table + term.reshape([2, *other_axes])
        choices.append((node, others, table[1] > table[0]))
        if others:
            buckets[others[0]].append((others, np.maximum(table[0], table[1])))
    sides = np.zeros(graph.num_nodes, np.uint8)
    for node, others, choice in reversed(choices):
        sides[node] = choice[tuple(sides[others].tolist())]
    return sides
