"""Products of spins are linear equations modulo 2. Elimination meets them where no local search can."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary

_MOST_WORK = 2e6  # terms times bits, which take some tenths of a second at worst


def meeting_parities(binary: Binary) -> Iterator[np.ndarray]:
    """A point where the parity terms are least, taken heaviest first for as long as they agree."""
    starts, literals, values, parity = binary.products
    terms = np.flatnonzero(parity)
    if not 0 < len(terms) * binary.size <= _MOST_WORK:
        return
    # An equation is an int whose lowest binary digit is its right side. Pivots are kept by their highest.
    pivots: dict[int, int] = {}
    for term in terms[np.argsort(-np.abs(values[terms]), kind="stable")].tolist():
        bits = (literals[starts[term] : starts[term + 1]] >> 1).tolist()
        equation = sum(2 << bit for bit in bits) + int(values[term] > 0)
        while equation > 1 and (top := equation.bit_length()) in pivots:
            equation ^= pivots[top]
        if equation > 1:
            pivots[top] = equation
    solution = 1
    for top, equation in sorted(pivots.items()):
        solution |= ((equation & solution).bit_count() & 1) << top - 1
    yield np.array([solution >> bit + 1 & 1 for bit in range(binary.size)], np.uint8)
