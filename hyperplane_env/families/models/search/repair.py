"""Mending broken rows one flip at a time. Rows that stay broken weigh ever more, as in Feasibility Jump."""

from typing import NamedTuple

import numpy as np

from hyperplane_env.engine.protocols import SLICE
from hyperplane_env.families.models.binary import Rows
from hyperplane_env.families.models.search.walk import (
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
from hyperplane_env.support.steps import Work, finished

_CANDIDATES = 48  # bits of a row that are weighed; a long row is scanned from a random place
_BREAKING = 0.5  # what a broken row counts for, in mean coefficients, beside the amount that it is missed by
_REST, _MORE_REST = 2, 5  # moves for which a flipped bit stays, and at most so many more
_STEP_WORK, _SCAN_WORK, _WEIGHING_WORK = 25.0, 1.0, 2.5
_OBJECTIVES_SAY = 0.05  # against a row's, where the aim is only to be feasible
_FOR_GOOD = 1 << 62


class Mending(NamedTuple):
    weights: np.ndarray  # of the rows
    free_at: np.ndarray  # the move from which each bit may flip again
    clock: np.ndarray  # moves so far

    @classmethod
    def of(cls, layout: Layout) -> "Mending":
        return cls(np.ones(len(layout.binary.lower)), np.zeros(layout.size, np.int64), np.zeros(1, np.int64))


@small_subroutine
def _badness(total: float, rows: Rows, r: int) -> float:
    missed = miss(total, rows.lower[r], rows.upper[r])
    return missed * rows.scales[r] + _BREAKING * (missed > 0)


@small_subroutine
def best_mender(
    rows: Rows, walk: Walk, mending: Mending, r: int, say: float, noise: float, seed: np.uint64
) -> tuple[int, float]:
    """The free bit that moves row r the right way at the least cost, or -1; and that cost.

    The cost is what it adds to the weighted violations, and to the energy times `say`, with some `noise`.
    """
    (starts, columns, values), (firsts, its_rows, its_values) = rows.by_row, rows.by_bit
    way = 1.0 if walk.sums[r] < rows.lower[r] else -1.0
    first, length = signed(starts[r]), signed(starts[r + 1]) - signed(starts[r])
    at, best, least, left, work = below(seed, length), -1, np.inf, _CANDIDATES, _STEP_WORK
    for _ in range(length):
        at = at + 1 if at + 1 < length else 0
        i = columns[np.uint64(first + at)]
        work += _SCAN_WORK
        if way * walk.signs[i] * values[np.uint64(first + at)] <= 0 or mending.free_at[i] > mending.clock[0]:
            continue
        seed = next_random(seed)
        cost = say * change_of(walk, i) + noise * uniform(seed)
        for e in range(firsts[i], firsts[i + 1]):
            q = its_rows[np.uint64(e)]
            after = walk.sums[q] + walk.signs[i] * its_values[np.uint64(e)]
            cost += mending.weights[q] * (_badness(after, rows, q) - _badness(walk.sums[q], rows, q))
        work += _WEIGHING_WORK * (2 + firsts[i + 1] - firsts[i])
        if cost < least:
            best, least = signed(i), cost
        left -= 1
        if not left:
            break
    walk.figures[WORK] += work
    return best, least


@kernel
def _repair(
    objective: Objective, rows: Rows, walk: Walk, mending: Mending, say: float, until: float, seed: np.uint64
) -> None:
    while walk.counts[BROKEN] and walk.figures[WORK] < until:
        seed = next_random(next_random(seed))
        r = walk.broken[below(seed, walk.counts[BROKEN])]
        seed = next_random(seed)
        i, cost = best_mender(rows, walk, mending, r, say, _OBJECTIVES_SAY, seed)
        mending.clock[0] += 1
        mending.weights[r] += cost >= 0
        if i >= 0:
            shift_rows(rows, walk, i, walk.signs[i])
            flip_bit(objective, walk, i)
            note_best(walk)
            mending.free_at[i] = mending.clock[0] + _REST + below(next_random(seed), _MORE_REST)


def repair(
    layout: Layout, walk: Walk, work: float, rng: np.random.Generator, keeping: int | None = None
) -> Work[None]:
    """Until no row is broken, or the walk's work has reached `work`. The bit `keeping` never flips."""
    mending, say = Mending.of(layout), _OBJECTIVES_SAY / (float(np.abs(walk.changes()).mean()) or 1)
    if keeping is not None:
        mending.free_at[keeping] = _FOR_GOOD
    while walk.counts[BROKEN] and (spent := walk.figures[WORK]) < work:
        until, seed = min(work, spent + SLICE), np.uint64(rng.integers(2**63))
        _repair(layout.objective, layout.binary.rows, walk, mending, say, until, seed)
        yield


def repaired(layout: Layout, start: np.ndarray, work: float, keeping: int | None = None) -> np.ndarray:
    """A feasible point near `start`, or the nearest that `work` finds."""
    if not layout.size:
        return start
    walk = layout.walk(start)
    finished(repair(layout, walk, walk.figures[WORK] + work, np.random.default_rng(0), keeping))
    return walk.best
