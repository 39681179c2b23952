"""Integers in place of any coefficients, so that the search and the proofs add without rounding."""

import math
import sys
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from hyperplane_env.problems.exact import all_integers
from hyperplane_env.support.errors import warn

_FAR_APART = 2.0**32  # terms that differ by more than this factor may be better off in two tiers
# With fractional terms, a gap counts as closed below this share of the sum of the terms' sizes.
_OF_SUM = 1e-11
_OF_SMALLEST = 1e-3  # A closed gap must also be below this share of the smallest term.
_MOST_DECIMALS = 12  # decimal places tried in looking for a unit of which all terms are multiples
_LEAST_UNIT = 1e-290  # a smaller unit would underflow
_MOST_IN_ONE_UNIT = 2.0**46  # Up to this many units in all, floats can tell whether terms are multiples.
_GLANCE = 50  # terms checked first, which rule most units out cheaply
_NEAR_MULTIPLE = 2.0**-51  # the relative error that rounding a term, the unit and their ratio can cause
_COARSE = 2.0**-30  # a relaxation can close a gap of one unit if that is this share of the largest term
_ROUGH = 64  # A term of fewer units than this is rounded so roughly that the user is warned.
_GAP = 8  # powers of two that must lie between large and small terms for them to be scaled apart
_OUTWEIGHS = 16  # the factor by which the large terms' unit must exceed the sum of all small terms
_MOST_SIZES = 100_000  # distinct large terms beyond which no common unit is looked for
_MOST_UNITS = 2.0**24  # the largest multiple of the large terms' unit that a term may be
SUM_MARGIN = 1.001  # the factor on a float sum of errors, which covers that sum's own rounding


@dataclass(frozen=True)
class Scale:
    """Integers that stand for terms, in any sum of them with the factors -1, 0 and 1."""

    numbers: np.ndarray
    unit: Fraction
    error: float = 0.0  # the most by which a restored sum is off
    step: int = 0  # If this is not 0, the numbers of the far larger terms are multiples of it.
    excess: Fraction = Fraction(0)  # what each step stands for, beyond `step * unit`

    def restored(self, total: Fraction) -> Fraction:
        """Convert a scaled total to the user's units.

        This keeps order, so it carries bounds as well as values.
        """
        if not self.step:
            return total * self.unit
        return total * self.unit + round(total / self.step) * self.excess

    def allowance(self, terms: np.ndarray, error: float, name: str) -> Fraction | None:
        """Units by which a bound may pass a sum and prove it optimal; None if `error` rules proofs out."""
        sizes = np.abs(terms[terms != 0]).astype(np.float64)
        if not len(sizes):
            return Fraction(0)
        unit_is_coarse = self.unit >= 1 or self.step or self.unit > _COARSE * sizes.max()
        if unit_is_coarse and not error:
            return Fraction(0)
        total = float(sizes.sum())
        smallest = float(sizes.min())
        if error > _OF_SMALLEST * smallest and smallest < _ROUGH * self.unit:
            warn(
                f"{name}: terms from {smallest:g} to {sizes.max():g} are too far apart in size "
                "for 64 bits, so the smallest count only roughly; the bound allows for that"
            )
        if all_integers(sizes) and self.unit >= 1:
            tolerance = 0.0
        else:
            tolerance = min(_OF_SUM * total, _OF_SMALLEST * smallest)
        spare = Fraction(tolerance) - 2 * Fraction(error)
        if spare < 0:
            return None
        return Fraction(0) if self.step else spare / self.unit


def scaled(terms: np.ndarray, limit: float, tiers: bool = True) -> Scale:
    """The terms as multiples of a common unit if they have one, or else rounded finely.

    Signs are kept, and the numbers' sizes sum to less than `limit`. Without `tiers`, there is no `step`.
    """
    floats = terms.astype(np.float64, copy=False)
    sizes = np.abs(floats)
    total = float(sizes.sum())
    if not total:
        return Scale(np.zeros(len(terms), np.int64), Fraction(1))
    integers = terms.astype(np.int64) if sizes.max() < 2.0**63 and all_integers(terms) else None
    if integers is not None and total < limit and sizes.max() < _FAR_APART:
        return Scale(integers, Fraction(1))
    smallest = float(sizes[sizes > 0].min())
    slip = 0.0 if terms is floats else float(np.abs(terms - floats.astype(np.int64)).sum())
    if tiers and not slip and total > _FAR_APART * smallest:
        tiered = _in_two_tiers(floats, limit)
        if tiered:
            return tiered
    if tiers and integers is not None:
        tiered = _near_multiples(integers, limit)
        if tiered:
            return tiered
    if integers is not None and total < limit:
        return Scale(integers, Fraction(1))
    scale = _in_one_unit(floats, total, smallest, limit)
    return replace(scale, error=scale.error + slip)


