"""Finite ranges for variables that were given none: from the constraints, or from the objective."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.model import PLAIN, LinearRows, Polynomial
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.limits import MAX_INTEGER

_PASSES = 10  # the most passes over the constraints; a bound that needs more is not worth the wait
_GENEROUS = 1e-6  # an implied bound is rounded outwards by this first, so that it never cuts a point off
_MOST_COUPLED = 2000  # variables that one ellipsoid may bound, which takes a dense inverse
# The largest condition number of an ellipsoid's matrix. Up to it, the inverse's rounding error stays far
# below `_ELLIPSOID_MARGIN`.
_WORST_CONDITION = 1e8
_ELLIPSOID_MARGIN = 1e-4  # the share by which an ellipsoid's bounds are widened, for the inverse's rounding

Products = Mapping[int, tuple[int, ...]]


def unbounded(ranges: Domain) -> np.ndarray:
    """Which variables have a bound past the limit."""
    return (ranges.low < -MAX_INTEGER) | (ranges.high > MAX_INTEGER)


def implied_ranges(ranges: Domain, constraints: LinearRows, products: Products) -> Domain:
    """Replace the bounds that are past the limit by any that every feasible assignment keeps."""
    ranges = Domain(ranges.low.copy(), ranges.high.copy(), ranges.step)
    low, high, step = ranges
    for _ in range(_PASSES):
        before = np.append(low, high)
        for column, factors in products.items():
            least, most = product_range(low, high, factors)
            low[column] = max(low[column], least)
            high[column] = min(high[column], most)
            first = factors[0]
            if _is_square(factors) and unbounded(Domain(low[first], high[first])):
                root = np.ceil(np.sqrt(max(high[column], 0)))
                low[first], high[first] = np.clip([-root, root], low[first], high[first])
        if unbounded(ranges).any():
            _imply(constraints, low, high, step > 0)
        if np.array_equal(before, np.append(low, high)):
            break
    return ranges


def _is_square(factors: tuple[int, ...]) -> bool:
    return len(factors) == 2 and factors[0] == factors[1]


def product_range(low: np.ndarray, high: np.ndarray, factors: tuple[int, ...]) -> tuple[float, float]:
    least = 1.0
    most = 1.0
    for factor in factors:
        limits = low.item(factor), high.item(factor)
        ends = [a * b if a and b else 0.0 for a in (least, most) for b in limits]  # 0 times infinity is 0.
        least = min(ends)
        most = max(ends)
    if _is_square(factors):
        least = max(least, 0)
    return least, most


def _others_least(constraints: LinearRows, a: np.ndarray, ranges: Domain) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, the least sum of its constraint's other terms, and the size of all of those terms."""
    places = constraints.variables
    least = a * np.where(a > 0, ranges.low[places], np.where(a < 0, ranges.high[places], 0))
    endless = ~np.isfinite(least)
    least[endless] = 0
    owners = constraints.owners
    total = run_sums(least, constraints.starts)[owners]
    open_terms = run_sums(endless.astype(float), constraints.starts)[owners]
    size = run_sums(np.abs(least), constraints.starts)[owners]
    return np.where(open_terms > endless, -np.inf, total - least), size


def _room_for_tolerance(constraints: LinearRows, sizes: np.ndarray) -> np.ndarray:
    """For each entry, more than its constraint may be missed by, given the size of that constraint.

    A stored run holds a digest of the ranges that follow from this, so these numbers must never change.
    """
    magnitudes = np.abs(constraints.coefficients.astype(np.float64))
    nonzero = np.where(magnitudes > 0, magnitudes, magnitudes.max(initial=0))
    smallest = run_sums(nonzero, constraints.starts, np.minimum)[constraints.owners]
    return np.minimum(4e-6 * sizes, np.maximum(2e-3 * smallest, 4e-6) + 4e-14 * sizes)


def _imply(constraints: LinearRows, low: np.ndarray, high: np.ndarray, integer: np.ndarray) -> None:
    """Replace, in place, the bounds that are past the limit."""
    places = constraints.variables
    owners = constraints.owners
    exact = constraints.integer() & (run_sums((~integer[places]).astype(np.int64), constraints.starts) == 0)
    for sign, limits in ((1, constraints.upper), (-1, constraints.lower)):
        a = sign * constraints.coefficients.astype(float)
        limit = sign * limits.astype(float)[owners]
        others, size = _others_least(constraints, a, Domain(low, high))
        known = np.isfinite(others) & (a != 0) & np.isfinite(limit)
        size = size + np.abs(limit)
        allowed = np.where(exact[owners], 0, _room_for_tolerance(constraints, size))
        margin = np.maximum(_GENEROUS * (1 + size * 1e-3), allowed)
        a = a[known]
        own = places[known]
        bounds = (limit[known] - others[known] + margin[known]) / a
        bounds = np.where(integer[own], np.where(a > 0, np.floor(bounds), np.ceil(bounds)), bounds)
        tops = (a > 0) & (high[own] > MAX_INTEGER)
        bottoms = (a < 0) & (low[own] < -MAX_INTEGER)
        np.minimum.at(high, own[tops], np.maximum(bounds, low[own])[tops])
        np.maximum.at(low, own[bottoms], np.minimum(bounds, high[own])[bottoms])


