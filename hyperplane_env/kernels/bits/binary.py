"""A model on bits, with an integer *energy* to minimise."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.jit import kernel, signed
from hyperplane_env.problems.exact import run_sums


class Lists(NamedTuple):
    """A sparse matrix by rows, as kernels take it."""

    starts: np.ndarray  # uint32
    columns: np.ndarray  # uint32
    values: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.sparray, dtype: type = np.float64) -> "Lists":
        matrix = sparse.csr_array(matrix)
        starts = matrix.indptr.astype(np.uint32)
        columns = matrix.indices.astype(np.uint32)
        return cls(starts, columns, matrix.data.astype(dtype, copy=False))


class Products(NamedTuple):
    """Terms of higher order. A *literal* is twice a bit's number, plus 1 if it stands for 1 less the bit.

    A term is its value if all its literals are 1, and else 0. A *parity* term, which is a product of spins,
    is its value if an even number of them are 1, and else the negative.
    """

    starts: np.ndarray  # uint32
    literals: np.ndarray  # uint32
    values: np.ndarray  # int64
    parity: np.ndarray  # bool

    @classmethod
    def none(cls) -> "Products":
        return cls(np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros(0, np.int64), np.zeros(0, bool))

    def floors(self) -> np.ndarray:
        """The least that each term can be."""
        return np.where(self.parity, -np.abs(self.values), np.minimum(self.values, 0))


class Constraints(NamedTuple):
    """The constraints as kernels take them. Every sum of their coefficients is exact in float64."""

    by_constraint: Lists
    by_bit: Lists
    lower: np.ndarray
    upper: np.ndarray
    scales: np.ndarray  # what makes the constraint's mean coefficient 1
    reach: np.ndarray  # the constraint's largest coefficient in size


class EnergyRange(NamedTuple):
    least: int
    most: int


@kernel
def _energy(linear: np.ndarray, pairs: Lists, products: Products, bits: np.ndarray) -> int:
    """The sums are doubled, since each pair is met from both of its bits."""
    total = 0
    for i in range(len(bits)):
        if bits[i]:
            twice = 2 * linear[i]
            for e in range(pairs.starts[i], pairs.starts[i + 1]):
                twice += pairs.values[e] * signed(bits[pairs.columns[e]])
            total += twice
    for t in range(len(products.values)):
        true = 0
        for e in range(products.starts[t], products.starts[t + 1]):
            true += signed(bits[products.literals[e] >> 1]) ^ (signed(products.literals[e]) & 1)
        complete = true == signed(products.starts[t + 1]) - signed(products.starts[t])
        factor = 1 - 2 * (true & 1) if products.parity[t] else signed(complete)
        total += 2 * products.values[t] * factor
    return total // 2


@dataclass(frozen=True, eq=False)
class Binary:
    constant: int
    linear: np.ndarray  # int64
    pairs: sparse.csr_array  # int64 and symmetric with no diagonal; a pair counts once
    products: Products
    matrix: sparse.csr_array  # float64
    lower: np.ndarray
    upper: np.ndarray

    def __post_init__(self) -> None:
        """SciPy sorts a matrix in place when it likes, which would spoil the lists that share its data."""
        self.pairs.sum_duplicates()
        self.matrix.sum_duplicates()

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def is_linear(self) -> bool:
        return not self.pairs.nnz and not len(self.products.values)

    @cached_property
    def pair_lists(self) -> Lists:
        return Lists.of(self.pairs, np.int64)

    @cached_property
    def constraints(self) -> Constraints:
        sizes = np.abs(self.matrix.data)
        starts = self.matrix.indptr
        means = run_sums(sizes, starts) / np.maximum(np.diff(starts), 1)
        scales = 1 / np.where(means, means, 1)
        reach = run_sums(sizes, starts, np.maximum)
        return Constraints(
            Lists.of(self.matrix), Lists.of(self.matrix.T), self.lower, self.upper, scales, reach
        )

    @cached_property
    def uses(self) -> Lists:
        """For each bit, the products that hold it, and 1 where it is negated there."""
        starts = self.products.starts
        literals = self.products.literals
        entries = (literals & 1).astype(np.int8), (literals >> 1).view(np.int32), starts.view(np.int32)
        return Lists.of(sparse.csr_array(entries, (len(starts) - 1, self.size)).T, np.int8)

    @cached_property
    def involvement(self) -> np.ndarray:
        """How many pairs, products and constraints hold each bit."""
        return (
            np.diff(self.pairs.indptr) + np.diff(self.uses.starts) + np.diff(self.constraints.by_bit.starts)
        )

    def energy(self, bits: np.ndarray) -> int:
        return self.constant + _energy(self.linear, self.pair_lists, self.products, bits)

    def violations(self, bits: np.ndarray) -> np.ndarray:
        """By how many mean coefficients each constraint is missed, at one point or at each of several."""
        sums = (self.matrix @ bits.T).T
        return np.maximum(np.maximum(self.lower - sums, sums - self.upper), 0) * self.constraints.scales

    @cached_property
    def energy_range(self) -> EnergyRange:
        """The least and the greatest energy, if each term could be set on its own."""
        values = self.products.values
        floors = self.products.floors()
        ceilings = np.where(self.products.parity, -floors, np.maximum(values, 0))

        def total(extreme: np.ufunc, of_products: np.ndarray) -> int:
            of_bits = int(extreme(self.linear, 0).sum())
            of_pairs = int(extreme(self.pairs.data, 0).sum()) // 2
            return self.constant + of_bits + of_pairs + int(of_products.sum())

        return EnergyRange(total(np.minimum, floors), total(np.maximum, ceilings))
