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
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.solver.parts.moves import random_start

_MOST_NODES = 5000  # nodes in the largest graph, since each move scans them all
_MOST_ENTRIES = 4e6  # nodes times parts in the largest table, which is to stay in the cache
_RANDOM_TENURE = 10  # the largest random part of the tenure, from Galinier and Hao
_TENURE = 0.6  # the tenure added for each unsatisfied node, from Galinier and Hao
_LEAST_MOVES = 10  # moves for each node in the smallest job
_MOVE_WORK = 40.0  # nanoseconds for any move, as measured
_NODE_WORK = 0.7  # further nanoseconds for each node scanned
_ENTRY_WORK = 1.0  # further nanoseconds for each table entry read or written
_NEVER = 1 << 62  # a gain beyond any that a move can have

# The entries of `TabuState.counters`.
_MOVES = 0  # moves so far
_HEIGHT = 1  # the present cut, less the best
_GAINED = 2  # by how much the best cut has risen


class TabuState(NamedTuple):
    labels: np.ndarray
    best: np.ndarray
    table: np.ndarray  # (nodes, parts) int64
    free_at: np.ndarray  # (nodes, parts): the move from which the node may enter the part
    regrets: np.ndarray  # (nodes,): the weight of its edges that are not satisfied; 0 if it is fixed
    movable: np.ndarray
    counters: np.ndarray


@kernel
def _search(rows: Adjacency, state: TabuState, work: float, setting: float, seed: np.uint64) -> None:
    starts, columns, weights = rows
    labels, best, table, free_at, regrets, movable, counters = state
    now = counters[_MOVES]
    height = counters[_HEIGHT]
    parts = table.shape[1]
    while work > 0:
        now += 1
        node = -1
        part = 0
        top = -_NEVER
        ties = 0
        unsatisfied = 0
        for i in range(len(labels)):
            if regrets[i] > 0 and movable[i]:
                unsatisfied += 1
                own = table[i, labels[i]]
                for p in range(parts):
                    gain = own - table[i, p]
                    # A tabu move is allowed if it gives a new best cut. Ties are broken at random.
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
        height += top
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
            counters[_GAINED] += height
            height = 0
            for i in range(len(labels)):
                best[i] = labels[i]
    counters[_MOVES] = now
    counters[_HEIGHT] = height


class Tabu(Method):
    settings = (1.0, 1 / 5, 1 / 25)

    def __init__(self, division: Division) -> None:
        self._division = division
        nodes = division.graph.num_nodes
        suits = not division.sized and nodes <= _MOST_NODES and nodes * division.parts <= _MOST_ENTRIES
        move = _MOVE_WORK + (_NODE_WORK + _ENTRY_WORK) * nodes
        self.least_work = max(_LEAST_MOVES * nodes * move, SMALLEST_JOB) if suits else math.inf

    def _state_at(self, labels: np.ndarray, parts: int) -> TabuState:
        division = self._division
        graph = self._division.graph
        table = np.zeros((len(labels), parts), np.int64)
        regrets = np.zeros(len(labels), np.int64)
        inside = labels[graph.tails] == labels[graph.heads]
        # An edge is not satisfied if it repels within a part, or attracts between two.
        edge_regrets = np.where(inside, graph.weights, 0) - np.minimum(graph.weights, 0)
        for own, other in ((graph.tails, graph.heads), (graph.heads, graph.tails)):
            np.add.at(table.reshape(-1), own.astype(np.int64) * parts + labels[other], graph.weights)
            np.add.at(regrets, own, edge_regrets)
        return TabuState(
            labels=labels.copy(),
            best=labels.copy(),
            table=table,
            free_at=np.zeros_like(table),
            regrets=regrets,
            movable=division.fixed == FREE,
            counters=np.zeros(3, np.int64),
        )

    def run(self, job: Job) -> Steps:
        division = self._division
        rng = job.rng
        labels, parts = random_start(division, job.parents, rng)
        state = self._state_at(labels, parts)
        for done in np.arange(0, job.work, SLICE).tolist():
            seed = np.uint64(rng.integers(2**63))
            gained_before = state.counters[_GAINED]
            _search(rows_of(division.graph), state, min(SLICE, job.work - done), job.setting, seed)
            if state.counters[_GAINED] > gained_before:
                yield state.best.copy()
            elif job.keep > 1:
                yield state.labels.copy()
            else:
                yield None
        yield state.best
        return None
