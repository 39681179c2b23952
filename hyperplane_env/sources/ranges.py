"""Finite ranges for a model's variables: as declared, or as its constraints imply."""

from collections.abc import Hashable, Sequence

import numpy as np

from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.feasibility import caps_of, tolerance
from hyperplane_env.problems.model import LinearRows
from hyperplane_env.problems.problem import Domain
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import MAX_INTEGER

OTHER_SOLVERS = "SCIP (pyscipopt) and Gurobi take"
_PASSES = 10  # over the constraints; a bound that needs more is not worth the wait
_GENEROUS = 1e-6  # an implied bound is rounded outwards by this first, so that it never cuts a point off


def finite_ranges(labels: Sequence[Hashable], declared: np.ndarray, rows: LinearRows) -> Domain:
    """`declared` has each variable's low, high and step, which is 0 if it is continuous."""
    low, high, step = declared.T.copy()
    continuous = step == 0
    single = np.flatnonzero((np.diff(rows.starts) == 1) & (rows.lower == rows.upper))
    for row in single[continuous[rows.variables[rows.starts[single]]]].tolist():  # as Pyomo writes a constant
        if coefficient := rows.coefficients[rows.starts[row]]:
            place = rows.variables[rows.starts[row]]
            low[place] = high[place] = np.clip(float(rows.lower[row] / coefficient), low[place], high[place])
    for place in np.flatnonzero(continuous & ((low != high) | (low != np.rint(low))))[:1]:
        raise InputError(
            f"the variable {labels[place]!r} is continuous, and only integer ones can be solved here; "
            f"{OTHER_SOLVERS} such models"
        )
    low, high = np.ceil(low), np.floor(high)
    for place in np.flatnonzero(~(low <= high))[:1]:
        raise InputError(f"the bounds of the variable {labels[place]!r} leave it no integer value")
    for _ in range(_PASSES):
        if max(-low.min(), high.max()) <= MAX_INTEGER:
            break
        _imply(rows, low, high)
    for place in np.flatnonzero(np.maximum(np.abs(low), np.abs(high)) > MAX_INTEGER)[:1]:
        raise InputError(
            f"the variable {labels[place]!r} is unbounded, or has a bound past the limit of 2**40; give it "
            f"tighter bounds, or use another solver: {OTHER_SOLVERS} unbounded integers"
        )
    return Domain(low.astype(np.int64), high.astype(np.int64), np.maximum(step, 1).astype(np.int64))


def _imply(rows: LinearRows, low: np.ndarray, high: np.ndarray) -> None:
    """Replace, in place, the bounds that are past the limit."""
    places, lengths = rows.variables, np.diff(rows.starts)
    for sign, limits in ((1, rows.upper), (-1, rows.lower)):
        a, limit = sign * rows.coefficients.astype(float), sign * np.repeat(limits.astype(float), lengths)
        least = a * np.where(a > 0, low[places], np.where(a < 0, high[places], 0))
        endless = ~np.isfinite(least)
        least[endless] = 0
        others, open_others, size = (
            np.repeat(run_sums(part, rows.starts), lengths) - part
            for part in (least, endless.astype(float), np.abs(least))
        )
        known = np.flatnonzero((open_others == 0) & (a != 0) & np.isfinite(limit))
        margin = _GENEROUS * (1 + (np.abs(limit) + size + np.abs(least)) * 1e-3)
        allowed = tolerance(2 * (np.abs(limit) + size), np.repeat(caps_of(rows), lengths))
        margin = np.maximum(margin, np.where(np.repeat(rows.integer(), lengths), 0, 2 * allowed))
        bounds, own = ((limit - others + margin)[known]) / a[known], places[known]
        tops, bottoms = (a[known] > 0) & (high[own] > MAX_INTEGER), (a[known] < 0) & (low[own] < -MAX_INTEGER)
        np.minimum.at(high, own[tops], np.maximum(np.floor(bounds), low[own])[tops])
        np.maximum.at(low, own[bottoms], np.minimum(np.ceil(bounds), high[own])[bottoms])
