"""From a model in the user's numbers to one on bits in integers."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.binary import Binary, Lists, Products
from hyperplane_env.kernels.bits.coding import Coding
from hyperplane_env.kernels.bits.constraints import constraints_on_bits
from hyperplane_env.kernels.bits.products import multiplied_out
from hyperplane_env.problems.exact import fractions, run_sums
from hyperplane_env.problems.model import PLAIN, Model, Polynomial
from hyperplane_env.problems.scaling import Scale, scaled
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import MAX_EXPANDED_TERMS, MAX_TERMS

# The limit on the sum of the terms' sizes, which kernels double and add to within 64 bits.
MOST_ENERGY = 2.0**59
_ADVICE = "give its integers tighter bounds"


class Expansion(NamedTuple):
    """The objective is `offset - sign * energy * scale.unit`, to within `scale.error`."""

    binary: Binary
    offset: Fraction
    scale: Scale


class _Factors:
    """What the objective's factors are on bits. Each is a constant, a literal, a spin or something else."""

    def __init__(self, polynomial: Polynomial, coding: Coding) -> None:
        self.starts = polynomial.starts
        self.orders = np.diff(polynomial.starts)
        self.size = coding.size
        variables = polynomial.variables
        cases = polynomial.cases
        count = len(coding.low)
        tested = np.array([variables, cases])[:, cases != PLAIN]
        tests, places = np.unique(tested, axis=1, return_inverse=True)
        forms = coding.factors(
            np.append(np.arange(count), tests[0]), np.append(np.full(count, PLAIN), tests[1])
        )
        one = sparse.csr_array(([1], [self.size], [0, 1]), shape=(1, self.size + 1))
        self.forms = sparse.vstack([forms, one], "csr")
        """The distinct factors, of which the last is the constant 1."""
        self.which = variables.copy()
        """For each factor of the objective, its row in `forms`."""
        self.which[cases != PLAIN] = count + places.ravel()
        on_bits = sparse.csr_array(self.forms[:, :-1])
        self.constants = self.forms[:, [self.size]].toarray().ravel()
        self.widths = np.diff(on_bits.indptr)
        self.bits = run_sums(on_bits.indices, on_bits.indptr)
        slopes = run_sums(on_bits.data, on_bits.indptr)
        self.literal = (self.widths == 1) & (np.abs(slopes) == 1) & (self.constants == (slopes < 0))
        self.spin = (self.widths == 1) & (slopes == 2) & (self.constants == -1)

    def over_terms(self, figures: np.ndarray) -> np.ndarray:
        """The product of its factors' figures, for each term."""
        if (figures == 1).all():
            return np.ones(len(self.orders), figures.dtype)
        return run_sums(figures[self.which], self.starts, np.multiply)


def expand(model: Model, coding: Coding, sign: int) -> Expansion:
    factors = _Factors(model.polynomial, coding)
    coefficients = model.polynomial.coefficients
    is_constant = factors.widths == 0
    of_literals = factors.over_terms((factors.literal | is_constant).astype(np.int8)) > 0
    of_spins = factors.over_terms((factors.spin | is_constant).astype(np.int8)) > 0
    low = factors.orders <= 2
    kept = (factors.orders > 2) & (of_literals | of_spins) & ~_repeating(model.polynomial)
    multipliers = np.where(is_constant, factors.constants, np.where(factors.spin, -1, 1))
    if_kept = np.abs(factors.over_terms(multipliers.astype(float)))
    if_multiplied_out = factors.over_terms(abs(factors.forms).sum(axis=1).astype(float))
    sizes = np.where(kept, if_kept, if_multiplied_out)
    if sizes.sum() > MOST_ENERGY / 2:
        raise InputError(f"products of its variables' ranges pass the limit of 2**58; {_ADVICE}")
    if factors.over_terms(np.maximum(factors.widths, 1.0))[low].sum() > MAX_TERMS:
        raise InputError(f"in bits, its objective passes the limit of {MAX_TERMS:,} terms; {_ADVICE}")

    offset = sum(fractions(coefficients[factors.orders == 0]), Fraction(0))
    scale = _scale(np.where(factors.orders == 0, 0, coefficients), sizes)
    energies = -sign * scale.numbers
    constant, linear, pairs = _quadratic_part(factors, low, energies)
    values = (energies * factors.over_terms(multipliers))[kept]
    taken = np.repeat(kept, factors.orders) & (factors.widths > 0)[factors.which]
    literals = (2 * factors.bits + (factors.literal & (factors.constants == 1)))[factors.which[taken]]
    lengths = run_sums(taken.astype(np.int64), factors.starts)[kept]
    others = _multiplied_out(factors, ~low & ~kept, energies)
    lengths = np.append(lengths, np.diff(others.starts))
    literals = np.append(literals.astype(np.uint32), 2 * others.columns)
    values = np.append(values, others.values)
    parity = np.append(~of_literals[kept], np.zeros(len(others.values), bool))
    used = (lengths > 0) & (values != 0)
    starts = np.append(0, np.cumsum(lengths[used])).astype(np.uint32)
    products = Products(starts, literals[np.repeat(used, lengths)], values[used], parity[used])
    constant += int(values[lengths == 0].sum())
    on_bits = Binary(constant, linear, pairs, products, *constraints_on_bits(model, coding))
    return Expansion(on_bits, offset, scale)


