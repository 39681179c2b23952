"""Exact work on a few bits: propagating constraints, depth-first search, and listing every point."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary, Lists, Products, Rows
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.problems.exact import run_sums

FREE = -1  # marks a bit that is not fixed
_NEVER = 1 << 62  # an energy above any that a point can have


@kernel
def _propagate(
    rows: Rows, fixed: np.ndarray, room: np.ndarray, queue: np.ndarray, queued: np.ndarray
) -> bool:
    """`room` gets how far each constraint's sum may rise above its least, and fall below its greatest."""
    starts, columns, values = rows.by_row
    firsts, its_rows, its_values = rows.by_bit
    for r in range(len(queue)):
        least = most = 0.0
        for e in range(starts[r], starts[r + 1]):
            state = fixed[columns[e]]
            value = values[e]
            least += value if state == 1 or (state == FREE and value < 0) else 0.0
            most += value if state == 1 or (state == FREE and value > 0) else 0.0
        room[r, 0], room[r, 1], queue[r], queued[r] = rows.upper[r] - least, most - rows.lower[r], r, True
    waiting = len(queue)
    while waiting:
        waiting -= 1
        r = queue[waiting]
        queued[r], tightest = False, min(room[r, 0], room[r, 1])
        if tightest < 0:
            return False
        for e in range(starts[r], starts[r + 1] if rows.reach[r] > tightest else 0):
            i = columns[e]
            size = abs(values[e])
            if fixed[i] != FREE or size <= min(room[r, 0], room[r, 1]):
                continue
            fixed[i] = (values[e] < 0) == (size > room[r, 0])
            for use in range(firsts[i], firsts[i + 1]):
                other = its_rows[use]
                rises = (its_values[use] > 0) == (fixed[i] == 1)
                room[other, 0 if rises else 1] -= abs(its_values[use])
                if not queued[other]:
                    queue[waiting] = other
                    queued[other] = True
                    waiting += 1
    return True


def propagate(rows: Rows, fixed: np.ndarray) -> bool:
    """Fix, in place, the bits that some constraint leaves no choice. False if one cannot be met."""
    count = len(rows.lower)
    return _propagate(rows, fixed, np.empty((count, 2)), np.empty(count, np.int64), np.empty(count, bool))


class _Dive(NamedTuple):
    order: np.ndarray  # the fixed bits first
    fixed: np.ndarray
    bits: np.ndarray
    tried: np.ndarray  # how many values have been tried at each depth
    fields: np.ndarray
    gains: np.ndarray  # each bit's negative pairs with later bits
    least: np.ndarray  # each constraint's sum, with the open bits at their lowest and highest
    most: np.ndarray
    open_members: np.ndarray  # the number of free bits in each product
    false_members: np.ndarray  # the number of false literals in each product; of true ones in a parity term
    best: np.ndarray
    figures: np.ndarray  # the energy with open products at their floors, the energy to beat, and the depth


@small_subroutine
def _floor(products: Products, dive: _Dive, t: int) -> int:
    value = products.values[t]
    count = dive.false_members[t]
    if products.parity[t]:
        return -abs(value) if dive.open_members[t] else value * (1 - 2 * (count & 1))
    return 0 if count or (dive.open_members[t] and value > 0) else value


@small_subroutine
def _set(pairs: Lists, products: Products, uses: Lists, rows: Rows, dive: _Dive, i: int, way: int) -> bool:
    """Give bit i its value in `bits`, or with a `way` of -1 take that back. False if a constraint breaks."""
    value = signed(dive.bits[i])
    sound = True
    if value:
        dive.figures[0] += way * dive.fields[i]
        for e in range(pairs.starts[i], pairs.starts[i + 1]):
            dive.fields[pairs.columns[e]] += way * pairs.values[e]
    for e in range(uses.starts[i], uses.starts[i + 1]):
        t = uses.columns[e]
        true = value ^ uses.values[e]
        dive.figures[0] -= _floor(products, dive, t)
        dive.open_members[t] -= way
        dive.false_members[t] += way * (true if products.parity[t] else 1 - true)
        dive.figures[0] += _floor(products, dive, t)
    starts, its_rows, values = rows.by_bit
    for e in range(starts[i], starts[i + 1]):
        r = its_rows[e]
        if (values[e] > 0) == (value == 1):
            dive.least[r] += way * abs(values[e])
        else:
            dive.most[r] -= way * abs(values[e])
        sound &= dive.least[r] <= rows.upper[r] and dive.most[r] >= rows.lower[r]
    return sound


