"""Vertex penalties for the largest independent set, after Pullan and Hoos's DLS-MC.

A round adds free bits, or else swaps, always taking the least penalised. The bits of its last set are then
penalised, which leads to sets of bits that have many conflicts, and that a greedy choice passes over.
"""

import numpy as np

from hyperplane_env.kernels.bits.binary import Lists
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.solver.models.search.independent import MOST_BITS

# A key holds, from high to low: whether the round has used the bit, its conflicts and its penalty (in this
# unit).
_PENALTY = MOST_BITS
_CONFLICT = 1 << 40  # the unit in which a key counts conflicts with the set
_USED = 1 << 60  # the flag in a key that says that this round has used the bit
# The delay between two fadings of the penalties adapts so that this share of the bits is penalised.
_PENALISED = 0.75
_STEP_WORK = 30.0  # nanoseconds for any step, as measured
_BIT_WORK = 0.2  # further nanoseconds for each bit
_CONFLICT_WORK = 1.2  # further nanoseconds for each conflict of the bit that moves
# Steps for each bit in the smallest job; with fewer it trails edge weighting, and loses its share of time.
_STEPS = 200


@small_subroutine
def _toggle(around: Lists, keys: np.ndarray, bits: np.ndarray, i: int) -> int:
    """Returns what that adds to the set's size."""
    step = 1 - 2 * signed(bits[i])
    bits[i] = 1 - bits[i]
    keys[i] |= _USED
    for at in range(np.uint64(around.starts[i]), np.uint64(around.starts[i + 1])):
        keys[around.columns[at]] += step * _CONFLICT
    return step


@kernel
def _search(
    around: Lists, keys: np.ndarray, sets: np.ndarray, counts: np.ndarray, steps: int, seed: np.uint64
) -> None:
    """`sets` has the present one and the best; `counts` the best's size, the delay, and its rest."""
    bits = sets[0]
    best = sets[1]
    while steps > 0:
        size = 0
        swaps = 0
        seed = next_random(seed)
        last = below(seed, len(keys))
        while True:
            steps = steps - 1
            least = _USED
            seed = next_random(seed)
            shuffle = below(seed, MOST_BITS)
            for i in range(len(keys)):
                least = min(least, keys[np.uint64(i)] | i ^ shuffle)
            if least >= 2 * _CONFLICT or swaps > size:
                break
            last = least % MOST_BITS ^ shuffle if size else last
            for at in range(around.starts[last], around.starts[last + 1] if least >= _CONFLICT else 0):
                if bits[around.columns[at]]:
                    size = size + _toggle(around, keys, bits, signed(around.columns[at]))
                    swaps = swaps + 1
                    break
            size += _toggle(around, keys, bits, last)
            for i in range(len(keys) if size > counts[0] else 0):
                best[i] = bits[i]
            counts[0] = max(counts[0], size)
        counts[2] -= 1
        fades = counts[2] <= 0
        penalised = 0
        for i in range(len(keys)):
            keys[i] = max(keys[i] % _CONFLICT + _PENALTY * (signed(bits[i]) - fades), 0)
            bits[i], penalised = 0, penalised + (keys[i] > 0)
        if fades:
            counts[1] = counts[2] = max(counts[1] + (1 if penalised < _PENALISED * len(keys) else -1), 1)


class VertexPenalties(Method):
    def __init__(self, around: Lists) -> None:
        self._around = around
        self._size = len(around.starts) - 1
        degree = len(around.columns) / self._size
        self._step_work = _STEP_WORK + _BIT_WORK * self._size + _CONFLICT_WORK * degree
        self.least_work = max(_STEPS * self._size * self._step_work, SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        keys = np.zeros(self._size, np.int64)
        sets = np.zeros((2, self._size), np.uint8)
        counts = np.array([0, 2, 2])
        stride = int(SLICE / self._step_work) + 1
        shown = 0
        for left in range(int(job.work / self._step_work) + 1, 0, -stride):
            _search(self._around, keys, sets, counts, min(left, stride), np.uint64(job.rng.integers(2**63)))
            better = counts[0] > shown
            shown = counts[0]
            yield sets[1].copy() if better else None
        return None
