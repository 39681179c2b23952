"""A point that moves by flips, with each bit's effect on the energy and the constraints kept up to date.

Energies are floats here, in units of a typical term. Whatever a method finds is scored again exactly.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary, Constraints, Lists, Products
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.problems.exact import run_sums

_DENSE = 0.12  # the share of coupled pairs from which adding a dense matrix row is quicker than a list
_MOST_DENSE_BITS = 4000  # bits in the largest dense matrix, which then takes 128 MB
_SAMPLED_PRODUCTS = 100_000  # enough to find the size of a typical one
TINY = 1e-9  # a change in energy that may be only rounding
# The places in `FlipState.figures`.
ENERGY = 0
BEST_ENERGY = 1
BEST_MISS = 2  # the number of constraints that the best point breaks
WORK = 3
# The places in `FlipState.counts`.
BROKEN = 0  # the number of broken constraints
CHANGED = 1  # the number of flips listed since the best point
_LIST_WORK = 0.8  # nanoseconds to update one neighbour from a list
_DENSE_WORK = 0.15  # nanoseconds for one entry of a dense matrix row
_CONSTRAINT_WORK = 3.0  # nanoseconds to update one constraint
_MEMBER_WORK = 1.5  # nanoseconds to update one member of a product


class Objective(NamedTuple):
    pairs: Lists  # empty if `dense` is not
    dense: np.ndarray
    products: Products
    uses: Lists
    flip_work: np.ndarray  # nanoseconds to flip each bit


class FlipState(NamedTuple):
    signs: np.ndarray  # 1.0 for a bit that is 0, and -1.0 for one that is 1: what a flip adds to it
    fields: np.ndarray  # the energy of the bit's being 1, from terms of up to two bits
    extras: np.ndarray  # what its flip changes in the products
    missing: np.ndarray  # each product's literals that are 0; for a parity term, its sign
    sums: np.ndarray
    broken: np.ndarray  # constraints, in its first `counts[BROKEN]` places
    places: np.ndarray  # each constraint's index in `broken`, or -1
    best: np.ndarray  # uint8 bits: the feasible point of least energy, or else with fewest broken constraints
    changed: np.ndarray  # the bits flipped since the best point, as far as they fit
    figures: np.ndarray
    counts: np.ndarray

    def changes(self) -> np.ndarray:
        """What the flip of each bit would add to the energy."""
        return self.signs * self.fields + self.extras


@small_subroutine
def change_of(state: FlipState, i: int) -> float:
    return state.signs[i] * state.fields[i] + state.extras[i]


@small_subroutine
def miss(total: float, lower: float, upper: float) -> float:
    """By how much a constraint's sum lies outside its bounds."""
    below = lower - total
    above = total - upper
    gap = below if below > above else above
    return gap if gap > 0 else 0.0


@small_subroutine
def shift_sums(constraints: Constraints, state: FlipState, i: int, sign: float) -> None:
    """Add `sign` times bit i to the constraints' sums, and keep the list of broken ones true."""
    starts, columns, values = constraints.by_bit
    sums = state.sums
    broken = state.broken
    places = state.places
    counts = state.counts
    for e in range(starts[i], starts[i + 1]):
        c = columns[np.uint64(e)]
        sums[c] += sign * values[np.uint64(e)]
        if (sums[c] < constraints.lower[c] or sums[c] > constraints.upper[c]) != (places[c] >= 0):
            if places[c] < 0:
                broken[counts[BROKEN]] = c
                places[c] = counts[BROKEN]
                counts[BROKEN] += 1
            else:
                counts[BROKEN] -= 1
                last = broken[counts[BROKEN]]
                broken[places[c]] = last
                places[last] = places[c]
                places[c] = -1
    state.figures[WORK] += _CONSTRAINT_WORK * (starts[i + 1] - starts[i])


@small_subroutine
def flip_bit(objective: Objective, state: FlipState, i: int) -> None:
    """Flip a bit and update the objective's changes, but not the constraints."""
    signs = state.signs
    fields = state.fields
    extras = state.extras
    missing = state.missing
    sign = signs[i]
    starts, columns, values = objective.pairs
    state.figures[ENERGY] += change_of(state, i)
    state.figures[WORK] += objective.flip_work[i]
    signs[i] = -sign
    if state.counts[CHANGED] < len(state.changed):
        state.changed[state.counts[CHANGED]] = i
        state.counts[CHANGED] += 1
    if len(objective.dense):
        row = objective.dense[i]
        for j in range(len(fields)):
            fields[j] += sign * row[j]
    else:
        for e in range(starts[i], starts[i + 1]):
            fields[columns[np.uint64(e)]] += sign * values[np.uint64(e)]
    firsts, literals, coefficients, parity = objective.products
    for use in range(objective.uses.starts[i], objective.uses.starts[i + 1]):
        t = objective.uses.columns[np.uint64(use)]
        first = np.uint64(firsts[t])
        last = np.uint64(firsts[t + 1])
        before = missing[t]
        if parity[t]:
            missing[t] = -before
            step = 4 * coefficients[t] * before
            for e in range(first, last):
                extras[literals[e] >> 1] += step
            continue
        gained = (sign > 0) != (objective.uses.values[np.uint64(use)] == 1)
        missing[t] = before - 1 if gained else before + 1
        step = coefficients[t] if gained else -coefficients[t]
        others = before - gained  # literals that are 0, besides this one
        if others == 0:
            extras[i] -= step
            for e in range(first, last):
                extras[literals[e] >> 1] -= step
        elif others == 1:
            for e in range(first, last):
                j = literals[e] >> 1
                if j != i and (signs[j] > 0) != (literals[e] & 1 == 1):
                    extras[j] += step


