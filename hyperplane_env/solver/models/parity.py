"""Products of spins are linear equations modulo 2. Elimination meets them where no local search can."""

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary

_MOST_WORK = 2e6  # terms times bits, which take some tenths of a second at worst


def meeting_parities(binary: Binary) -> np.ndarray | None:
    """A point where the parity terms are least, taken heaviest first for as long as they agree.

    The result is None if there are no such terms, or too many.
    """
    starts, literals, values, parity = binary.products
    terms = np.flatnonzero(parity)
    if not 0 < len(terms) * binary.size <= _MOST_WORK:
        return None
    # An equation is an int whose lowest binary digit is its right side. Pivots are kept by their highest.
    pivots: dict[int, int] = {}
    for term in terms[np.argsort(-np.abs(values[terms]), kind="stable")].tolist():
        bits = (literals[starts[term] : starts[term + 1]] >> 1).tolist()
        equation = sum(2 << bit for bit in bits) + int(values[term] > 0)
        while equation > 1 and equation.bit_length() in pivots:
            equation ^= pivots[equation.bit_length()]
        if equation > 1:
            pivots[equation.bit_length()] = equation
    solution = 1
    for top, equation in sorted(pivots.items()):
        solution |= ((equation & solution).bit_count() & 1) << (top - 1)
    return np.array([(solution >> (bit + 1)) & 1 for bit in range(binary.size)], np.uint8)
