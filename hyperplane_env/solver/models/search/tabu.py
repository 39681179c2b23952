"""One-flip tabu search that crosses infeasible points.

Each move flips the bit that adds least to the energy plus the constraints' weighted violations. A
constraint's weight rises while it is broken, and all weights fall while none is, so the walk swings about the
edge of the feasible set, where the best points are. For a knapsack the weight becomes the price of room. The
setting is roughly the mean number of moves for which a flipped bit stays.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Rows
from hyperplane_env.kernels.bits.flips import (
    BEST_ENERGY,
    BEST_MISS,
    BROKEN,
    TINY,
    WORK,
    Layout,
    Objective,
    Walk,
    flip_bit,
    miss,
    note_best,
    shift_rows,
)
from hyperplane_env.kernels.bits.repair import repair
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Steps

_MOST_BITS = 20_000  # bits in the largest model, since each move scans them all
_TABU = 1e200  # added to a tabu move's cost, so that any other move is preferred
# Each job draws from this range the share by which a broken constraint's weight rises in a move.
_RISE = (0.005, 0.3)
_SWING = (1.5, 12)  # each job draws from this range how many such rises one feasible move takes back
_TENURES = (-1, 1.5)  # powers of two times the setting; varying it within a walk breaks cycles
_SHAKEN = 0.3  # at most this share of a fresh start is flipped, or all walks would go the same way
_MOST_TABU = 0.25  # the tenure is at most this share of the bits, so that some moves are left
_SPREAD = 1e-3  # no weight falls below this share of the mean
_MOVES = 10  # moves for each bit in the smallest job
# Once the weights have changed by this factor, the costs are summed anew to shed rounding error.
_MOST_DRIFT = 1e3
_REPAIR_SHARE = 0.1  # the share of a job that may go to reaching a feasible point first
_MOVE_WORK = 40.0  # nanoseconds for any move, as measured
_SCAN_WORK = 0.3  # further nanoseconds for each bit scanned
_MEMBER_WORK = 2.0  # further nanoseconds for each bit of a constraint that changes
_CALL_WORK = 2e4  # nanoseconds for each call of the kernel


class _Penalties(NamedTuple):
    weights: np.ndarray  # each constraint's penalty for each unit that it is missed by
    changes: np.ndarray  # what each bit's flip adds to the weighted violations
    free_at: np.ndarray  # the move from which each bit may flip again, as a float
    costs: np.ndarray  # scratch


@small_subroutine
def _reweigh(rows: Rows, walk: Walk, penalties: _Penalties, r: int, before: float, old: float) -> None:
    """Bring the changes up to date for constraint r, whose sum was `before` and whose weight was `old`."""
    starts, columns, values = rows.by_row
    lower = rows.lower[r]
    upper = rows.upper[r]
    now = walk.sums[r]
    inner_lower = lower + rows.reach[r]
    inner_upper = upper - rows.reach[r]
    if inner_lower <= before <= inner_upper and inner_lower <= now <= inner_upper:
        return
    new = penalties.weights[r]
    signs = walk.signs
    changes = penalties.changes
    base = new * miss(now, lower, upper) - old * miss(before, lower, upper)
    for e in range(np.uint64(starts[r]), np.uint64(starts[r + 1])):
        step = signs[columns[e]] * values[e]
        missed = new * miss(now + step, lower, upper) - old * miss(before + step, lower, upper)
        changes[columns[e]] += missed - base
    walk.figures[WORK] += _MEMBER_WORK * (starts[r + 1] - starts[r])


@small_subroutine
def _cheapest(walk: Walk, penalties: _Penalties, factor: float, now: float, first: int) -> int:
    """The cheapest bit to flip. Among equals it is the first from `first` on."""
    signs = walk.signs
    fields = walk.fields
    extras = walk.extras
    _, changes, free_at, costs = penalties
    for i in range(len(costs)):
        barred = _TABU if free_at[i] > now else 0.0
        costs[i] = signs[i] * fields[i] + extras[i] + factor * changes[i] + barred
    least = _least(costs)
    least += TINY * (1 + abs(least))
    for i in range(np.uint64(first), np.uint64(len(costs))):
        if costs[i] <= least:
            return signed(i)
    for j in range(first):
        if costs[j] <= least:
            return j
    return first


def _lowest(costs: np.ndarray) -> float:
    least = 2 * _TABU
    for i in range(len(costs)):
        least = costs[i] if costs[i] < least else least
    return least


_least = kernel(_lowest, fastmath=True)  # which lets it fill vector lanes


@kernel
def _search(
    objective: Objective,
    rows: Rows,
    walk: Walk,
    penalties: _Penalties,
    tenure: float,
    rise: float,
    fall: float,
    until: float,
    seed: np.uint64,
) -> tuple[float, float]:
    """Returns the factor that all weights have fallen by, and the moves made."""
    starts, its_rows, values = rows.by_bit
    weights, changes, free_at, _ = penalties
    for i in range(len(changes)):
        changes[i] = 0
    for r in range(len(weights)):
        _reweigh(rows, walk, penalties, r, walk.sums[r], 0.0)
    factor = 1.0
    now = 0.0
    heaviest = 1.0
    while walk.figures[WORK] < until and factor * _MOST_DRIFT > 1 and heaviest < _MOST_DRIFT:
        seed = next_random(seed)
        now = now + 1
        i = _cheapest(walk, penalties, factor, now, below(seed, len(changes)))
        sign = walk.signs[i]
        own = 0.0
        shift_rows(rows, walk, i, sign)
        flip_bit(objective, walk, i)
        for e in range(starts[i], starts[i + 1]):
            q = its_rows[np.uint64(e)]
            step = sign * values[np.uint64(e)]
            old = weights[q]
            total = walk.sums[q]
            weights[q] *= 1 + rise * (walk.places[q] >= 0)
            _reweigh(rows, walk, penalties, q, total - step, old)
            lower = rows.lower[q]
            upper = rows.upper[q]
            own += weights[q] * (miss(total - step, lower, upper) - miss(total, lower, upper))
        changes[i], seed = own, next_random(seed)
        if walk.counts[BROKEN]:
            r = walk.broken[below(seed, walk.counts[BROKEN])]
            old = weights[r]
            weights[r] *= 1 + rise
            _reweigh(rows, walk, penalties, r, walk.sums[r], old)
            heaviest *= 1 + rise / len(weights)
        else:
            factor = factor * (1 - fall)
            heaviest = 1.0
        note_best(walk)
        seed = next_random(seed)
        free_at[i] = now + 2 + 2 * tenure * uniform(seed)
        walk.figures[WORK] += _MOVE_WORK + _SCAN_WORK * len(changes)
    return factor, now


class Tabu(Method):
    settings = (5.0, 1.5, 15.0, 45.0)

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        size = layout.size
        members = float((np.diff(layout.binary.matrix.indptr).astype(float) ** 2).sum())
        sweep = size * (_MOVE_WORK + _SCAN_WORK * size) + layout.flip_work.sum() + _MEMBER_WORK * members
        self.least_work = max(_MOVES * sweep, SMALLEST_JOB) if size <= _MOST_BITS else math.inf

    def run(self, job: Job) -> Steps:
        layout = self._layout
        rng = job.rng
        rows = self._layout.binary.rows
        start = job.parents[0] if job.parents else layout.random_start(rng)
        walk = layout.walk(start ^ (rng.random(layout.size) < _SHAKEN * rng.random() * (not job.parents)))
        yield from repair(layout, walk, walk.figures[WORK] + _REPAIR_SHARE * job.work, rng)
        typical = float(np.abs(walk.changes()).mean()) or 1
        shown = (math.inf, math.inf)
        penalties = _Penalties(typical * rng.uniform(1, 2) * rows.scales, *np.zeros((3, layout.size)))
        rise, swing = (math.exp(rng.uniform(*np.log(span))) for span in (_RISE, _SWING))
        fall = min(rise * swing / max(len(rows.lower), 1), 0.5) * bool(len(rows.lower))
        while (spent := walk.figures[WORK]) < job.work:
            wanted = job.setting * (1 if job.trial else 2 ** rng.uniform(*_TENURES))
            tenure = min(wanted, _MOST_TABU * layout.size)
            until = min(spent + SLICE, job.work)
            seed = np.uint64(rng.integers(2**63))
            factor, moves = _search(layout.objective, rows, walk, penalties, tenure, rise, fall, until, seed)
            penalties.free_at[:] -= moves
            if len(weights := factor * penalties.weights / rows.scales):
                least = max(_SPREAD * float(np.median(weights)), TINY * typical)
                penalties.weights[:] = np.clip(weights, least, typical / TINY) * rows.scales
            walk.figures[WORK] += _CALL_WORK
            better = (reached := tuple(walk.figures[[BEST_MISS, BEST_ENERGY]])) < shown
            shown = reached
            yield walk.best.copy() if better else (walk.signs < 0).view(np.uint8) if job.keep > 1 else None
        yield walk.best
        return None
