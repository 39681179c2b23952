"""A bound that is there at once: of the bits in a constraint that allows only one, only one can gain."""

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.jit import kernel


@kernel
def _forgone(starts: np.ndarray, columns: np.ndarray, constraints: np.ndarray, costs: np.ndarray) -> int:
    """The gain that these constraints rule out.

    Each in turn claims the bits that no earlier one has, unless that is just one, and allows only the best.
    """
    total = 0
    for c in constraints:
        own = 0
        least = 0
        for at in range(starts[c], starts[c + 1]):
            own += costs[columns[at]]
            least = min(least, costs[columns[at]])
        total += least - own
        if own < least:
            for at in range(starts[c], starts[c + 1]):
                costs[columns[at]] = 0
    return total


def packing_bound(binary: Binary) -> int:
    """An energy that no feasible point is below. The longest constraints claim their bits first."""
    matrix = binary.matrix
    lengths = np.diff(matrix.indptr).astype(np.int64)
    constraints = np.flatnonzero((binary.upper <= 1) & ((matrix == 1).sum(axis=1) == lengths))
    constraints = constraints[np.argsort(-lengths[constraints], kind="stable")]
    starts = matrix.indptr.astype(np.int64)
    columns = matrix.indices.astype(np.int64)
    return binary.energy_range.least + _forgone(starts, columns, constraints, np.minimum(binary.linear, 0))