@kernel
def _descend(
    pairs: Lists, products: Products, uses: Lists, rows: Rows, dive: _Dive, steps: int, listed: np.ndarray
) -> bool:
    """Search depth-first; True once finished. If `listed` is not empty, it gets each feasible energy."""
    order = dive.order
    fixed = dive.fixed
    bits = dive.bits
    tried = dive.tried
    fields = dive.fields
    gains = dive.gains
    figures = dive.figures
    depth = dive.figures[2]
    for _ in range(steps):
        if depth < 0:
            break
        i = order[depth]
        if tried[depth]:
            _set(pairs, products, uses, rows, dive, i, -1)
        if tried[depth] == 1 + (fixed[i] == FREE):
            tried[depth] = 0
            depth = depth - 1
            continue
        bits[i] = fixed[i] if fixed[i] != FREE else 1 - bits[i] if tried[depth] else fields[i] + gains[i] < 0
        tried[depth] += 1
        if not _set(pairs, products, uses, rows, dive, i, 1):
            continue
        bound = figures[0]
        for k in range(depth + 1, len(order) if fixed[i] == FREE else 0):
            hope = fields[order[k]] + gains[order[k]]
            bound += hope if hope < 0 else 0
        if depth + 1 < len(order):
            depth += fixed[i] != FREE or bound < figures[1]
        elif len(listed):
            code = 0
            for k in range(len(bits)):
                code |= signed(bits[k]) << k
            listed[code] = bound
        elif bound < figures[1]:
            figures[1] = bound
            for k in range(len(bits)):
                dive.best[k] = bits[k]
    figures[2] = depth
    return depth < 0


class Dive:
    """A search of the points that agree with `fixed`, for one with less energy than `to_beat`."""

    def __init__(self, binary: Binary, fixed: np.ndarray, to_beat: int) -> None:
        self._binary = binary
        self._to_beat = to_beat
        pairs = binary.pairs
        matrix = binary.matrix
        order = np.lexsort((-binary.involvement, fixed == FREE))
        ranks = np.argsort(order)
        later = ranks[pairs.indices] > np.repeat(ranks, np.diff(pairs.indptr))
        least, most = (run_sums(side(matrix.data, 0), matrix.indptr) for side in (np.minimum, np.maximum))
        members = np.diff(binary.products.starts).astype(np.int64)
        size = binary.size
        self._state = _Dive(
            order,
            fixed,
            np.zeros(size, np.uint8),
            np.zeros(size, np.int64),
            binary.linear.copy(),
            run_sums(np.minimum(pairs.data, 0) * later, pairs.indptr),
            least,
            most,
            members,
            0 * members,
            np.zeros(size, np.uint8),
            np.array([binary.constant + binary.products.floors().sum(), to_beat, 0]),
        )

    def advance(self, steps: int, listed: np.ndarray | None = None) -> bool:
        """Whether it has ended."""
        binary = self._binary
        listed = np.zeros(0, np.int64) if listed is None else listed
        return _descend(
            binary.pair_lists, binary.products, binary.uses, binary.rows, self._state, steps, listed
        )

    @property
    def found(self) -> tuple[int, np.ndarray] | None:
        """The best energy and point that the search has found, if they beat the incumbent."""
        energy = int(self._state.figures[1])
        return (energy, self._state.best.copy()) if energy < self._to_beat else None


def every_energy(binary: Binary) -> np.ndarray:
    """The points that seem to meet every constraint, by rising energy, each as a binary number."""
    if not binary.size:
        return np.zeros(1, np.int64)
    energies = np.full(1 << binary.size, _NEVER)
    Dive(binary, np.full(binary.size, FREE, np.int8), _NEVER).advance(_NEVER, energies)
    feasible = np.flatnonzero(energies < _NEVER)
    return feasible[np.argsort(energies[feasible], kind="stable")]