@small_subroutine
def note_best(state: FlipState) -> None:
    figures = state.figures
    broken = state.counts[BROKEN]
    if broken < figures[BEST_MISS] or (not broken and figures[ENERGY] < figures[BEST_ENERGY] - TINY):
        figures[BEST_MISS] = broken
        figures[BEST_ENERGY] = figures[ENERGY]
        overflowed = state.counts[CHANGED] == len(state.changed)
        for k in range(state.counts[CHANGED]):
            i = k if overflowed else signed(state.changed[k])
            state.best[i] = state.signs[i] < 0
        state.counts[CHANGED] = 0


@kernel
def move_to(objective: Objective, constraints: Constraints, state: FlipState, bits: np.ndarray) -> None:
    for i in range(len(bits)):
        if (state.signs[i] < 0) != (bits[i] == 1):
            shift_sums(constraints, state, i, state.signs[i])
            flip_bit(objective, state, i)
    note_best(state)


@kernel
def _weigh_products_at_zero(products: Products, missing: np.ndarray, extras: np.ndarray) -> None:
    """Fill in `missing` and `extras` for a `FlipState` whose bits are all 0."""
    starts, literals, values, parity = products
    for t in range(len(values)):
        own = literals[starts[t] : starts[t + 1]]
        for literal in own:
            missing[t] += 1 - (literal & 1)
        if parity[t]:
            missing[t] = 1
        if missing[t] > 1:  # no single flip changes this product
            continue
        for literal in own:
            if parity[t]:
                extras[literal >> 1] -= 2 * values[t]
            elif not missing[t]:
                extras[literal >> 1] -= values[t]
            elif not literal & 1:
                extras[literal >> 1] += values[t]


class Layout:
    """A model in the arrays that kernels read. Threads share it."""

    def __init__(self, binary: Binary) -> None:
        self.binary = binary
        self.size = binary.size
        self._dense = binary.pairs.nnz > _DENSE * self.size**2 and self.size <= _MOST_DENSE_BITS
        members = np.diff(binary.products.starts)[binary.uses.columns]
        pairs = _DENSE_WORK * self.size if self._dense else _LIST_WORK * np.diff(binary.pairs.indptr)
        product_members = run_sums(members, binary.uses.starts.astype(np.int64))
        self.flip_work = pairs + _MEMBER_WORK * product_members + _CONSTRAINT_WORK
        some_pairs = binary.pairs.data[:: 1 + binary.pairs.nnz // (self.size + 1)]
        some_products = binary.products.values[:: 1 + len(binary.products.values) // _SAMPLED_PRODUCTS]
        sizes = np.abs(np.concatenate([binary.linear, some_pairs, some_products]))
        self._unit = 2.0 ** np.frexp(np.median(sizes[sizes > 0]) if sizes.any() else 1)[1]

    @cached_property
    def objective(self) -> Objective:
        binary = self.binary
        unit = self._unit
        pairs = binary.pair_lists._replace(values=np.zeros(0) if self._dense else binary.pairs.data / unit)
        dense = binary.pairs.toarray() / unit if self._dense else np.zeros((0, 0))
        products = binary.products._replace(values=binary.products.values / unit)
        return Objective(pairs, dense, products, binary.uses, self.flip_work)

    @cached_property
    def _origin(self) -> FlipState:
        """The state at the point of all zeros."""
        binary = self.binary
        size = self.size
        missing = np.zeros(len(binary.products.values), np.int64)
        extras = np.zeros(size)
        _weigh_products_at_zero(self.objective.products, missing, extras)
        broken = np.flatnonzero((binary.lower > 0) | (binary.upper < 0))
        listed = np.zeros(len(binary.lower), np.int64)
        places = np.full(len(binary.lower), -1)
        listed[: len(broken)] = broken
        places[broken] = np.arange(len(broken))
        return FlipState(
            signs=np.ones(size),
            fields=binary.linear / self._unit,
            extras=extras,
            missing=missing,
            sums=np.zeros(len(places)),
            broken=listed,
            places=places,
            best=np.zeros(size, np.uint8),
            changed=np.zeros(size, np.uint32),
            figures=np.array([0, np.inf, np.inf, 0]),
            counts=np.array([len(broken), 0]),
        )

    def state_at(self, bits: np.ndarray) -> FlipState:
        state = FlipState(*(array.copy() for array in self._origin))
        self.move(state, bits)
        return state

    def move(self, state: FlipState, bits: np.ndarray) -> None:
        move_to(self.objective, self.binary.constraints, state, bits)

    def random_start(self, rng: np.random.Generator) -> np.ndarray:
        """Bits in no constraint are random. The others are 0, from where a repair has the least to undo."""
        unconstrained = np.diff(self.binary.constraints.by_bit.starts) == 0
        return rng.integers(2, size=self.size, dtype=np.uint8) * unconstrained
