"""Annealing one labelling of a dense graph, on a table of each node's weight to each part.

A node weighs all parts at once, where a sweep of 64 replicas tries one, and only a move costs a whole row.
"""

import math

import numpy as np

from hyperplane_env.kernels.cuts.sweep import LOSSES
from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.annealing.temperatures import HOT
from hyperplane_env.solver.cuts.enumeration import matrix_of
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.solver.parts.moves import random_start
from hyperplane_env.solver.parts.search.cooler import PottsTemperatures

_LEAST_DENSITY = 0.1  # edges over nodes squared, from which dense matrix rows beat lists of neighbours
_MOST_NODES = 5000  # nodes in the largest dense matrix
_FIRST_START = 1.3 * HOT  # the first anneal starts above the temperature at which the parts take shape
_START = 0.95 * HOT  # later anneals start just below the parts' melting point, and keep their shape
_LEVELS = 20  # temperatures in one anneal, at least
_LEAST_SWEEPS = 80  # sweeps in the smallest job
_CYCLE_JOBS = 10  # one anneal lasts at most this many of the smallest jobs
_NODE_WORK = 6.0  # nanoseconds to visit a node, as measured
_PART_WORK = 0.8  # further nanoseconds of a visit for each part
_ROW_WORK = 0.1  # nanoseconds that a move takes for each node
_TYPICAL_PARTS = 10  # the number of parts assumed in sizing the smallest job
_TYPICAL_MOVES = 0.2  # the share of visits assumed to move, in sizing the smallest job


@kernel
def _sweep(
    matrix: np.ndarray,
    table: np.ndarray,
    labels: np.ndarray,
    free: np.ndarray,
    losses: np.ndarray,
    work: float,
    seed: np.uint64,
) -> None:
    """A node moves to the best other part, if that loses no more than a random one of `losses`."""
    while work > 0:
        work -= len(free) * (_NODE_WORK + _PART_WORK * len(table))
        for i in free:
            old = signed(labels[i])
            new = 0
            seed = next_random(seed)
            own = table[old, i]
            least = np.float32(np.inf)
            table[old, i] = np.inf
            for p in range(len(table)):
                least = min(least, table[np.uint64(p), i])
            table[old, i] = own
            if own - least >= losses[below(seed, len(losses))]:
                while new == old or table[new, i] != least:
                    new += 1
                labels[i] = new
                source = table[old]
                target = table[new]
                weights = matrix[i]
                for j in range(len(weights)):
                    source[j] -= weights[j]
                for j in range(len(weights)):
                    target[j] += weights[j]
                work -= _ROW_WORK * len(weights)


class DenseAnneal(Method):
    """Short anneals, each from the end of the last. Long ones nearly always settle in the same valley."""

    def __init__(self, division: Division) -> None:
        self._division = division
        nodes = division.graph.num_nodes
        dense = nodes <= _MOST_NODES and division.graph.num_edges >= _LEAST_DENSITY * nodes**2
        visit = _NODE_WORK + _PART_WORK * _TYPICAL_PARTS + _TYPICAL_MOVES * _ROW_WORK * nodes
        suits = dense and not division.sized
        self.least_work = max(_LEAST_SWEEPS * nodes * visit, SMALLEST_JOB) if suits else math.inf

    def prepare(self) -> None:
        self._matrix = matrix_of(self._division.graph).astype(np.float32)
        self._temperatures = PottsTemperatures(self._division)

    def run(self, job: Job) -> Steps:
        labels, parts = random_start(self._division, job.parents, job.rng)
        table = (np.arange(parts)[:, None] == labels).astype(np.float32) @ self._matrix
        free = np.flatnonzero(self._division.fixed == FREE).astype(np.uint32)
        cycles = math.ceil(job.work / (_CYCLE_JOBS * self.least_work))
        levels = max(int(job.work / cycles / SLICE), _LEVELS)
        for cycle in range(cycles):
            ladder = self._temperatures.ladder(_START if cycle else _FIRST_START, levels)
            for level, heat in enumerate(ladder):
                work = job.work / cycles / levels
                seed = np.uint64(job.rng.integers(2**63))
                _sweep(self._matrix, table, labels, free, np.float32(heat) * LOSSES, work, seed)
                is_cold = 2 * level > levels
                yield labels.copy() if job.keep > 1 and is_cold else None
            yield labels.copy()
        return None
