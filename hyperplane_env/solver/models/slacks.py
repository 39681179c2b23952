"""Removing bits that only take up an equality's slack, which turns the constraint into a range.

Such bits are in no product and no other constraint, cost in proportion to their coefficients, and between
them make every integer up to their sum. A search would have to set several of them anew for each flip.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.bits.constraints import Verifier, tightened
from hyperplane_env.kernels.bits.expansion import MOST_ENERGY
from hyperplane_env.problems.exact import FLOAT_INTEGERS


class _Group(NamedTuple):
    constraint: int
    bits: list[int]  # largest coefficient first
    sizes: list[int]  # the sizes of those bits' coefficients
    sign: int  # the sign that all their coefficients share
    price: int  # the cost of adding 1 to the constraint's sum through them


class Slacks:
    def __init__(self, binary: Binary) -> None:
        self._binary = binary
        matrix = binary.matrix
        self._private = (np.diff(binary.constraints.by_bit.starts) == 1) & (np.diff(binary.pairs.indptr) == 0)
        self._private &= np.diff(binary.uses.starts) == 0
        # A constraint of ones is a choice, which the methods handle as it stands.
        equalities = (binary.lower == binary.upper) & (binary.constraints.reach > 1)
        candidates = np.flatnonzero(equalities & (abs(matrix) @ self._private > 0))
        self.groups = [group for group in map(self._group, candidates.tolist()) if group]
        if sum(map(self._added_energy, self.groups)) > MOST_ENERGY:
            self.groups = []
        self.kept = np.setdiff1d(np.arange(binary.size), [bit for group in self.groups for bit in group.bits])

    def _entries(self, constraint: int) -> tuple[np.ndarray, np.ndarray]:
        matrix = self._binary.matrix
        span = slice(matrix.indptr[constraint], matrix.indptr[constraint + 1])
        return matrix.indices[span], matrix.data[span]

    def _added_energy(self, group: _Group) -> float:
        """The size of the costs that removing a group adds to the other bits of its constraint."""
        _, coefficients = self._entries(group.constraint)
        return abs(group.price) * np.abs(coefficients).sum()

    def _group(self, constraint: int) -> _Group | None:
        bits, coefficients = self._entries(constraint)
        costs = self._binary.linear
        if (coefficients != np.rint(coefficients)).any() or np.abs(coefficients).sum() > FLOAT_INTEGERS / 2:
            return None
        entries = zip(coefficients, bits.tolist(), strict=True)
        own = sorted((abs(int(a)), int(a), bit) for a, bit in entries if self._private[bit])
        smallest, sign, first = own[0]
        if smallest != 1:
            return None
        group = _Group(constraint, [], [], sign, sign * int(costs[first]))
        total = 0
        for size, coefficient, bit in own:
            if coefficient * sign > 0 and size <= total + 1 and int(costs[bit]) == group.price * coefficient:
                group.bits.append(bit)
                group.sizes.append(size)
                total += size
        return group._replace(bits=group.bits[::-1], sizes=group.sizes[::-1])

    def reduced(self) -> Binary:
        binary = self._binary
        kept = self.kept
        constant = binary.constant
        linear = binary.linear.copy()
        lower = binary.lower.copy()
        upper = binary.upper.copy()
        for constraint, _, sizes, sign, price in self.groups:
            bits, coefficients = self._entries(constraint)
            constant += price * int(binary.lower[constraint])
            linear[bits] -= price * coefficients.astype(np.int64)
            if sign > 0:
                lower[constraint] -= sum(sizes)
            else:
                upper[constraint] += sum(sizes)
        literals = binary.products.literals
        renumbered = 2 * np.searchsorted(kept, literals >> 1) + (literals & 1)
        products = binary.products._replace(literals=renumbered.astype(np.uint32))
        pairs = sparse.csr_array(binary.pairs[kept][:, kept])
        matrix = sparse.csr_array(binary.matrix[:, kept])
        return Binary(constant, linear[kept], pairs, products, *tightened(matrix, lower, upper))

    def expand(self, point: np.ndarray) -> np.ndarray:
        whole = np.zeros(self._binary.size, np.uint8)
        whole[self.kept] = point
        gaps = self._binary.lower - self._binary.matrix @ whole
        for constraint, bits, sizes, sign, _ in self.groups:
            gap = sign * int(gaps[constraint])
            for bit, size in zip(bits, sizes, strict=True):
                if gap >= size:
                    whole[bit] = 1
                    gap -= size
        return whole


class SlacklessVerifier(Verifier):
    """Checks the bits that `slacks` keeps."""

    def __init__(self, original: Verifier, slacks: Slacks) -> None:
        super().__init__(original.model, original.coding)
        self._slacks = slacks

    def _with_slacks(self, bits: np.ndarray) -> np.ndarray:
        if (bits >= 0).all():
            return self._slacks.expand(bits)
        every = np.full(self.coding.size, -1, np.int8)
        every[self._slacks.kept] = bits
        return every

    def rejects(self, bits: np.ndarray) -> bool:
        return super().rejects(self._with_slacks(bits))

    def blame(self, bits: np.ndarray) -> np.ndarray:
        return super().blame(self._with_slacks(bits))[self._slacks.kept]
