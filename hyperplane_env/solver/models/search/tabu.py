"""One-flip tabu search that crosses infeasible points.

Each move flips the bit that adds least to the energy plus the constraints' weighted violations. A
constraint's weight rises while it is broken, and all weights fall while none is, so the search swings about
the edge of the feasible set, where the best points are. For a knapsack the weight becomes the price of room.
The setting is roughly the mean number of moves for which a flipped bit stays.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Constraints
from hyperplane_env.kernels.bits.flips import (
    BEST_ENERGY,
    BEST_MISS,
    BROKEN,
    TINY,
    WORK,
    FlipState,
    Layout,
    Objective,
    flip_bit,
    miss,
    note_best,
    shift_sums,
)
from hyperplane_env.kernels.bits.repair import repair
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_MOST_BITS = 20_000  # bits in the largest model, since each move scans them all
_TABU = 1e200  # added to a tabu move's cost, so that any other move is preferred
# Each job draws from this range the share by which a broken constraint's weight rises in a move.
_RISE = (0.005, 0.3)
_SWING = (1.5, 12)  # each job draws from this range how many such rises one feasible move takes back
_MOST_FALL = 0.5  # one feasible move takes at most this share off the weights
_TENURES = (-1, 1.5)  # powers of two times the setting; varying it within a job breaks cycles
_SHAKEN = 0.3  # at most this share of a fresh start is flipped, or all jobs would go the same way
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
def _reweigh(
    constraints: Constraints, state: FlipState, penalties: _Penalties, c: int, before: float, old: float
) -> None:
    """Bring the changes up to date for constraint c, whose sum was `before` and whose weight was `old`."""
    starts, columns, values = constraints.by_constraint
    lower = constraints.lower[c]
    upper = constraints.upper[c]
    now = state.sums[c]
    inner_lower = lower + constraints.reach[c]
    inner_upper = upper - constraints.reach[c]
    if inner_lower <= before <= inner_upper and inner_lower <= now <= inner_upper:
        return
    new = penalties.weights[c]
    signs = state.signs
    changes = penalties.changes
    base = new * miss(now, lower, upper) - old * miss(before, lower, upper)
    for e in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
        step = signs[columns[e]] * values[e]
        missed = new * miss(now + step, lower, upper) - old * miss(before + step, lower, upper)
        changes[columns[e]] += missed - base
    state.figures[WORK] += _MEMBER_WORK * (starts[c + 1] - starts[c])


@small_subroutine
def _cheapest(state: FlipState, penalties: _Penalties, factor: float, now: float, first: int) -> int:
    """The cheapest bit to flip. Among equals it is the first from `first` on."""
    signs = state.signs
    fields = state.fields
    extras = state.extras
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
    constraints: Constraints,
    state: FlipState,
    penalties: _Penalties,
    tenure: float,
    rise: float,
    fall: float,
    until: float,
    seed: np.uint64,
) -> tuple[float, float]:
    """Search until the work reaches `until`. Returns the factor that all weights fell by, and the moves."""
    starts, its_constraints, values = constraints.by_bit
    weights, changes, free_at, _ = penalties
    for i in range(len(changes)):
        changes[i] = 0
    for c in range(len(weights)):
        _reweigh(constraints, state, penalties, c, state.sums[c], 0.0)
    factor = 1.0
    now = 0.0
    heaviest = 1.0
    while state.figures[WORK] < until and factor * _MOST_DRIFT > 1 and heaviest < _MOST_DRIFT:
        seed = next_random(seed)
        now += 1
        i = _cheapest(state, penalties, factor, now, below(seed, len(changes)))
        sign = state.signs[i]
        own = 0.0
        shift_sums(constraints, state, i, sign)
        flip_bit(objective, state, i)
        for e in range(starts[i], starts[i + 1]):
            k = its_constraints[np.uint64(e)]
            step = sign * values[np.uint64(e)]
            old = weights[k]
            total = state.sums[k]
            weights[k] *= 1 + rise * (state.places[k] >= 0)  # it rises if broken; this spares a branch
            _reweigh(constraints, state, penalties, k, total - step, old)
            lower = constraints.lower[k]
            upper = constraints.upper[k]
            own += weights[k] * (miss(total - step, lower, upper) - miss(total, lower, upper))
        changes[i] = own
        seed = next_random(seed)
        if state.counts[BROKEN]:
            c = state.broken[below(seed, state.counts[BROKEN])]
            old = weights[c]
            weights[c] *= 1 + rise
            _reweigh(constraints, state, penalties, c, state.sums[c], old)
            heaviest *= 1 + rise / len(weights)
        else:
            factor *= 1 - fall
            heaviest = 1.0
        note_best(state)
        seed = next_random(seed)
        free_at[i] = now + 2 + 2 * tenure * uniform(seed)
        state.figures[WORK] += _MOVE_WORK + _SCAN_WORK * len(changes)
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
        constraints = layout.binary.constraints
        start = job.parents[0] if job.parents else layout.random_start(rng)
        draws = rng.random(layout.size)
        shaken_share = _SHAKEN * rng.random()
        if not job.parents:
            start = start ^ (draws < shaken_share)
        state = layout.state_at(start)
        yield from repair(layout, state, state.figures[WORK] + _REPAIR_SHARE * job.work, rng)
        typical = float(np.abs(state.changes()).mean()) or 1
        shown = (math.inf, math.inf)
        penalties = _Penalties(typical * rng.uniform(1, 2) * constraints.scales, *np.zeros((3, layout.size)))
        rise = math.exp(rng.uniform(*np.log(_RISE)))
        swing = math.exp(rng.uniform(*np.log(_SWING)))
        fall = min(rise * swing / len(constraints.lower), _MOST_FALL) if len(constraints.lower) else 0.0
        while state.figures[WORK] < job.work:
            wanted = job.setting * (1 if job.trial else 2 ** rng.uniform(*_TENURES))
            tenure = min(wanted, _MOST_TABU * layout.size)
            until = min(state.figures[WORK] + SLICE, job.work)
            seed = np.uint64(rng.integers(2**63))
            factor, moves = _search(
                layout.objective, constraints, state, penalties, tenure, rise, fall, until, seed
            )
            penalties.free_at[:] -= moves
            weights = factor * penalties.weights / constraints.scales
            if len(weights):
                least = max(_SPREAD * float(np.median(weights)), TINY * typical)
                penalties.weights[:] = np.clip(weights, least, typical / TINY) * constraints.scales
            state.figures[WORK] += _CALL_WORK
            reached = (state.figures[BEST_MISS], state.figures[BEST_ENERGY])
            if reached < shown:
                yield state.best.copy()
            elif job.keep > 1:
                yield (state.signs < 0).view(np.uint8)
            else:
                yield None
            shown = reached
        yield state.best
        return None
