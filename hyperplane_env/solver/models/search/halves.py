"""Meeting in the middle, after Horowitz and Sahni, for a few dense constraints that are to be met exactly.

Such subset sums give local search nothing to follow. The constraints' sums are hashed into one number, which
is linear in the bits. A table holds it for every setting of some bits, and the settings of others look up
what they lack. Whatever bits are left over are set at random.
"""

import math

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.solver.engine.protocols import Job, Method, Steps

_MOST_BITS = 72  # bits beyond which meeting in the middle cannot find a match in time
_MOST_EQUATIONS = 12  # equations beyond which a match is as far out of reach
_LEAST_DENSITY = 0.5  # the least share of non-zero coefficients; sparser equations suit local search
_MOST_LISTED = 22  # bits whose sums are listed in the table, which then takes 64 MiB
_LOOKING = 15  # bits whose sums are looked up in one step
_ENTRY_WORK = 40.0  # nanoseconds to list or to look up one sum
_MOST_MATCHES = 4  # matches of one step that are scored, at most


def sums_to_meet(binary: Binary) -> np.ndarray | None:
    """The constraints' values, if they are equalities or the objective presses them to their bounds."""
    matrix = binary.matrix
    if binary.size > _MOST_BITS or not 0 < matrix.shape[0] <= _MOST_EQUATIONS or not binary.is_linear:
        return None
    dense = matrix.toarray()
    if (
        matrix.nnz < _LEAST_DENSITY * dense.size
        or (dense != np.rint(dense)).any()
        or np.abs(dense).max() <= 1
    ):
        return None
    prices = np.linalg.lstsq(dense.T, binary.linear.astype(float))[0]
    pressed = np.allclose(prices @ dense, binary.linear) or (binary.lower == binary.upper).all()
    sums = np.where(prices < 0, binary.upper, binary.lower)
    return sums if pressed and np.abs(sums).max() < 2**53 else None


def _subset_sums(numbers: np.ndarray) -> np.ndarray:
    """The sums of all subsets. The binary digits of a sum's index say which numbers it takes."""
    sums = np.zeros(1, np.uint64)
    for number in numbers:
        sums = np.append(sums, sums + number)
    return sums


class Halves(Method):
    def __init__(self, binary: Binary, sums: np.ndarray) -> None:
        self._size = binary.size
        self._equations = np.column_stack([binary.matrix.toarray(), sums]).astype(np.int64).view(np.uint64)
        self.least_work = _ENTRY_WORK * 2 ** (min(math.ceil(binary.size / 2), _LOOKING) + 1)

    def run(self, job: Job) -> Steps:
        rng = job.rng
        entries = job.work / _ENTRY_WORK / 2
        hashes = rng.integers(2**64, size=len(self._equations), dtype=np.uint64) @ self._equations
        count = min(math.ceil(self._size / 2), _MOST_LISTED, int(math.log2(max(entries, 1))))
        listed, looking, others = np.split(rng.permutation(self._size), [count, count + _LOOKING])
        table = _subset_sums(hashes[listed])
        lacking = hashes[-1:] - _subset_sums(hashes[looking])
        yield None
        ranked = np.sort(table)
        steps = min(math.ceil(entries / len(lacking)), 2 ** len(others))
        first = int(rng.integers(2 ** len(others)))
        for code in range(first, first + steps):
            point = np.zeros(self._size, np.uint8)
            point[others] = (code >> np.arange(len(others))) & 1
            wanted = lacking - hashes[:-1] @ point
            in_order = np.sort(wanted)  # so that the look-ups stay in the cache
            matches = in_order[ranked.take(np.searchsorted(ranked, in_order), mode="clip") == in_order]
            for match in matches[:_MOST_MATCHES]:
                for bits, sums in ((listed, table), (looking, wanted)):
                    point[bits] = ((sums == match).argmax() >> np.arange(len(bits))) & 1
                yield point.copy()
            yield None
        return None
