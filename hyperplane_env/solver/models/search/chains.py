"""Annealing among feasible points: flip one bit, then repair.

While a constraint is broken, the bit that repairs it most cheaply flips too. This compound move is then kept
or undone by Metropolis's rule. Under a cardinality constraint it is a swap, under one-hot constraints a
relabelling, and with no constraints a single flip. A move that would be undone may first get a *sequel*: the
cheapest flip that its last one has made cheaper, so that bits which pay only together move together. No
temperature is set: a thermostat holds the share of uphill moves that are kept to a falling rate, which the
setting multiplies.
"""

import math

import numpy as np

from hyperplane_env.kernels.bits.binary import Constraints
from hyperplane_env.kernels.bits.flips import (
    BEST_ENERGY,
    BROKEN,
    ENERGY,
    TINY,
    WORK,
    FlipState,
    Layout,
    Objective,
    change_of,
    flip_bit,
    note_best,
    shift_sums,
)
from hyperplane_env.kernels.bits.repair import RepairState, best_repair_flip, repair
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_HOT = 0.1  # the share of uphill moves that are accepted at the start of an anneal
_COLD = 0.002  # the share that are accepted at its end
_RESPONSE = 0.03  # the share by which each accepted uphill move lowers the temperature
_MOST_COOLING = 1e-4  # the temperature never rises above its start divided by this
_SHORTEST = 6  # a move is given up at a random length, most often near this one
_LONGEST = 300  # the length at which any move is given up
# Each job draws from this range what a broken constraint costs, in a typical flip's changes of energy.
_BROKEN_COST = (0.1, 10)
_LEVELS = 30  # steps by which the target acceptance rate falls
_SWEEPS = 30  # attempts for each bit in the smallest job
_ATTEMPT_WORK = 12.0  # nanoseconds for one attempt, beside its flips
_QUENCH = 0.02  # the last share of a job, which runs at temperature zero
_FINE_FROM = 0.9  # from this share of a job on, each temperature is held only that briefly
# The first temperature from a random start, in typical changes; the acceptance rate then corrects it.
_WARMTH = 0.3
_LISTING_FROM = 0.5  # from this share of a job on, points are good enough for a list of several solutions
_ENTRY_WORK = 10  # nanoseconds for each coefficient of a constraint that is being repaired
_LEAST_LEFT = 0.25  # this share of a job is annealed, however long its repair took
_SEQUELS = (0, 1, 3)  # each job draws from these how many improving flips may follow a move
_SEQUEL_WORK = 2  # the cost of choosing such a flip, in flips
_NEVER_KEPT = 20  # a rise of this many temperatures is rejected without computing its chance


@small_subroutine
def _best_sequel(objective: Objective, state: FlipState, repairs: RepairState, i: int) -> int:
    """The cheapest of the free bits that the flip of bit i has made cheaper, or -1."""
    starts, columns, values = objective.pairs
    dense = len(objective.dense) > 0
    best = -1
    least = np.inf
    first = signed(starts[i])
    for k in range(len(state.signs) if dense else signed(starts[i + 1]) - first):
        j = k if dense else signed(columns[first + k])
        pull = state.signs[i] * state.signs[j] * (objective.dense[i, j] if dense else values[first + k])
        if pull > 0 and change_of(state, j) < least and repairs.free_at[j] <= repairs.clock[0]:
            best = j
            least = change_of(state, j)
    state.figures[WORK] += _SEQUEL_WORK * objective.flip_work[i]
    return best


