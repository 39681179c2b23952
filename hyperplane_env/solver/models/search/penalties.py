"""Vertex penalties for the largest independent set, after Pullan and Hoos's DLS-MC.

A round adds free bits, or else swaps, always taking the least penalised. The bits of its last set are then
penalised, which leads to sets of bits that have many conflicts, and that a greedy choice passes over.
"""

import numpy as np

from hyperplane_env.kernels.bits.binary import Lists
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps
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
_FIRST_DELAY = 2  # rounds between two fadings at the start, before that adapts
# The places in a search's `counts`.
_BEST_SIZE = 0
_DELAY = 1  # rounds between two fadings
_UNTIL_FADING = 2  # rounds until the next fading


@small_subroutine
def _toggle(around: Lists, keys: np.ndarray, bits: np.ndarray, i: int) -> int:
    """Take bit i into the set or out of it. Returns what that adds to the set's size."""
    step = 1 - 2 * signed(bits[i])
    bits[i] = 1 - bits[i]
    keys[i] |= _USED
    for at in range(np.uint64(around.starts[i]), np.uint64(around.starts[i + 1])):
        keys[around.columns[at]] += step * _CONFLICT
    return step


@kernel
def _search(
    around: Lists,
    keys: np.ndarray,
    bits: np.ndarray,
    best: np.ndarray,
    counts: np.ndarray,
    steps: int,
    seed: np.uint64,
) -> None:
    """Run whole rounds for at least `steps` steps. `bits` is the present set, and `best` the largest."""
    while steps > 0:
        size = 0
        swaps = 0
        seed = next_random(seed)
        last = below(seed, len(keys))
        while True:
            steps -= 1
            least = _USED
            seed = next_random(seed)
            shuffle = below(seed, MOST_BITS)
            for i in range(len(keys)):
                least = min(least, keys[np.uint64(i)] | (i ^ shuffle))
            if least >= 2 * _CONFLICT or swaps > size:
                break
            if size:  # else the round starts from its random bit
                last = (least % MOST_BITS) ^ shuffle
            if least >= _CONFLICT:  # the one bit that it conflicts with makes way
                for at in range(around.starts[last], around.starts[last + 1]):
                    if bits[around.columns[at]]:
                        size += _toggle(around, keys, bits, signed(around.columns[at]))
                        swaps += 1
                        break
            size += _toggle(around, keys, bits, last)
            if size > counts[_BEST_SIZE]:
                counts[_BEST_SIZE] = size
                for i in range(len(keys)):
                    best[i] = bits[i]
        counts[_UNTIL_FADING] -= 1
        fades = counts[_UNTIL_FADING] <= 0
        penalised = 0
        for i in range(len(keys)):  # with arithmetic on booleans, so that it fills vector lanes
            keys[i] = max(keys[i] % _CONFLICT + _PENALTY * (signed(bits[i]) - fades), 0)
            bits[i] = 0
            penalised += keys[i] > 0
        if fades:
            change = 1 if penalised < _PENALISED * len(keys) else -1
            counts[_DELAY] = max(counts[_DELAY] + change, 1)
            counts[_UNTIL_FADING] = counts[_DELAY]


class VertexPenalties(Method):
    def __init__(self, around: Lists) -> None:
        self._around = around
        self._size = len(around.starts) - 1
        degree = len(around.columns) / self._size
        self._step_work = _STEP_WORK + _BIT_WORK * self._size + _CONFLICT_WORK * degree
        self.least_work = max(_STEPS * self._size * self._step_work, SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        keys = np.zeros(self._size, np.int64)
        bits = np.zeros(self._size, np.uint8)
        best = np.zeros(self._size, np.uint8)
        counts = np.array([0, _FIRST_DELAY, _FIRST_DELAY])
        stride = int(SLICE / self._step_work) + 1
        shown = 0
        for left in range(int(job.work / self._step_work) + 1, 0, -stride):
            seed = np.uint64(job.rng.integers(2**63))
            _search(self._around, keys, bits, best, counts, min(left, stride), seed)
            better = counts[_BEST_SIZE] > shown
            shown = counts[_BEST_SIZE]
            yield best.copy() if better else None
        return None
