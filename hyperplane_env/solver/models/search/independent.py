"""Edge weighting for the largest independent set, after Cai, Su, Luo and Sattar's NuMVC.

The set is kept one larger than the best so far. Each step takes in the bit whose conflicts with it weigh
least, and drops one end of a random conflict. Conflicts that remain weigh more.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.binary import Binary, Lists
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Steps

MOST_BITS = 1 << 13  # bits in the largest model, since a key has 13 bits for a bit's number
# A key holds, from high to low: whether the bit is set, its conflicts' weight (in this unit), its age and its
# number.
_WEIGHT = 1 << 39
_SET = 1 << 62  # the flag in a key that says that the bit is set
_HEAVY = 0.5  # conflict weights are cut down once their mean reaches this share of the number of bits
_KEPT = 0.3  # the share of each weight that is then kept
_MOST_PAIRS = 4e6  # conflicting pairs in the largest model, which bounds the memory
_STEPS = 10  # steps for each bit in the smallest job
_STEP_WORK = 60.0  # nanoseconds for any step, as measured
_BIT_WORK = 0.15  # further nanoseconds for each bit
_CONFLICT_WORK = 2.5  # further nanoseconds for each conflict of the bit that moves


def is_independent_set(binary: Binary) -> bool:
    """Whether all bits have the same cost, and each constraint allows at most one of its own."""
    return bool(
        binary.is_linear
        and 1 < binary.size <= MOST_BITS
        and binary.linear.min() == binary.linear.max() < 0
        and 0 < (np.diff(binary.matrix.indptr) ** 2.0).sum() <= _MOST_PAIRS
        and (binary.matrix.data == 1).all()
        and (binary.lower <= 0).all()
        and (binary.upper == 1).all()
    )


class _Walk(NamedTuple):
    keys: np.ndarray
    woken: np.ndarray  # whether a neighbour has moved since the bit was set
    best: np.ndarray
    weights: np.ndarray  # this and the next two have an entry for each edge
    clashes: np.ndarray
    places: np.ndarray  # each bit's index in that list
    counts: np.ndarray  # steps, clashes, the weight added, and the bit that was last dropped


@small_subroutine
def _toggle(around: Lists, walk: _Walk, i: int) -> None:
    starts, columns, edges = around
    keys, woken, _, weights, clashes, places, counts = walk
    entering = keys[i] < _SET
    keys[i] = (keys[i] ^ _SET) & -_WEIGHT | counts[0] * MOST_BITS % _WEIGHT | i
    woken[i] = False
    step = _WEIGHT if entering else -_WEIGHT
    for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
        j = columns[at]
        e = edges[at]
        keys[j] += step * weights[e]
        woken[j] = True
        if keys[j] >= _SET and entering:
            clashes[counts[1]], places[e] = e, counts[1]
            counts[1] += 1
        elif keys[j] >= _SET:
            counts[1] -= 1
            clashes[places[e]], places[clashes[counts[1]]] = clashes[counts[1]], places[e]


@kernel
def _search(around: Lists, ends: np.ndarray, walk: _Walk, steps: int, seed: np.uint64) -> None:
    keys, woken, best, weights, clashes, _, counts = walk
    for _ in range(steps):
        counts[0] += 1
        grows = not counts[1]
        barred = counts[3]
        least = _SET
        for i in range(len(keys) if grows else 0):
            best[i] = keys[i] >= _SET
        kept = keys[barred]
        keys[barred] = keys[barred] | _SET
        for i in range(len(keys)):
            least = min(least, keys[np.uint64(i)])
        keys[barred] = kept
        _toggle(around, walk, barred if least == _SET else least % MOST_BITS)
        if grows or not counts[1]:
            continue
        seed = next_random(seed)
        e = clashes[below(seed, counts[1])]
        u = signed(ends[0, e])
        v = signed(ends[1, e])
        heavier = keys[u] ^ (_WEIGHT - 1) > keys[v] ^ (_WEIGHT - 1)  # or, of equals, the older
        counts[3] = u if (heavier if woken[u] == woken[v] else woken[u]) else v
        _toggle(around, walk, counts[3])
        for e in clashes[: counts[1]]:
            weights[e] += 1
            keys[ends[0, e]] += _WEIGHT
            keys[ends[1, e]] += _WEIGHT
        counts[2] += counts[1]
        if counts[2] > _HEAVY * len(keys) * len(weights):
            counts[2] = signed(_KEPT * counts[2])
            for e in range(len(weights)):
                lost = signed((1 - _KEPT) * weights[e])
                weights[e] -= lost
                for end in range(2):
                    keys[ends[end, e]] -= _WEIGHT * lost * (keys[ends[1 - end, e]] >= _SET)


class EdgeWeighting(Method):
    def __init__(self, binary: Binary) -> None:
        pairs = sparse.triu(binary.matrix.T @ binary.matrix, 1, "coo")
        numbers = sparse.csr_array((np.arange(1, pairs.nnz + 1), (pairs.row, pairs.col)), pairs.shape)
        around = Lists.of(numbers + numbers.T, np.uint32)
        self._size = binary.size
        self.around = around._replace(values=around.values - 1)
        self._ends = np.array([pairs.row, pairs.col], np.uint32)
        degree = len(around.values) / binary.size
        self._step_work = _STEP_WORK + _BIT_WORK * binary.size + _CONFLICT_WORK * degree
        self.least_work = max(_STEPS * binary.size * self._step_work, SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        edges = self._ends.shape[1]
        size = self._size
        stride = int(SLICE / self._step_work) + 1
        keys = job.rng.permutation(size) * MOST_BITS + np.arange(size)
        weights, clashes, places = np.ones((3, edges), np.int32)
        woken = np.ones(size, bool)
        best = np.zeros(size, np.uint8)
        walk = _Walk(keys, woken, best, weights, clashes, places, np.array([size, 0, 0, 0]))
        shown = -1
        for left in range(int(job.work / self._step_work) + 1, 0, -stride):
            _search(self.around, self._ends, walk, min(left, stride), np.uint64(job.rng.integers(2**63)))
            better = (count := int(walk.best.sum())) > shown
            shown = count
            yield walk.best.copy() if better else None
        return None
