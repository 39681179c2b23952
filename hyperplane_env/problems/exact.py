"""Taking the user's numbers in without rounding them unnoticed.

An *exact array* is float64 if that holds every number, and otherwise holds Python's own numbers. A problem
keeps int64 or float64 coefficients, and beside the latter whatever rounding has `lost`.
"""

import itertools
import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from hyperplane_env.support.errors import InputError

FLOAT_INTEGERS = 2.0**53  # float64 holds every integer up to here
INT_TOTAL = 2.0**62  # int64 holds every sum of numbers whose sizes add up to less


def exact_number(value: Any, what: str) -> Any:
    """Convert a number to a float if that loses nothing, and else to an int or a Fraction."""
    try:
        if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
            raise TypeError
        rounded = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is {value!r}, which is not a real number") from None
    if not math.isfinite(rounded):
        return rounded
    if isinstance(value, numbers.Integral) or (isinstance(value, str) and value.strip(" +-").isdecimal()):
        return rounded if rounded == int(value) else int(value)
    if isinstance(value, Fraction | Decimal | np.longdouble):
        ratio = Fraction(*value.as_integer_ratio())
        return rounded if rounded == ratio else ratio
    return rounded


def exact_array(values: Any) -> np.ndarray:
    """Convert real numbers to float64 if that loses nothing, and else keep them as exact objects."""
    array = values if isinstance(values, np.ndarray) else np.array(values, object)
    rounded = array.astype(np.float64, copy=False)
    if array.dtype.kind in "iu":
        fits = array.itemsize < 8 or not array.size or max(rounded.max(), -rounded.min()) < FLOAT_INTEGERS
        if fits:
            return rounded
    elif array.dtype != object and array.itemsize <= 8:
        return rounded
    if np.isnan(rounded).any():  # The caller refuses NaN.
        return rounded
    if array.dtype.kind == "f":
        array = np.frompyfunc(exact_number, 2, 1)(np.array(list(array.flat), object), "").reshape(array.shape)
    array = array.astype(object, copy=False)
    return rounded if (array == rounded.astype(object)).all() else array


def fractions(exact: np.ndarray) -> np.ndarray:
    """Convert an exact array to fractions, whose sums and products are exact."""
    return np.array([Fraction(value) for value in exact.tolist()], object)


def all_integers(values: np.ndarray) -> bool:
    return values.dtype.kind == "i" or np.array_equal(values, np.rint(values))


def run_sums(values: np.ndarray, starts: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
    """`operation` over each `values[starts[i] : starts[i + 1]]`. An empty run gives its identity, or 0."""
    sums = np.full(len(starts) - 1, operation.identity or 0, values.dtype)
    filled = np.flatnonzero(np.diff(starts))
    if len(filled):
        sums[filled] = operation.reduceat(values, starts[filled])
    return sums


def add_runs(exact: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's sum as the nearest float, and what that lacks."""
    if exact.dtype == object:
        sums = np.add.reduceat(fractions(exact), starts)
        rounded = sums.astype(np.float64)
        return rounded, (sums - fractions(rounded)).astype(np.float64)
    lost = np.zeros(len(starts))
    lengths = np.diff(starts, append=len(exact))
    if len(starts) == len(exact):
        return exact, lost
    rounded = np.add.reduceat(exact, starts)
    if all_integers(exact) and lengths.max() * max(exact.max(), -exact.min()) < FLOAT_INTEGERS:
        return rounded, lost
    # A run of two numbers gets its rounding error from Knuth's two-sum, and a longer run from `fsum`.
    twos = np.flatnonzero(lengths == 2)
    first = exact[starts[twos]]
    second = exact[starts[twos] + 1]
    taken = rounded[twos] - first
    lost[twos] = (first - (rounded[twos] - taken)) + (second - taken)
    for run in np.flatnonzero(lengths > 2).tolist():
        summands = exact[starts[run] : starts[run] + lengths[run]].tolist()
        rounded[run] = math.fsum(summands)
        lost[run] = math.fsum([*summands, -rounded[run]])
    return rounded, lost


def settled(rounded: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Choose how to keep numbers, given their nearest floats and what those lack.

    They are kept as floats if that loses nothing, else as int64 if they fit, and else as both arrays.
    """
    if not lost.any():
        return rounded, None
    if all_integers(rounded) and all_integers(lost) and np.abs(rounded).sum() < INT_TOTAL:
        return rounded.astype(np.int64) + lost.astype(np.int64), None
    return rounded, lost


def unsettled(kept: np.ndarray, lost: np.ndarray | None) -> np.ndarray:
    """Put the two arrays of `settled` together again, as one exact array."""
    return exact_array(kept) if lost is None else fractions(kept) + fractions(lost)


def exact_sum(*parts: np.ndarray) -> float:
    """Add without rounding along the way.

    The result is the nearest float, or an int if the numbers are integers and no float equals their sum.
    """
    if all(part.dtype.kind == "f" for part in parts):
        total = math.fsum(np.concatenate(parts))
        if abs(total) < FLOAT_INTEGERS:
            return total
    exact = sum(map(Fraction, itertools.chain(*(part.tolist() for part in parts))), Fraction(0))
    needs_an_int = exact.denominator == 1 and exact != float(exact) and all(map(all_integers, parts))
    return int(exact) if needs_an_int else float(exact)


def rounded_up(exact: Fraction | float) -> float:
    return float(exact) if float(exact) >= exact else math.nextafter(float(exact), math.inf)
