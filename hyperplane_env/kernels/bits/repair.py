"""Repairing broken constraints one flip at a time.

Those that stay broken weigh ever more, as in Feasibility Jump.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Rows
from hyperplane_env.kernels.bits.flips import (
    BROKEN,
    WORK,
    Layout,
    Objective,
    Walk,
    change_of,
    flip_bit,
    miss,
    note_best,
    shift_rows,
)
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.solver.engine.protocols import SLICE
from hyperplane_env.support.steps import Work, finished

_CANDIDATES = 48  # bits of a constraint that are weighed; a long constraint is scanned from a random place
# What a broken constraint counts for, in mean coefficients, beside the amount that it is missed by.
_BREAKING = 0.5
_REST = 2  # moves for which a flipped bit may not flip back
_MORE_REST = 5  # up to this many more, at random, so that the search does not cycle
_STEP_WORK = 25.0  # nanoseconds for any repair step, as measured
_SCAN_WORK = 1.0  # further nanoseconds for each bit scanned
_WEIGHING_WORK = 2.5  # further nanoseconds for each constraint weighed
_OBJECTIVES_SAY = 0.05  # against a constraint's, where the aim is only to be feasible
_FOR_GOOD = 1 << 62  # a move count that is never reached


class RepairState(NamedTuple):
    weights: np.ndarray  # each constraint's weight
    free_at: np.ndarray  # the move from which each bit may flip again
    clock: np.ndarray  # moves so far

    @classmethod
    def of(cls, layout: Layout) -> "RepairState":
        return cls(np.ones(len(layout.binary.lower)), np.zeros(layout.size, np.int64), np.zeros(1, np.int64))


@small_subroutine
def _badness(total: float, rows: Rows, r: int) -> float:
    missed = miss(total, rows.lower[r], rows.upper[r])
    return missed * rows.scales[r] + _BREAKING * (missed > 0)


@small_subroutine
def best_repair_flip(
    rows: Rows, walk: Walk, state: RepairState, r: int, say: float, noise: float, seed: np.uint64
) -> tuple[int, float]:
    """The free bit that moves constraint r the right way at the least cost, or -1; and that cost.

    The cost is what it adds to the weighted violations, and to the energy times `say`, with some `noise`.
    """
    starts, columns, values = rows.by_row
    firsts, its_rows, its_values = rows.by_bit
    way = 1.0 if walk.sums[r] < rows.lower[r] else -1.0
    first = signed(starts[r])
    length = signed(starts[r + 1]) - signed(starts[r])
    at = below(seed, length)
    best = -1
    least = np.inf
    left = _CANDIDATES
    work = _STEP_WORK
    for _ in range(length):
        at = at + 1 if at + 1 < length else 0
        i = columns[np.uint64(first + at)]
        work += _SCAN_WORK
        if way * walk.signs[i] * values[np.uint64(first + at)] <= 0 or state.free_at[i] > state.clock[0]:
            continue
        seed = next_random(seed)
        cost = say * change_of(walk, i) + noise * uniform(seed)
        for e in range(firsts[i], firsts[i + 1]):
            q = its_rows[np.uint64(e)]
            after = walk.sums[q] + walk.signs[i] * its_values[np.uint64(e)]
            cost += state.weights[q] * (_badness(after, rows, q) - _badness(walk.sums[q], rows, q))
        work += _WEIGHING_WORK * (2 + firsts[i + 1] - firsts[i])
        if cost < least:
            best = signed(i)
            least = cost
        left -= 1
        if not left:
            break
    walk.figures[WORK] += work
    return best, least


@kernel
def _repair(
    objective: Objective,
    rows: Rows,
    walk: Walk,
    state: RepairState,
    say: float,
    until: float,
    seed: np.uint64,
) -> None:
    while walk.counts[BROKEN] and walk.figures[WORK] < until:
        seed = next_random(next_random(seed))
        r = walk.broken[below(seed, walk.counts[BROKEN])]
        seed = next_random(seed)
        i, cost = best_repair_flip(rows, walk, state, r, say, _OBJECTIVES_SAY, seed)
        state.clock[0] += 1
        state.weights[r] += cost >= 0
        if i >= 0:
            shift_rows(rows, walk, i, walk.signs[i])
            flip_bit(objective, walk, i)
            note_best(walk)
            state.free_at[i] = state.clock[0] + _REST + below(next_random(seed), _MORE_REST)


def repair(
    layout: Layout, walk: Walk, work: float, rng: np.random.Generator, keeping: int | None = None
) -> Work[None]:
    """Flip bits until no constraint is broken or the walk's work reaches `work`. `keeping` never flips."""
    state = RepairState.of(layout)
    say = _OBJECTIVES_SAY / (float(np.abs(walk.changes()).mean()) or 1)
    if keeping is not None:
        state.free_at[keeping] = _FOR_GOOD
    while walk.counts[BROKEN] and (spent := walk.figures[WORK]) < work:
        until = min(work, spent + SLICE)
        seed = np.uint64(rng.integers(2**63))
        _repair(layout.objective, layout.binary.rows, walk, state, say, until, seed)
        yield


def repaired(layout: Layout, start: np.ndarray, work: float, keeping: int | None = None) -> np.ndarray:
    """A feasible point near `start`, or the nearest that `work` finds."""
    if not layout.size:
        return start
    walk = layout.walk(start)
    finished(repair(layout, walk, walk.figures[WORK] + work, np.random.default_rng(0), keeping))
    return walk.best
