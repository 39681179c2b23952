"""Exact work on a few bits: propagating constraints, depth-first search, and listing every point."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary, Constraints, Lists, Products
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.problems.exact import run_sums

FREE = -1  # marks a bit that is not fixed
_NEVER = 1 << 62  # an energy above any that a point can have
# The columns of the `room` in a propagation.
_TO_RISE = 0  # how far a constraint's sum may rise above its least
_TO_FALL = 1  # how far it may fall below its greatest
# The places in `_DiveState.figures`.
_ENERGY = 0  # with the open products at their floors
_TO_BEAT = 1
_DEPTH = 2


@kernel
def _propagate(
    constraints: Constraints, fixed: np.ndarray, room: np.ndarray, queue: np.ndarray, queued: np.ndarray
) -> bool:
    """`room`, `queue` and `queued` are scratch, with an entry for each constraint."""
    starts, columns, values = constraints.by_constraint
    firsts, its_constraints, its_values = constraints.by_bit
    for c in range(len(queue)):
        least = 0.0
        most = 0.0
        for e in range(starts[c], starts[c + 1]):
            state = fixed[columns[e]]
            value = values[e]
            least += value if state == 1 or (state == FREE and value < 0) else 0.0
            most += value if state == 1 or (state == FREE and value > 0) else 0.0
        room[c, _TO_RISE] = constraints.upper[c] - least
        room[c, _TO_FALL] = most - constraints.lower[c]
        queue[c] = c
        queued[c] = True
    waiting = len(queue)
    while waiting:
        waiting -= 1
        c = queue[waiting]
        queued[c] = False
        tightest = min(room[c, _TO_RISE], room[c, _TO_FALL])
        if tightest < 0:
            return False
        if constraints.reach[c] <= tightest:  # every coefficient fits
            continue
        for e in range(starts[c], starts[c + 1]):
            i = columns[e]
            size = abs(values[e])
            if fixed[i] != FREE or size <= min(room[c, _TO_RISE], room[c, _TO_FALL]):
                continue
            fixed[i] = (values[e] < 0) == (size > room[c, _TO_RISE])
            for use in range(firsts[i], firsts[i + 1]):
                other = its_constraints[use]
                rises = (its_values[use] > 0) == (fixed[i] == 1)
                room[other, _TO_RISE if rises else _TO_FALL] -= abs(its_values[use])
                if not queued[other]:
                    queue[waiting] = other
                    queued[other] = True
                    waiting += 1
    return True


def propagate(constraints: Constraints, fixed: np.ndarray) -> bool:
    """Fix, in place, the bits that some constraint leaves no choice. False if one cannot be met."""
    count = len(constraints.lower)
    return _propagate(
        constraints, fixed, np.empty((count, 2)), np.empty(count, np.int64), np.empty(count, bool)
    )


class _DiveState(NamedTuple):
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
    figures: np.ndarray


@small_subroutine
def _floor(products: Products, dive: _DiveState, t: int) -> int:
    value = products.values[t]
    count = dive.false_members[t]
    if products.parity[t]:
        return -abs(value) if dive.open_members[t] else value * (1 - 2 * (count & 1))
    return 0 if count or (dive.open_members[t] and value > 0) else value


@small_subroutine
def _set(
    pairs: Lists,
    products: Products,
    uses: Lists,
    constraints: Constraints,
    dive: _DiveState,
    i: int,
    way: int,
) -> bool:
    """Give bit i its value in `bits`, or with a `way` of -1 take that back. False if a constraint breaks."""
    value = signed(dive.bits[i])
    sound = True
    if value:
        dive.figures[_ENERGY] += way * dive.fields[i]
        for e in range(pairs.starts[i], pairs.starts[i + 1]):
            dive.fields[pairs.columns[e]] += way * pairs.values[e]
    for e in range(uses.starts[i], uses.starts[i + 1]):
        t = uses.columns[e]
        true = value ^ uses.values[e]
        dive.figures[_ENERGY] -= _floor(products, dive, t)
        dive.open_members[t] -= way
        dive.false_members[t] += way * (true if products.parity[t] else 1 - true)
        dive.figures[_ENERGY] += _floor(products, dive, t)
    starts, its_constraints, values = constraints.by_bit
    for e in range(starts[i], starts[i + 1]):
        c = its_constraints[e]
        if (values[e] > 0) == (value == 1):
            dive.least[c] += way * abs(values[e])
        else:
            dive.most[c] -= way * abs(values[e])
        sound &= dive.least[c] <= constraints.upper[c] and dive.most[c] >= constraints.lower[c]
    return sound


@kernel
def _descend(
    pairs: Lists,
    products: Products,
    uses: Lists,
    constraints: Constraints,
    dive: _DiveState,
    steps: int,
    listed: np.ndarray,
) -> bool:
    """Search depth-first; True once finished. If `listed` is not empty, it gets each feasible energy."""
    order = dive.order
    fixed = dive.fixed
    bits = dive.bits
    tried = dive.tried
    fields = dive.fields
    gains = dive.gains
    figures = dive.figures
    depth = dive.figures[_DEPTH]
    for _ in range(steps):
        if depth < 0:
            break
        i = order[depth]
        if tried[depth]:
            _set(pairs, products, uses, constraints, dive, i, -1)
        free = fixed[i] == FREE
        if tried[depth] == (2 if free else 1):
            tried[depth] = 0
            depth -= 1
            continue
        if not free:
            bits[i] = fixed[i]
        elif tried[depth]:
            bits[i] = 1 - bits[i]
        else:  # the more promising value comes first
            bits[i] = fields[i] + gains[i] < 0
        tried[depth] += 1
        if not _set(pairs, products, uses, constraints, dive, i, 1):
            continue
        bound = figures[_ENERGY]
        if free:
            for k in range(depth + 1, len(order)):
                hope = fields[order[k]] + gains[order[k]]
                bound += hope if hope < 0 else 0
        if depth + 1 < len(order):
            if not free or bound < figures[_TO_BEAT]:
                depth += 1
        elif len(listed):
            code = 0
            for k in range(len(bits)):
                code |= signed(bits[k]) << k
            listed[code] = bound
        elif bound < figures[_TO_BEAT]:
            figures[_TO_BEAT] = bound
            for k in range(len(bits)):
                dive.best[k] = bits[k]
    figures[_DEPTH] = depth
    return depth < 0


class Found(NamedTuple):
    energy: int
    point: np.ndarray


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
        members = np.diff(binary.products.starts).astype(np.int64)
        size = binary.size
        self._state = _DiveState(
            order,
            fixed,
            bits=np.zeros(size, np.uint8),
            tried=np.zeros(size, np.int64),
            fields=binary.linear.copy(),
            gains=run_sums(np.minimum(pairs.data, 0) * later, pairs.indptr),
            least=run_sums(np.minimum(matrix.data, 0), matrix.indptr),
            most=run_sums(np.maximum(matrix.data, 0), matrix.indptr),
            open_members=members,
            false_members=np.zeros_like(members),
            best=np.zeros(size, np.uint8),
            figures=np.array([binary.constant + binary.products.floors().sum(), to_beat, 0]),
        )

    def advance(self, steps: int, listed: np.ndarray | None = None) -> bool:
        """Take this many more steps. Returns whether the search has ended."""
        binary = self._binary
        listed = np.zeros(0, np.int64) if listed is None else listed
        return _descend(
            binary.pair_lists, binary.products, binary.uses, binary.constraints, self._state, steps, listed
        )

    @property
    def found(self) -> Found | None:
        """The best energy and point that the search has found, if they beat the incumbent."""
        energy = int(self._state.figures[_TO_BEAT])
        return Found(energy, self._state.best.copy()) if energy < self._to_beat else None


def every_energy(binary: Binary) -> np.ndarray:
    """The points that seem to meet every constraint, by rising energy, each as a binary number."""
    if not binary.size:
        return np.zeros(1, np.int64)
    energies = np.full(1 << binary.size, _NEVER)
    Dive(binary, np.full(binary.size, FREE, np.int8), _NEVER).advance(_NEVER, energies)
    feasible = np.flatnonzero(energies < _NEVER)
    return feasible[np.argsort(energies[feasible], kind="stable")]
