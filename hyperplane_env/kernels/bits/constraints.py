"""A model's constraints on its bits, in numbers whose sums floats hold exactly.

Where that takes rounding, or a constraint has a tolerance, the bounds are widened, so that no feasible
assignment is lost and every bound holds. `Verifier` rejects the few other points that this lets in.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.coding import Coding
from hyperplane_env.problems.exact import FLOAT_INTEGERS, run_sums
from hyperplane_env.problems.feasibility import ROUNDING
from hyperplane_env.problems.mixed.reduced import ReducedModel
from hyperplane_env.problems.model import Model

_GRID_BITS = 51  # a constraint's coefficients add up to 2**this steps, which leaves two bits for its bounds
_FINEST_GRID = -1074  # the smallest positive float is 2 to this power


class BoundedMatrix(NamedTuple):
    """The constraints `lower <= matrix @ bits <= upper`."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray


def constraints_on_bits(model: Model, coding: Coding) -> BoundedMatrix:
    check = model.feasibility
    inexact = ~check.exact
    matrix = sparse.csr_array(check.matrix @ coding.worths)
    base = check.matrix @ coding.low
    lower = check.lower - base
    upper = check.upper - base
    if inexact.any():
        base_error = (np.diff(model.rows.starts) + 4) * (abs(check.matrix) @ np.abs(coding.low))
        below, above = check.widest_tolerances()
        lower = np.where(inexact, lower - below - ROUNDING * (base_error + 4 * np.abs(check.lower)), lower)
        upper = np.where(inexact, upper + above + ROUNDING * (base_error + 4 * np.abs(check.upper)), upper)
        _shrink_big_m(matrix, lower, upper, inexact)
        _round_to_grid(matrix, lower, upper, inexact)
    return with_choices(coding, matrix, lower, upper)


def _shrink_big_m(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray, chosen: np.ndarray) -> None:
    """Shrink coefficients whose bit alone meets a constraint, so that rounding spares the small ones."""
    data = matrix.data
    lengths = np.diff(matrix.indptr)
    for sign, bounds, other_bounds in ((1, upper, lower), (-1, lower, upper)):
        most = run_sums(np.maximum(sign * data, 0), matrix.indptr)
        finite = np.where(np.isfinite(bounds), sign * bounds, 0)
        ample = np.maximum(most - finite, 0) + ROUNDING * (lengths + 2) * (most + np.abs(finite))
        floors = np.where(chosen & np.isfinite(bounds) & np.isinf(other_bounds), -ample, -np.inf)
        data[:] = sign * np.maximum(sign * data, np.repeat(floors, lengths))


def _round_to_grid(
    matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray, chosen: np.ndarray
) -> None:
    """Round each chosen constraint, in place, to multiples of a power of two. Its bounds allow for that."""
    data = matrix.data
    starts = matrix.indptr
    totals = run_sums(np.abs(data), starts)
    steps = np.ldexp(1.0, np.maximum(np.frexp(totals)[1] - _GRID_BITS, _FINEST_GRID))
    steps[~chosen] = 1
    each = np.repeat(steps, np.diff(starts))
    rounded = np.rint(data / each) * each
    # The last term covers the rounding of each coefficient's product with its bit's value.
    errors = np.where(chosen, run_sums(np.abs(rounded - data), starts) + 2 * ROUNDING * totals, 0.0)
    data[:] = rounded
    for bounds, sign in ((lower, -1), (upper, 1)):
        reachable = np.abs(bounds) <= 2 * totals
        widened = sign * bounds[reachable] + errors[reachable]
        bounds[reachable] = sign * np.floor(widened / steps[reachable]) * steps[reachable]


def with_choices(
    coding: Coding, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray
) -> BoundedMatrix:
    """Add, for each one-hot variable, the constraint that exactly one of its bits is set."""
    choices = sparse.csr_array(coding.worths[np.flatnonzero(coding.one_hot)])
    choices.data[:] = 1
    matrix = sparse.vstack([matrix, choices], "csr", np.float64)
    matrix.eliminate_zeros()
    ones = np.ones(choices.shape[0])
    return tightened(matrix, np.append(lower, ones), np.append(upper, ones))


def tightened(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> BoundedMatrix:
    """Divide integer constraints by their common factor, and drop bounds and constraints that always hold."""
    starts = matrix.indptr
    data = matrix.data
    least = run_sums(np.minimum(data, 0), starts)
    most = run_sums(np.maximum(data, 0), starts)
    integer = (run_sums(np.abs(data - np.rint(data)), starts) == 0) & (most - least < FLOAT_INTEGERS / 2)
    entries = np.where(np.repeat(integer, np.diff(starts)), np.abs(data), 1).astype(np.int64)
    divisors = np.maximum(run_sums(entries, starts, np.gcd), 1)
    lower = np.where(lower <= least, -np.inf, lower)
    upper = np.where(upper >= most, np.inf, upper)
    lower = np.where(integer, np.ceil(lower / divisors), lower)
    upper = np.where(integer, np.floor(upper / divisors), upper)
    divided = data / np.repeat(divisors, np.diff(starts))
    matrix = sparse.csr_array((divided, matrix.indices, starts), matrix.shape)
    binding = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
    return BoundedMatrix(sparse.csr_array(matrix[binding]), lower[binding], upper[binding])


class Verifier:
    """Checks bits against the model's own constraints. A negative entry is a bit that is still free."""

    def __init__(self, model: Model, coding: Coding) -> None:
        self.model = model
        self.coding = coding

    def _broken(self, bits: np.ndarray) -> np.ndarray:
        low = self.coding.values(bits[None] == 1)
        high = self.coding.values(bits[None] != 0) if (bits < 0).any() else None
        return self.model.feasibility.broken(low, high)[0]

    def rejects(self, bits: np.ndarray) -> bool:
        """Whether a constraint is broken, whatever values the free bits take."""
        return bool(self._broken(bits).any()) or self._breaks_as_stated(bits)

    def _breaks_as_stated(self, bits: np.ndarray) -> bool:
        """Eliminating a variable rescales constraints, so a miss that is allowed here may not be there."""
        model = self.model
        if not isinstance(model, ReducedModel) or not model.steps or (bits < 0).any():
            return False
        values = self.coding.values(bits == 1)
        check = model.feasibility
        sums = check.matrix @ values
        if ((sums >= check.lower) & (sums <= check.upper)).all():
            return False
        return bool(model.stated.broken(model.restored(values)[None]).any())

    def blame(self, bits: np.ndarray) -> np.ndarray:
        """Each bit's coefficient, in absolute value, in the first constraint that these bits break."""
        first = self.model.feasibility.matrix[np.flatnonzero(self._broken(bits))[:1]]
        return abs(first @ self.coding.worths).sum(axis=0)
