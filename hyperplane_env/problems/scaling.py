"""Whole numbers in place of any coefficients, so that the search and the proofs add without rounding."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

_FAR_APART = 2.0**32  # terms that differ by more than this factor may be better off in two tiers


@dataclass(frozen=True)
class Scale:
    """Whole numbers that stand for terms, in any sum of them with the factors -1, 0 and 1."""

    numbers: np.ndarray
    unit: Fraction
    error: float = 0.0  # the most by which a restored sum is off
    step: int = 0  # if not 0, far larger terms are multiples of this, and each step is worth `excess` more
    excess: Fraction = Fraction(0)

    def restored(self, total: Fraction) -> Fraction:
        """It rises with `total`, so it carries bounds as well as values."""
        return total * self.unit + (round(total / self.step) * self.excess if self.step else 0)


def scaled(terms: np.ndarray, limit: float) -> Scale:
    """The terms as multiples of a common unit if they have one, or else rounded finely.

    Signs are kept, and the numbers' sizes sum to less than `limit`.
    """
    sizes = np.abs(terms)
    total = float(sizes.sum())
    if not total:
        return Scale(np.zeros(len(terms), np.int64), Fraction(1))
    if (
        total < limit
        and np.array_equal(numbers := terms.astype(np.int64), terms)
        and sizes.max() < _FAR_APART
    ):
        return Scale(numbers, Fraction(1))
    smallest = float(sizes[sizes > 0].min())
    if total > _FAR_APART * smallest and (scale := _in_two_tiers(terms, limit)):
        return scale
    if total < limit and np.array_equal(numbers := terms.astype(np.int64), terms):
        return Scale(numbers, Fraction(1))
    for unit in (Fraction(smallest), *(Fraction(1, 10**places) for places in range(1, 13))):
        if (
            total < min(limit, 2.0**46) * unit
            and smallest > 1e-290
            and _multiples(terms[:50], unit)
            and _multiples(terms, unit)
        ):
            numbers = np.rint(terms / float(unit))
            exact = math.frexp(unit)[0] == 0.5 and np.array_equal(numbers * float(unit), terms)
            return Scale(numbers.astype(np.int64), unit, 0.0 if exact else 2.0**-50 * total)
    power = math.frexp(total)[1] - math.frexp(limit)[1] + 1
    fine = np.ldexp(terms, -power)
    numbers = np.where(np.abs(fine) < 1, np.sign(terms), np.rint(fine))
    error = math.ldexp(1.001 * float(np.abs(fine - numbers).sum()), power)
    return Scale(numbers.astype(np.int64), Fraction(2) ** power, error)


def _multiples(terms: np.ndarray, unit: Fraction) -> bool:
    ratios = terms / float(unit)
    return bool(np.all(np.abs(ratios - np.rint(ratios)) <= 2.0**-51 * np.abs(ratios)))


def _in_two_tiers(terms: np.ndarray, limit: float) -> Scale | None:
    """If the large terms have a unit that outweighs all the small ones, a smaller one ranks sums the same."""
    sizes = np.unique(np.abs(terms[terms != 0]))
    gaps = np.diff(np.log2(sizes))
    if not len(gaps) or gaps.max() < 8:
        return None
    above = sizes[gaps.argmax() + 1 :]
    large, base = np.abs(terms) >= above[0], Fraction(2) ** (math.frexp(above[0])[1] - 53)
    unit = base * math.gcd(*(int(Fraction(size) / base) for size in above[:100_000].tolist()))
    if len(above) > 100_000 or unit < 16 * np.abs(terms[~large]).sum() or above[-1] > 2.0**24 * unit:
        return None
    counts = np.rint(terms[large] / float(unit))
    small = scaled(np.where(large, 0, terms), limit / (4 + 4 * np.abs(counts).sum()))
    step = 3 * int(np.abs(small.numbers).sum())
    if small.step or step * (1 + np.abs(counts).sum()) >= limit or unit < step * small.unit:
        return None
    small.numbers[large] = counts.astype(np.int64) * step
    return Scale(small.numbers, small.unit, small.error, step, unit - step * small.unit)
