"""Repairing broken constraints one flip at a time.

Constraints that stay broken weigh ever more, as in Feasibility Jump.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary, Constraints
from hyperplane_env.kernels.bits.flips import (
    BROKEN,
    WORK,
    FlipState,
    Layout,
    Objective,
    change_of,
    flip_bit,
    miss,
    note_best,
    shift_sums,
)
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.support.steps import Work, finished

_CANDIDATES = 48  # bits of a constraint that are weighed; a long constraint is scanned from a random place
# What a broken constraint counts for, in mean coefficients, beside the amount that it is missed by.
_BREAKING = 0.5
_REST = 2  # moves for which a flipped bit may not flip back
_MORE_REST = 5  # up to this many more, at random, so that the search does not cycle
_STEP_WORK = 25.0  # nanoseconds for any repair step, as measured
_SCAN_WORK = 1.0  # further nanoseconds for each bit scanned
_WEIGHING_WORK = 2.5  # further nanoseconds for each constraint weighed
# What a typical change of the energy weighs beside a constraint, where the aim is only to be feasible.
_OBJECTIVES_SAY = 0.05
_FOR_GOOD = 1 << 62  # a move count that is never reached
_ENTRY_WORK = 2.0  # nanoseconds for each coefficient in a pass that tries each bit once
_BIT_WORK = 30.0  # nanoseconds for each bit in such a pass


def pass_work(binary: Binary) -> float:
    """The work of trying each bit once, which is the unit in which repairs are allowed their work."""
    entries = binary.pairs.nnz + binary.matrix.nnz + len(binary.products.literals)
    return _ENTRY_WORK * entries + _BIT_WORK * (binary.size + 1)


class RepairState(NamedTuple):
    weights: np.ndarray  # each constraint's weight
    free_at: np.ndarray  # the move from which each bit may flip again
    clock: np.ndarray  # moves so far

    @classmethod
    def of(cls, layout: Layout) -> "RepairState":
        return cls(np.ones(len(layout.binary.lower)), np.zeros(layout.size, np.int64), np.zeros(1, np.int64))


@small_subroutine
def _badness(total: float, constraints: Constraints, c: int) -> float:
    missed = miss(total, constraints.lower[c], constraints.upper[c])
    return missed * constraints.scales[c] + _BREAKING * (missed > 0)  # arithmetic, to spare a branch


@small_subroutine
def best_repair_flip(
    constraints: Constraints,
    state: FlipState,
    repairs: RepairState,
    c: int,
    say: float,
    noise: float,
    seed: np.uint64,
) -> tuple[int, float]:
    """The free bit that moves constraint c the right way at the least cost, or -1; and that cost.

    The cost is what it adds to the weighted violations, and to the energy times `say`, with some `noise`.
    """
    starts, columns, values = constraints.by_constraint
    firsts, its_constraints, its_values = constraints.by_bit
    way = 1.0 if state.sums[c] < constraints.lower[c] else -1.0
    first = signed(starts[c])
    length = signed(starts[c + 1]) - signed(starts[c])
    at = below(seed, length)
    best = -1
    least = np.inf
    left = _CANDIDATES
    work = _STEP_WORK
    for _ in range(length):
        at = at + 1 if at + 1 < length else 0
        i = columns[np.uint64(first + at)]
        work += _SCAN_WORK
        if way * state.signs[i] * values[np.uint64(first + at)] <= 0 or repairs.free_at[i] > repairs.clock[0]:
            continue
        seed = next_random(seed)
        cost = say * change_of(state, i) + noise * uniform(seed)
        for e in range(firsts[i], firsts[i + 1]):
            other = its_constraints[np.uint64(e)]
            after = state.sums[other] + state.signs[i] * its_values[np.uint64(e)]
            cost += repairs.weights[other] * (
                _badness(after, constraints, other) - _badness(state.sums[other], constraints, other)
            )
        work += _WEIGHING_WORK * (2 + firsts[i + 1] - firsts[i])
        if cost < least:
            best = signed(i)
            least = cost
        left -= 1
        if not left:
            break
    state.figures[WORK] += work
    return best, least


@kernel
def _repair(
    objective: Objective,
    constraints: Constraints,
    state: FlipState,
    repairs: RepairState,
    say: float,
    until: float,
    seed: np.uint64,
) -> None:
    while state.counts[BROKEN] and state.figures[WORK] < until:
        seed = next_random(next_random(seed))
        c = state.broken[below(seed, state.counts[BROKEN])]
        seed = next_random(seed)
        i, cost = best_repair_flip(constraints, state, repairs, c, say, _OBJECTIVES_SAY, seed)
        repairs.clock[0] += 1
        if cost >= 0:
            repairs.weights[c] += 1
        if i >= 0:
            shift_sums(constraints, state, i, state.signs[i])
            flip_bit(objective, state, i)
            note_best(state)
            repairs.free_at[i] = repairs.clock[0] + _REST + below(next_random(seed), _MORE_REST)


def repair(
    layout: Layout, state: FlipState, work: float, rng: np.random.Generator, keeping: int | None = None
) -> Work[None]:
    """Flip bits until no constraint is broken or the state's work reaches `work`. `keeping` never flips."""
    repairs = RepairState.of(layout)
    say = _OBJECTIVES_SAY / (float(np.abs(state.changes()).mean()) or 1)
    if keeping is not None:
        repairs.free_at[keeping] = _FOR_GOOD
    while state.counts[BROKEN] and state.figures[WORK] < work:
        until = min(work, state.figures[WORK] + SLICE)
        seed = np.uint64(rng.integers(2**63))
        _repair(layout.objective, layout.binary.constraints, state, repairs, say, until, seed)
        yield


def repaired(layout: Layout, start: np.ndarray, work: float, keeping: int | None = None) -> np.ndarray:
    """A feasible point near `start`, or the nearest that `work` finds."""
    if not layout.size:
        return start
    state = layout.state_at(start)
    finished(repair(layout, state, state.figures[WORK] + work, np.random.default_rng(0), keeping))
    return state.best
