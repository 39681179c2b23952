"""A bound that is there at once: of the bits in a constraint that allows only one, only one can gain."""

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.jit import kernel


@kernel
def _forgone(starts: np.ndarray, columns: np.ndarray, rows: np.ndarray, costs: np.ndarray) -> int:
    """Each of the constraints in turn claims the bits that no earlier one has, unless that is just one."""
    total = 0
    for row in rows:
        own = least = 0
        for at in range(starts[row], starts[row + 1]):
            own = own + costs[columns[at]]
            least = min(least, costs[columns[at]])
        total += least - own
        for at in range(starts[row], starts[row + 1] if own < least else 0):
            costs[columns[at]] = 0
    return total


def packing_bound(binary: Binary) -> int:
    """No feasible point has less. The longest constraints come first."""
    matrix = binary.matrix
    lengths = np.diff(matrix.indptr).astype(np.int64)
    rows = np.flatnonzero((binary.upper <= 1) & ((matrix == 1).sum(axis=1) == lengths))
    rows = rows[np.argsort(-lengths[rows], kind="stable")]
    starts = matrix.indptr.astype(np.int64)
    columns = matrix.indices.astype(np.int64)
    return binary.energy_range[0] + _forgone(starts, columns, rows, np.minimum(binary.linear, 0))