def _repeating(polynomial: Polynomial) -> np.ndarray:
    """Which terms of higher order hold some variable twice."""
    orders = np.diff(polynomial.starts)
    width = int(polynomial.variables.max(initial=0)) + 1
    higher = np.flatnonzero(orders > 2)
    repeating = np.zeros(len(orders), bool)
    their_variables = polynomial.variables[np.repeat(orders > 2, orders)]
    keys = np.sort(np.repeat(higher, orders[higher]) * width + their_variables)
    repeating[keys[1:][keys[1:] == keys[:-1]] // width] = True
    return repeating


def _scale(coefficients: np.ndarray, sizes: np.ndarray) -> Scale:
    """Scale coefficients to integers, for terms whose factors multiply to at most these `sizes`."""
    floats = coefficients.astype(np.float64)
    loss = 0.0
    terms = floats
    if coefficients.dtype == object:
        integer = np.abs(floats).max(initial=0) < 2.0**63 and all(c == math.floor(c) for c in coefficients)
        if integer:
            terms = coefficients.astype(np.int64)
        else:
            loss = 2.0**-52 * float(np.abs(floats).sum())  # from rounding the coefficients to floats
    total = float(np.abs(floats).sum())
    weighted = float(np.abs(floats) @ np.maximum(sizes, 1))
    scale = scaled(terms, MOST_ENERGY * (total / weighted if total else 1), tiers=False)
    return Scale(scale.numbers, scale.unit, (scale.error + loss) * float(sizes.max(initial=1)))


def _quadratic_part(
    factors: _Factors, low: np.ndarray, energies: np.ndarray
) -> tuple[int, np.ndarray, sparse.csr_array]:
    """Multiply out the terms of up to two factors, to a constant, linear costs and pairs.

    A missing factor counts as the constant 1.
    """
    count = factors.forms.shape[0]
    which = np.append(factors.which, [0, 0])
    size = factors.size
    ends = [np.where(factors.orders[low] > k, which[factors.starts[:-1][low] + k], count - 1) for k in (0, 1)]
    square = sparse.csr_array((energies[low], ends), (count, count))
    forms = factors.forms
    if count != size + 1 or (forms != sparse.eye_array(count)).nnz:  # else the factors are the bits
        square = sparse.csr_array(forms.T @ (square @ forms))
    diagonal = square.diagonal()
    pairs = sparse.csr_array(square + square.T)
    linear = diagonal[:size] + pairs[[size]].toarray()[0, :size]
    owners = np.repeat(np.arange(size + 1, dtype=pairs.indices.dtype), np.diff(pairs.indptr))
    pairs.data[(pairs.indices == owners) | (pairs.indices == size)] = 0
    pairs.eliminate_zeros()
    entries = slice(pairs.indptr[size])
    pairs = sparse.csr_array((pairs.data[entries], pairs.indices[entries], pairs.indptr[:-1]), (size, size))
    return int(diagonal[size]), linear, pairs


def _multiplied_out(factors: _Factors, chosen: np.ndarray, energies: np.ndarray) -> Lists:
    """The chosen terms of higher order, which hold integers or spins beside bits, as products of bits."""
    if chosen.any():
        counts = factors.over_terms(np.diff(factors.forms.indptr).astype(float))
    else:
        counts = np.zeros_like(energies)
    chosen = chosen & (counts > 0)
    counts = counts[chosen]
    orders = factors.orders[chosen]
    if counts.sum() > MAX_EXPANDED_TERMS or counts @ orders > MAX_TERMS:
        raise InputError(f"in bits, its higher terms pass the limit of {MAX_EXPANDED_TERMS:,}; {_ADVICE}")
    starts = np.append(0, np.cumsum(orders))
    rows = factors.which[np.repeat(chosen, factors.orders)]
    return multiplied_out(factors.forms, Lists(starts, rows, energies[chosen]), counts)