def _in_one_unit(terms: np.ndarray, total: float, smallest: float, limit: float) -> Scale:
    decimal_units = [Fraction(1, 10**places) for places in range(1, _MOST_DECIMALS + 1)]
    for unit in (Fraction(smallest), *decimal_units):
        fits = total < min(limit, _MOST_IN_ONE_UNIT) * unit and smallest > _LEAST_UNIT
        if fits and _multiples(terms[:_GLANCE], unit) and _multiples(terms, unit):
            numbers = np.rint(terms / float(unit))
            mantissa, _ = math.frexp(unit)
            is_power_of_two = mantissa == 0.5
            exact = is_power_of_two and np.array_equal(numbers * float(unit), terms)
            return Scale(numbers.astype(np.int64), unit, 0.0 if exact else 2 * _NEAR_MULTIPLE * total)
    power = _exponent(total) - _exponent(limit) + 1
    fine = np.ldexp(terms, -power)
    numbers = np.where(np.abs(fine) < 1, np.sign(terms), np.rint(fine))
    error = math.ldexp(SUM_MARGIN * float(np.abs(fine - numbers).sum()), power)
    return Scale(numbers.astype(np.int64), Fraction(2) ** power, error)


def _multiples(terms: np.ndarray, unit: Fraction) -> bool:
    ratios = terms / float(unit)
    return bool(np.all(np.abs(ratios - np.rint(ratios)) <= _NEAR_MULTIPLE * np.abs(ratios)))


def _exponent(number: float) -> int:
    """The least e with `abs(number) < 2**e`."""
    _, exponent = math.frexp(number)
    return exponent


def _in_two_tiers(terms: np.ndarray, limit: float) -> Scale | None:
    """Scale the large and the small terms apart, if the large ones have a unit that outweighs all the small.

    Any smaller unit that still outweighs the small terms then ranks all sums in the same order.
    """
    sizes = np.unique(np.abs(terms[terms != 0]))
    gaps = np.diff(np.log2(sizes))
    if not len(gaps) or gaps.max() < _GAP:
        return None
    above = sizes[gaps.argmax() + 1 :]
    large = np.abs(terms) >= above[0]
    last_bit = Fraction(2) ** (_exponent(above[0]) - sys.float_info.mant_dig)
    unit = last_bit * math.gcd(*(int(Fraction(size) / last_bit) for size in above[:_MOST_SIZES].tolist()))
    if (
        len(above) > _MOST_SIZES
        or unit < _OUTWEIGHS * np.abs(terms[~large]).sum()
        or above[-1] > _MOST_UNITS * unit
    ):
        return None
    return _stacked(np.where(large, np.rint(terms / float(unit)), 0), unit, np.where(large, 0, terms), limit)


def _near_multiples(integers: np.ndarray, limit: float) -> Scale | None:
    """A scale for terms such as 1e12 + 3, whose last digits a relaxation's tolerances would not see."""
    sizes = np.abs(integers)
    unit = int(sizes[sizes >= sizes.max() / 2**_GAP].min())
    counts = np.rint(integers / unit).astype(np.int64)
    rest = integers - counts * unit  # a product may wrap, since the difference fits
    if unit < _OUTWEIGHS * np.abs(rest).sum(dtype=np.float64):
        return None
    return _stacked(counts, Fraction(unit), rest, limit)


def _stacked(counts: np.ndarray, unit: Fraction, rest: np.ndarray, limit: float) -> Scale | None:
    """Scale the terms `counts * unit + rest`, the large and the small parts apart."""
    small = scaled(rest, limit / (4 + 4 * np.abs(counts).sum()))
    # A step is more than twice any sum of the small terms, so rounding a total finds its number of steps.
    step = max(3 * int(np.abs(small.numbers).sum()), 1)
    if small.step or step * (1.0 + np.abs(counts).sum()) >= limit or unit < step * small.unit:
        return None
    numbers = small.numbers + counts.astype(np.int64) * step
    return Scale(numbers, small.unit, small.error, step, unit - step * small.unit)
