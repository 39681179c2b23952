"""Tabu search on a table of each node's weight to each part, as in Hertz and de Werra's TabuCol.

Only nodes with an edge that is not satisfied move. It wins where few are, as in colouring. A node may not
return to the part that it left for a while, which grows with their number and with the setting.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.solver.parts.moves import random_start

_MOST_NODES = 5000  # nodes in the largest graph, since each move scans them all
_MOST_ENTRIES = 4e6  # nodes times parts in the largest table, which is to stay in the cache
_RANDOM_TENURE = 10  # the largest random part of the tenure, from Galinier and Hao
_TENURE = 0.6  # the tenure added for each unsatisfied node, from the same paper
_MOVES = 10  # moves for each node in the smallest job
_MOVE_WORK = 40.0  # nanoseconds for any move, as measured
_NODE_WORK = 0.7  # further nanoseconds for each node scanned
_ENTRY_WORK = 1.0  # further nanoseconds for each table entry read or written
_NEVER = 1 << 62  # a gain beyond any that a move can have


class _Walk(NamedTuple):
    labels: np.ndarray
    best: np.ndarray
    table: np.ndarray  # (nodes, parts) int64
    free_at: np.ndarray  # (nodes, parts): the move from which the node may enter the part
    regrets: np.ndarray  # (nodes,): the weight of its edges that are not satisfied; 0 if it is fixed
    movable: np.ndarray
    counts: np.ndarray  # moves, the cut relative to the best, and gains in the best


@kernel
def _search(rows: Adjacency, walk: _Walk, work: float, setting: float, seed: np.uint64) -> None:
    starts, columns, weights = rows
    labels, best, table, free_at, regrets, movable, counts = walk
    now = counts[0]
    height = counts[1]
    parts = table.shape[1]
    while work > 0:
        now = now + 1
        node = -1
        part = 0
        top = -_NEVER
        ties = 0
        unsatisfied = 0
        for i in range(len(labels)):
            if regrets[i] > 0 and movable[i]:
                unsatisfied = unsatisfied + 1
                own = table[i, labels[i]]
                for p in range(parts):
                    gain = own - table[i, p]
                    if gain >= top and p != labels[i] and (free_at[i, p] <= now or height + gain > 0):
                        ties = ties + 1 if gain == top else 1
                        top = gain
                        seed = next_random(seed)
                        if not below(seed, ties):
                            node = i
                            part = p
        work -= _MOVE_WORK + _NODE_WORK * len(labels) + _ENTRY_WORK * unsatisfied * parts
        if node < 0:
            continue
        old = signed(labels[node])
        seed = next_random(seed)
        height = height + top
        free_at[node, old] = now + 1 + below(seed, _RANDOM_TENURE) + signed(setting * _TENURE * unsatisfied)
        labels[node] = part
        regrets[node] -= top
        for e in range(starts[node], starts[node + 1]):
            j = columns[e]
            table[j, old] -= weights[e]
            table[j, part] += weights[e]
            regrets[j] += weights[e] * (signed(labels[j] == part) - signed(labels[j] == old))
        work -= 2 * _ENTRY_WORK * (starts[node + 1] - starts[node])
        if height > 0:
            counts[2] = counts[2] + height
            height = 0
            for i in range(len(labels)):
                best[i] = labels[i]
    counts[0] = now
    counts[1] = height


class Tabu(Method):
    settings = (1.0, 1 / 5, 1 / 25)

    def __init__(self, division: Division) -> None:
        self._division = division
        nodes = division.graph.num_nodes
        suits = not division.sized and nodes <= _MOST_NODES and nodes * division.parts <= _MOST_ENTRIES
        move = _MOVE_WORK + (_NODE_WORK + _ENTRY_WORK) * nodes
        self.least_work = max(_MOVES * nodes * move, SMALLEST_JOB) if suits else math.inf

    def _walk_from(self, labels: np.ndarray, parts: int) -> _Walk:
        division = self._division
        graph = self._division.graph
        table = np.zeros((len(labels), parts), np.int64)
        regrets = np.zeros(len(labels), np.int64)
        inside = labels[graph.tails] == labels[graph.heads]
        for own, other in ((graph.tails, graph.heads), (graph.heads, graph.tails)):
            np.add.at(table.reshape(-1), own.astype(np.int64) * parts + labels[other], graph.weights)
            np.add.at(regrets, own, graph.weights * inside - np.minimum(graph.weights, 0))
        free_at = 0 * table
        movable = division.fixed == FREE
        counts = np.zeros(3, np.int64)
        return _Walk(labels.copy(), labels.copy(), table, free_at, regrets, movable, counts)

    def run(self, job: Job) -> Steps:
        division = self._division
        rng = job.rng
        shown = 0
        walk = self._walk_from(*random_start(division, job.parents, rng))
        for done in np.arange(0, job.work, SLICE).tolist():
            seed = np.uint64(rng.integers(2**63))
            _search(rows_of(division.graph), walk, min(SLICE, job.work - done), job.setting, seed)
            better = walk.counts[2] > shown
            shown = walk.counts[2]
            yield walk.best.copy() if better else walk.labels.copy() if job.keep > 1 else None
        yield walk.best
        return None
