"""A linear program scaled by powers of two, so that HiGHS sees its small numbers as well as its large ones.

HiGHS drops small coefficients, and its tolerances are absolute. Whatever it would still overlook after
scaling is accounted for here, so that no claim of its rests on a model that is not the user's.
"""

from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.problems.mixed.ranges import implied_ranges
from hyperplane_env.problems.model import LinearRows
from hyperplane_env.problems.problem import Domain

# HiGHS's tolerances are meant for constraints and objectives whose largest coefficient is in this range.
_LARGEST_FROM = 1e-3
_LARGEST_UP_TO = 1e7
# HiGHS takes 0.999999999 for 1. If that saves more than a constraint's tolerance, it may find the rounded
# point infeasible and drop its whole branch. Up to this coefficient, the saving is within that tolerance.
_LARGEST_ON_INTEGERS = 1e3
_USUAL_SMALLEST = 1e-4  # a coefficient of this size is far above all of those tolerances
_LARGEST_TAKEN = 4e14  # HiGHS refuses a coefficient of 1e15, and a scale may be twice what is asked for
_DROPPED = 1e-9  # HiGHS takes a constraint's coefficient of this size or less for 0
_OVERLOOKED = 1e-6  # HiGHS may take a cost of this size or less for 0
# A term that stays below this share of its constraint's largest coefficient, and below this itself, cannot
# matter beside the constraint's tolerance.
_NEGLIGIBLE = 1e-12


def _scales(sizes: np.ndarray, starts: np.ndarray, most: Any = _LARGEST_UP_TO) -> np.ndarray:
    """For each run of coefficients, the power of two nearest to 1 that brings them into the usual range.

    Where they are too far apart for that, neither the smallest nor the largest is moved further out of it.
    A size of 0 does not count.
    """
    largest = run_sums(sizes, starts, np.maximum)
    smallest = run_sums(np.where(sizes > 0, sizes, np.inf), starts, np.minimum)
    empty = largest == 0
    largest[empty] = 1
    smallest[empty] = 1
    with np.errstate(over="ignore"):
        at_least = np.maximum(_LARGEST_FROM / largest, _USUAL_SMALLEST / smallest)
        at_most = most / largest
        wanted = np.clip(1, np.minimum(at_least, at_most), np.maximum(at_least, at_most))
        wanted = np.minimum(wanted, _LARGEST_TAKEN / largest)
    return np.exp2(np.rint(np.log2(np.minimum(wanted, 1 / np.finfo(float).tiny))))


def _constraint_scales(sizes: sparse.csr_array, program: LinearProgram) -> np.ndarray:
    """A small limit counts like a small coefficient, since HiGHS would take it for 0."""
    limits = np.abs([program.lower, program.upper])
    largest = run_sums(sizes.data, sizes.indptr, np.maximum)
    on_continuous = sizes @ ~program.integer > 0
    matters = on_continuous & (limits > _NEGLIGIBLE * largest) & (limits < largest)
    smaller_limit = np.where(matters, limits, largest).min(axis=0, initial=np.inf)
    with_limits = sparse.hstack([sizes, sparse.csr_array(smaller_limit[:, None])], "csr")
    # Integers with ordinary integer coefficients miss a limit by 1 or not at all, so they need no such care.
    unusual = (sizes.data != np.rint(sizes.data)) | (sizes.data > _LARGEST_UP_TO)
    delicate = run_sums((unusual & program.integer[sizes.indices]).astype(np.int64), sizes.indptr) > 0
    most = np.where(delicate, _LARGEST_ON_INTEGERS, _LARGEST_UP_TO)
    return _scales(with_limits.data, with_limits.indptr, most)


def _rescaled(matrix: Any, constraint_scales: np.ndarray, column_scales: np.ndarray) -> sparse.csr_array:
    data = matrix.data * np.repeat(constraint_scales, np.diff(matrix.indptr)) * column_scales[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _reaches(program: LinearProgram) -> np.ndarray:
    """How large each column can be, by its bounds or by the constraints."""
    matrix = program.matrix
    names = range(len(program.lower))
    constraints = LinearRows(matrix.indptr, matrix.indices, matrix.data, program.lower, program.upper, names)
    ranges = implied_ranges(
        Domain(program.low, program.high, program.integer.astype(np.int64)), constraints, {}
    )
    return np.maximum(np.abs(ranges.low), np.abs(ranges.high))


def _sizes_that_matter(program: LinearProgram) -> sparse.csr_array:
    """The sizes of the constraints' coefficients, with 0 for those whose terms are negligible."""
    sizes = abs(program.matrix)
    largest = run_sums(sizes.data, sizes.indptr, np.maximum)
    limits = np.repeat(_NEGLIGIBLE * np.minimum(largest, 1), np.diff(sizes.indptr))
    tiny = np.flatnonzero((sizes.data > 0) & (sizes.data <= limits))
    if len(tiny):
        terms = sizes.data[tiny] * _reaches(program)[sizes.indices[tiny]]
        sizes.data[tiny[terms <= limits[tiny]]] = 0
    return sizes


class ScaledProgram:
    """The program's `x` is `column_scales` times this one's. Only continuous columns are scaled."""

    def __init__(self, program: LinearProgram, costs: np.ndarray) -> None:
        self._program = program
        sizes = _sizes_that_matter(program)
        self.constraint_scales = _constraint_scales(sizes, program)
        by_column = _rescaled(sizes, self.constraint_scales, np.ones(len(costs))).tocsc()
        self.column_scales = np.where(program.integer, 1, _scales(by_column.data, by_column.indptr))
        self.constraint_scales *= _scales(
            _rescaled(sizes, self.constraint_scales, self.column_scales).data, sizes.indptr
        )
        scaled_sizes = _rescaled(sizes, self.constraint_scales, self.column_scales).data
        self.faithful = not ((scaled_sizes > 0) & (scaled_sizes <= _DROPPED)).any()
        """False if HiGHS drops a coefficient that matters. Its points may serve then, but not its claims."""

        self.matrix = _rescaled(program.matrix, self.constraint_scales, self.column_scales)
        self.lower = program.lower * self.constraint_scales
        self.upper = program.upper * self.constraint_scales
        self.low = program.low / self.column_scales
        self.high = program.high / self.column_scales
        costs = costs * self.column_scales
        self.cost_scale = _scales(np.abs(costs), np.array([0, len(costs)])).item()
        self.costs = costs * self.cost_scale

    def overlooked_gain(self) -> float:
        """The most by which the costs that HiGHS may overlook can change the program's objective."""
        overlooked = (self.costs != 0) & (np.abs(self.costs) <= _OVERLOOKED)
        if not overlooked.any():
            return 0.0
        widths = 2 * _reaches(self._program) / self.column_scales
        return float(np.abs(self.costs[overlooked]) @ widths[overlooked]) / self.cost_scale
