"""The labels of given sizes whose heights have the greatest sum.

That is a transport problem. Each node starts in its highest part, and then nodes are passed along the
cheapest path of parts from one with too many to one with room, so that the labels stay the best for their
sizes.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.division import FREE
from hyperplane_env.kernels.jit import kernel, signed, subroutine
from hyperplane_env.support.threads import spread

_UNIT = 2.0**36  # costs are integers, so that rounding makes no cycle of parts look cheaper than none
_FAR = 1 << 60  # a cost above that of any path between parts
_HEIGHT_WORK = 10  # the rough cost of fitting for each height, in multiply-adds


class _Tables(NamedTuple):
    """The cheapest move from one part to another is kept for each block of nodes, and last for all."""

    costs: np.ndarray  # (parts, parts, blocks + 1)
    movers: np.ndarray  # the node that makes each of these moves
    counts: np.ndarray  # the number of nodes in each part
    distances: np.ndarray  # the cost of the cheapest path to each part
    before: np.ndarray  # the part before each part on that path


@subroutine
def _scan(heights: np.ndarray, labels: np.ndarray, tables: _Tables, block: int) -> None:
    """Find the cheapest move between each two parts among the nodes of one block."""
    costs = tables.costs
    movers = tables.movers
    parts = len(heights)
    width = -(-len(labels) // (costs.shape[2] - 1))
    for a in range(parts):
        for b in range(parts):
            costs[a, b, block] = _FAR
    for i in range(block * width, min((block + 1) * width, len(labels))):
        a = signed(labels[i])
        for b in range(parts):
            cost = signed(_UNIT * heights[a, i]) - signed(_UNIT * heights[b, i])
            if cost < costs[a, b, block]:
                costs[a, b, block] = cost
                movers[a, b, block] = i


@subroutine
def _gather(tables: _Tables, a: int) -> None:
    """Find the cheapest move from part a to each other part, over all blocks."""
    costs = tables.costs
    movers = tables.movers
    for b in range(len(costs)):
        best = 0
        for block in range(costs.shape[2] - 1):
            best = block if costs[a, b, block] < costs[a, b, best] else best
        costs[a, b, -1] = costs[a, b, best]
        movers[a, b, -1] = movers[a, b, best]


@subroutine
def _nearest_with_room(tables: _Tables, limits: np.ndarray) -> int:
    """The part with room that is nearest to any part over its limit, by Bellman and Ford; or FREE."""
    costs, _, counts, distances, before = tables
    changed = True
    end = FREE
    for p in range(len(counts)):
        distances[p] = 0 if counts[p] > limits[p] else _FAR
        before[p] = FREE
    while changed:
        changed = False
        for a in range(len(counts)):
            if distances[a] >= _FAR or not counts[a]:
                continue
            for b in range(len(counts)):
                if distances[a] + costs[a, b, -1] < distances[b]:
                    distances[b] = distances[a] + costs[a, b, -1]
                    before[b] = a
                    changed = True
    for p in range(len(counts)):
        if counts[p] < limits[p] and distances[p] < (_FAR if end == FREE else distances[end]):
            end = p
    return end


@kernel
def _fit(every: np.ndarray, limits: np.ndarray, fitted: np.ndarray, tables: _Tables) -> None:
    counts = tables.counts
    blocks = tables.costs.shape[2] - 1
    width = -(-fitted.shape[1] // blocks)
    for row in range(len(every)):
        heights = every[row]
        labels = fitted[row]
        for p in range(len(counts)):
            counts[p] = 0
        for i in range(len(labels)):
            best = 0
            for p in range(1, len(counts)):
                best = p if heights[p, i] > heights[best, i] else best
            labels[i] = best
            counts[best] += 1
        for block in range(blocks):
            _scan(heights, labels, tables, block)
        for p in range(len(counts)):
            _gather(tables, p)
        for side in range(len(limits)):
            part = _nearest_with_room(tables, limits[side])
            while part != FREE:
                counts[part] += 1
                while tables.before[part] != FREE:
                    node = tables.movers[tables.before[part], part, -1]
                    labels[node] = part
                    _scan(heights, labels, tables, node // width)
                    _gather(tables, part)
                    part = tables.before[part]
                counts[part] -= 1
                _gather(tables, part)
                part = _nearest_with_room(tables, limits[side])


def best_fit(heights: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Assign nodes to parts of given sizes: (batch, parts, nodes) heights -> (batch, nodes) labels."""
    batch, parts, nodes = heights.shape
    labels = np.empty((batch, nodes), np.int32)

    def fit(start: int, stop: int) -> None:
        moves = np.empty((2, parts, parts, math.isqrt(nodes) + 1), np.int64)
        tables = _Tables(*moves, *np.empty((3, parts), np.int64))
        _fit(heights[start:stop], np.array([high, low]), labels[start:stop], tables)

    spread(fit, batch, _HEIGHT_WORK * heights.size)
    return labels
