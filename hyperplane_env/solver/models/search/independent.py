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
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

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
# The places in `_WeightingState.counts`.
_STEP = 0  # the number of the present step, which gives a bit its age
_CLASHES = 1  # the number of conflicts within the set
_ADDED_WEIGHT = 2
_LAST_DROPPED = 3  # the bit that was dropped last, which may not return at once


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


class _WeightingState(NamedTuple):
    keys: np.ndarray
    woken: np.ndarray  # whether a neighbour has moved since the bit was set
    best: np.ndarray
    weights: np.ndarray  # each conflict's weight
    clashes: np.ndarray  # the conflicts within the set, in its first `counts[_CLASHES]` places
    places: np.ndarray  # each conflict's index in `clashes`
    counts: np.ndarray


@small_subroutine
def _toggle(around: Lists, state: _WeightingState, i: int) -> None:
    starts, columns, edges = around
    keys, woken, _, weights, clashes, places, counts = state
    entering = keys[i] < _SET
    flag_and_weight = (keys[i] ^ _SET) & -_WEIGHT
    age = counts[_STEP] * MOST_BITS % _WEIGHT
    keys[i] = flag_and_weight | age | i
    woken[i] = False
    step = _WEIGHT if entering else -_WEIGHT
    for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
        j = columns[at]
        e = edges[at]
        keys[j] += step * weights[e]
        woken[j] = True
        if keys[j] >= _SET and entering:
            clashes[counts[_CLASHES]] = e
            places[e] = counts[_CLASHES]
            counts[_CLASHES] += 1
        elif keys[j] >= _SET:
            counts[_CLASHES] -= 1
            last = clashes[counts[_CLASHES]]
            clashes[places[e]] = last
            places[last] = places[e]


@kernel
def _search(around: Lists, ends: np.ndarray, state: _WeightingState, steps: int, seed: np.uint64) -> None:
    keys, woken, best, weights, clashes, _, counts = state
    for _ in range(steps):
        counts[_STEP] += 1
        grows = not counts[_CLASHES]
        barred = counts[_LAST_DROPPED]
        least = _SET
        if grows:
            for i in range(len(keys)):
                best[i] = keys[i] >= _SET
        kept = keys[barred]
        keys[barred] |= _SET
        for i in range(len(keys)):
            least = min(least, keys[np.uint64(i)])
        keys[barred] = kept
        _toggle(around, state, barred if least == _SET else least % MOST_BITS)
        if grows or not counts[_CLASHES]:
            continue
        seed = next_random(seed)
        e = clashes[below(seed, counts[_CLASHES])]
        u = signed(ends[0, e])
        v = signed(ends[1, e])
        # An end whose neighbour has moved is dropped first, then the heavier end, and then the older.
        u_is_heavier = (keys[u] ^ (_WEIGHT - 1)) > (keys[v] ^ (_WEIGHT - 1))
        drops_u = u_is_heavier if woken[u] == woken[v] else woken[u]
        counts[_LAST_DROPPED] = u if drops_u else v
        _toggle(around, state, counts[_LAST_DROPPED])
        for e in clashes[: counts[_CLASHES]]:
            weights[e] += 1
            keys[ends[0, e]] += _WEIGHT
            keys[ends[1, e]] += _WEIGHT
        counts[_ADDED_WEIGHT] += counts[_CLASHES]
        if counts[_ADDED_WEIGHT] > _HEAVY * len(keys) * len(weights):
            counts[_ADDED_WEIGHT] = signed(_KEPT * counts[_ADDED_WEIGHT])
            for e in range(len(weights)):
                lost = signed((1 - _KEPT) * weights[e])
                weights[e] -= lost
                for end in range(2):
                    if keys[ends[1 - end, e]] >= _SET:
                        keys[ends[end, e]] -= _WEIGHT * lost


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
        state = _WeightingState(
            keys,
            woken=np.ones(size, bool),
            best=np.zeros(size, np.uint8),
            weights=np.ones(edges, np.int32),
            clashes=np.ones(edges, np.int32),
            places=np.ones(edges, np.int32),
            counts=np.array([size, 0, 0, 0]),
        )
        shown = -1
        for left in range(int(job.work / self._step_work) + 1, 0, -stride):
            _search(self.around, self._ends, state, min(left, stride), np.uint64(job.rng.integers(2**63)))
            count = int(state.best.sum())
            better = count > shown
            shown = count
            yield state.best.copy() if better else None
        return None
