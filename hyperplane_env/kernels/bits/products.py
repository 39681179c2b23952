"""Multiplying out products of sums of bits, such as a product of three integers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.binary import Lists
from hyperplane_env.kernels.jit import kernel, signed

_MIXER = 0x1E3779B97F4A7C15  # odd, with irregular bits: multiplying by it spreads keys over a hash table


class _Found(NamedTuple):
    """Distinct products of bits, in the order in which they first came up."""

    starts: np.ndarray
    bits: np.ndarray
    values: np.ndarray
    table: np.ndarray  # a hash table of their numbers, with -1 where it is empty


@kernel
def _multiply_out(sums: Lists, terms: Lists, one: int, choices: np.ndarray, found: _Found) -> int:
    """Add up a product for each choice of one entry from each of a term's sums. Returns how many differ."""
    starts, bits, values, table = found
    count = 0
    for t in range(len(terms.values)):
        factors = terms.columns[terms.starts[t] : terms.starts[t + 1]]
        for k in range(len(factors)):
            choices[k] = sums.starts[factors[k]]
        turning = len(factors) - 1
        while turning >= 0:
            first = starts[count]
            last = starts[count]
            value = terms.values[t]
            key = 0
            for k in range(len(factors)):
                value *= sums.values[choices[k]]
                bit = signed(sums.columns[choices[k]])
                at = last
                while at > first and bits[at - 1] > bit:
                    at -= 1
                if bit != one and (at == first or bits[at - 1] != bit):
                    for later in range(last, at, -1):
                        bits[later] = bits[later - 1]
                    bits[at] = bit
                    last += 1
            for at in range(first, last):
                key = (key + bits[at] + 1) * _MIXER
            slot = (key >> 32) & (len(table) - 1)
            while table[slot] >= 0:
                other = starts[table[slot]]
                same = starts[table[slot] + 1] - other == last - first
                if same:
                    for at in range(last - first):
                        same &= bits[other + at] == bits[first + at]
                if same:
                    break
                slot = (slot + 1) & (len(table) - 1)
            if table[slot] < 0:
                table[slot] = count
                starts[count + 1] = last
                count += 1
            values[table[slot]] += value
            turning = len(factors) - 1
            while turning >= 0 and choices[turning] + 1 == signed(sums.starts[factors[turning] + 1]):
                choices[turning] = sums.starts[factors[turning]]
                turning -= 1
            if turning >= 0:
                choices[turning] += 1
    return count


def multiplied_out(sums: sparse.csr_array, terms: Lists, counts: np.ndarray) -> Lists:
    """The products of bits that `terms` add up to, each with its bits and its value.

    Each row of `sums` has coefficients for the bits, and last a constant. A term's columns are the rows that
    it multiplies, and `counts` says how many products that makes, which must not be zero.
    """
    orders = np.diff(terms.starts)
    total = int(counts.sum())
    found = _Found(
        np.zeros(total + 1, np.int64),
        np.empty(int(counts @ orders), np.uint32),
        np.zeros(total, np.int64),
        np.full(2 << total.bit_length(), -1, np.int32),
    )
    choices = np.empty(orders.max(initial=0), np.int64)
    count = 0
    if total:
        count = _multiply_out(Lists.of(sums, np.int64), terms, sums.shape[1] - 1, choices, found)
    return Lists(found.starts[: count + 1], found.bits[: found.starts[count]], found.values[:count])