class _Cost:
    """An objective to minimise, as `linear @ x + x @ square @ x / 2` and terms of other kinds."""

    def __init__(self, polynomial: Polynomial, sign: int, size: int) -> None:
        starts, variables, cases, coefficients = polynomial
        orders = np.diff(starts)
        costs = sign * coefficients.astype(np.float64)
        plain = run_sums((cases != PLAIN).astype(np.int64), starts) == 0
        ones = np.flatnonzero(plain & (orders == 1))
        twos = np.flatnonzero(plain & (orders == 2))
        self.linear = np.bincount(variables[starts[ones]], costs[ones], size)
        pair_ends = variables[starts[twos]], variables[starts[twos] + 1]
        pairs = sparse.csr_array((costs[twos], pair_ends), (size, size))
        self.square = sparse.csr_array(pairs + pairs.T)
        self.square.eliminate_zeros()
        self.in_other_terms = np.zeros(size, bool)
        self.in_other_terms[variables[(~plain | (orders > 2))[polynomial.owners]]] = True


def _least(matrix: sparse.sparray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The least of each entry of `matrix @ x`, for `x` in a box that may be unbounded."""
    matrix = sparse.csr_array(matrix)
    ends = np.where(matrix.data > 0, low[matrix.indices], np.where(matrix.data < 0, high[matrix.indices], 0))
    return run_sums(matrix.data * ends, matrix.indptr)


def optimal_ranges(
    ranges: Domain, constraints: LinearRows, products: Products, objective: Polynomial, sign: int, count: int
) -> Domain:
    """Replace integers' bounds that are past the limit by any that keep the `count` best assignments.

    The best are those with the least `sign * objective`.
    """
    ranges = implied_ranges(ranges, constraints, products)
    if not unbounded(ranges).any():
        return ranges
    cost = _Cost(objective, sign, len(ranges.low))
    movable = (ranges.step == 1) & ~cost.in_other_terms
    movable[[column for product, factors in products.items() for column in (product, *factors)]] = False
    for _ in range(_PASSES):
        before = np.append(ranges.low, ranges.high)
        for direction in (1, -1):
            _cap(ranges, constraints, cost, movable, direction, count)
        ranges = implied_ranges(ranges, constraints, products)
        if np.array_equal(before, np.append(ranges.low, ranges.high)):
            break
    movable[constraints.variables] = False
    _bound_by_ellipsoid(ranges, cost, movable & np.isinf(ranges.low) & np.isinf(ranges.high), count)
    return ranges


def _cap(
    ranges: Domain, constraints: LinearRows, cost: _Cost, movable: np.ndarray, direction: int, count: int
) -> None:
    """Bound `direction * x` in place, where going further neither meets a constraint nor lowers the cost.

    It leaves `count` values from there on, so that an assignment beyond has that many that are no worse.
    """
    near = ranges.low if direction > 0 else ranges.high
    far = ranges.high if direction > 0 else ranges.low
    caps = direction * near
    curvature = cost.square.diagonal()
    for sign, limits in ((1, constraints.lower), (-1, constraints.upper)):
        a = sign * constraints.coefficients.astype(float)
        limit = sign * limits.astype(float)[constraints.owners]
        others, size = _others_least(constraints, a, ranges)
        helps = (direction * a > 0) & np.isfinite(limit)
        needed = limit[helps] - others[helps] + _GENEROUS**2 * (size + np.abs(limit))[helps]
        np.maximum.at(caps, constraints.variables[helps], needed / np.abs(a[helps]))
    coupling = direction * (cost.square - sparse.diags_array(curvature))
    slopes = direction * cost.linear + _least(coupling, ranges.low, ranges.high)  # the least, at x = 0
    caps = np.where(curvature > 0, np.maximum(caps, 1 - slopes / np.where(curvature, curvature, 1)), caps)
    idle = (cost.linear == 0) & (np.diff(cost.square.indptr) == 0)
    caps = np.ceil(np.where(idle, np.maximum(caps, 0), caps)) + (count - 1)
    rising = (curvature > 0) | ((curvature == 0) & (slopes >= 0))
    capped = movable & rising & (direction * far > MAX_INTEGER) & (np.abs(caps) <= MAX_INTEGER)
    far[capped] = direction * caps[capped]


def _bound_by_ellipsoid(ranges: Domain, cost: _Cost, free: np.ndarray, count: int) -> None:
    """Bound free integers in which the cost is strictly convex.

    Their `count` best values are no worse than that many integer points around the continuous optimum.
    """
    if not 0 < free.sum() <= _MOST_COUPLED:
        return
    square = cost.square[free][:, free].toarray()
    coupling = cost.square[free][:, ~free]
    eigenvalues = np.linalg.eigvalsh(square)
    if eigenvalues[0] <= abs(eigenvalues[-1]) / _WORST_CONDITION:
        return
    inverse = np.linalg.inv(square)
    distances = np.full(len(square), 0.5)  # of those points from the continuous optimum
    distances[square.diagonal().argmin()] = count / 2
    radii = np.sqrt(distances @ np.abs(square) @ distances * inverse.diagonal())
    centre = -inverse @ cost.linear[free]
    shifts = sparse.csr_array(-inverse @ coupling)
    for sign, bounds in ((1, ranges.low), (-1, ranges.high)):
        ends = sign * centre + _least(sign * shifts, ranges.low[~free], ranges.high[~free]) - radii
        bounds[free] = sign * np.floor(ends - _ELLIPSOID_MARGIN * np.abs(ends))