@kernel
def _anneal(
    objective: Objective,
    constraints: Constraints,
    state: FlipState,
    repairs: RepairState,
    flipped: np.ndarray,
    sequels: int,
    say: float,
    rate: float,
    temperature: float,
    until: float,
    seed: np.uint64,
) -> float:
    """Anneal until the work reaches `until`, and return the temperature.

    A move's last flip reaches the objective only if the move is kept.
    """
    figures = state.figures
    hottest = temperature / _MOST_COOLING
    while figures[WORK] < until:
        seed = next_random(seed)
        i = below(seed, len(state.signs))
        start = figures[ENERGY]
        length = 0
        left = sequels
        seed = next_random(seed)
        longest = _SHORTEST / (uniform(seed) + _SHORTEST / _LONGEST)
        rise = 0.0
        kept = False
        figures[WORK] += _ATTEMPT_WORK
        repairs.clock[0] += 1
        while i >= 0:
            shift_sums(constraints, state, i, state.signs[i])
            if not state.counts[BROKEN]:
                rise = figures[ENERGY] - start + change_of(state, i)
                seed = next_random(seed)
                kept = rise <= TINY or (
                    rise < _NEVER_KEPT * temperature and uniform(seed) < math.exp(-rise / temperature)
                )
                if kept or not left:
                    break
            if length + 1 >= longest:
                break
            flip_bit(objective, state, i)
            flipped[length] = i
            length += 1
            repairs.free_at[i] = repairs.clock[0] + 1
            if state.counts[BROKEN]:
                seed = next_random(seed)
                c = state.broken[below(seed, state.counts[BROKEN])]
                seed = next_random(seed)
                i, _ = best_repair_flip(constraints, state, repairs, c, say, 2 * say * temperature, seed)
                seed = next_random(seed ^ np.uint64(length))
            else:
                i = _best_sequel(objective, state, repairs, i)
                left -= 1
        if rise > TINY:
            if kept:
                temperature *= 1 - _RESPONSE
            elif temperature < hottest:
                temperature *= 1 + _RESPONSE * rate
        if kept:
            flip_bit(objective, state, i)
            note_best(state)
            continue
        if i >= 0:
            shift_sums(constraints, state, i, -state.signs[i])
        for k in range(length - 1, -1, -1):
            shift_sums(constraints, state, flipped[k], state.signs[flipped[k]])
            flip_bit(objective, state, flipped[k])
    return temperature


class ChainAnneal(Method):
    settings: tuple[float, ...] = (1.0, 1 / 5, 1 / 25, 5.0)

    def __init__(self, layout: Layout, sequels: tuple[int, ...] = _SEQUELS) -> None:
        self._layout = layout
        self._sequels = sequels
        binary = layout.binary
        sweep = _ATTEMPT_WORK * layout.size
        if binary.matrix.nnz:
            sweep += layout.flip_work.sum() + _ENTRY_WORK * binary.matrix.nnz
        self.least_work = max(_SWEEPS * sweep + layout.flip_work.sum(), SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        layout = self._layout
        rng = job.rng
        state = layout.state_at(job.parents[0] if job.parents else layout.random_start(rng))
        yield from repair(layout, state, state.figures[WORK] + job.work, rng)
        typical = float(np.abs(state.changes()).mean()) or 1
        shown = math.inf
        began = state.figures[WORK]
        say = 1 / (typical * math.exp(rng.uniform(*np.log(_BROKEN_COST))))
        temperature = _WARMTH * typical
        repairs = RepairState.of(layout)
        sequels = 0
        if layout.binary.pairs.nnz and not job.trial:
            sequels = int(rng.choice(self._sequels))
        flipped = np.zeros(_LONGEST, np.int64)
        work = max(job.work - began, _LEAST_LEFT * job.work)
        while not state.counts[BROKEN]:
            done = (state.figures[WORK] - began) / work
            if done >= 1:
                break
            rate = min(job.setting * _HOT * (_COLD / _HOT) ** done, 1.0)
            if done >= 1 - _QUENCH:
                temperature = 0.0
            level_share = _QUENCH if done > _FINE_FROM else 1 / _LEVELS
            until = state.figures[WORK] + min(work * level_share, SLICE)
            seed = np.uint64(rng.integers(2**63))
            model = layout.objective, layout.binary.constraints
            temperature = _anneal(
                *model, state, repairs, flipped, sequels, say, rate, temperature, until, seed
            )
            if job.keep > 1 and done > _LISTING_FROM:
                yield (state.signs < 0).view(np.uint8)
            # A short job reports only at its end.
            if state.figures[BEST_ENERGY] < shown and work > 2 * SLICE:
                shown = state.figures[BEST_ENERGY]
                yield state.best.copy()
            else:
                yield None
        yield state.best
        return None
