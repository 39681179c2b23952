"""Annealing among feasible points: flip one bit, then repair.

While a constraint is broken, the bit that repairs it most cheaply flips too. The whole chain is then kept or
undone by Metropolis's rule. Under a cardinality constraint it is a swap, under one-hot constraints a
relabelling, and with no constraints a single flip. A chain that would be undone may first get a *sequel*: the
cheapest flip that its last one has made cheaper, so that bits which pay only together move together. No
temperature is set: a thermostat holds the share of uphill chains that are kept to a falling rate, which the
setting multiplies.
"""

import math

import numpy as np

from hyperplane_env.kernels.bits.binary import Rows
from hyperplane_env.kernels.bits.flips import (
    BEST_ENERGY,
    BROKEN,
    ENERGY,
    TINY,
    WORK,
    Layout,
    Objective,
    Walk,
    change_of,
    flip_bit,
    note_best,
    shift_rows,
)
from hyperplane_env.kernels.bits.repair import RepairState, best_repair_flip, repair
from hyperplane_env.kernels.jit import kernel, signed, small_subroutine
from hyperplane_env.kernels.random import below, next_random, uniform
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Role, Steps

_HOT = 0.1  # the share of uphill chains that are accepted at the start of an anneal
_COLD = 0.002  # the share that are accepted at its end
_RESPONSE = 0.03  # the share by which each accepted uphill chain lowers the temperature
_MOST_COOLING = 1e-4  # the temperature never rises above its start divided by this
_SHORTEST = 6  # a chain is given up at a random length, most often near this one
_LONGEST = 300  # the length at which any chain is given up
# Each job draws from this range what a broken constraint costs, in a typical flip's changes of energy.
_BROKEN_COST = (0.1, 10)
_LEVELS = 30  # steps by which the target acceptance rate falls
_SWEEPS = 30  # attempts for each bit in the smallest job
_ATTEMPT_WORK = 12.0  # nanoseconds for one attempt, beside its flips
_QUENCH = 0.02  # the last share of a job, which runs at temperature zero
_FINE_FROM = 0.9  # from this share of a job on, each temperature is held only that briefly
# The first temperature from a random start, in typical changes; the acceptance rate then corrects it.
_WARMTH = 0.3
_REHEAT_WARMTH = 0.01  # the first temperature from a good point
_ENTRY_WORK = 10  # nanoseconds for each coefficient of a constraint that is being repaired
_LEAST_LEFT = 0.25  # this share of a job is annealed, however long its repair took
_SEQUELS = (0, 1, 3)  # each job draws from these how many improving flips may follow a chain
_SEQUEL_WORK = 2  # the cost of choosing such a flip, in flips
_NEVER_KEPT = 20  # a rise of this many temperatures is rejected without computing its chance


@small_subroutine
def _best_sequel(objective: Objective, walk: Walk, state: RepairState, i: int) -> int:
    """The cheapest of the free bits that the flip of bit i has made cheaper, or -1."""
    starts, columns, values = objective.pairs
    dense = len(objective.dense) > 0
    best = -1
    least = np.inf
    first = signed(starts[i])
    for k in range(len(walk.signs) if dense else signed(starts[i + 1]) - first):
        j = k if dense else signed(columns[first + k])
        pull = walk.signs[i] * walk.signs[j] * (objective.dense[i, j] if dense else values[first + k])
        if pull > 0 and change_of(walk, j) < least and state.free_at[j] <= state.clock[0]:
            best = j
            least = change_of(walk, j)
    walk.figures[WORK] += _SEQUEL_WORK * objective.flip_work[i]
    return best


@kernel
def _anneal(
    objective: Objective,
    rows: Rows,
    walk: Walk,
    state: RepairState,
    chain: np.ndarray,
    sequels: int,
    say: float,
    rate: float,
    temperature: float,
    until: float,
    seed: np.uint64,
) -> float:
    """Returns the temperature. A chain's last flip reaches the objective only if the chain is kept."""
    figures = walk.figures
    hottest = temperature / _MOST_COOLING
    while figures[WORK] < until:
        seed = next_random(seed)
        i = below(seed, len(walk.signs))
        start = figures[ENERGY]
        length = 0
        left = sequels
        seed = next_random(seed)
        longest = _SHORTEST / (uniform(seed) + _SHORTEST / _LONGEST)
        rise = 0.0
        kept = False
        figures[WORK] += _ATTEMPT_WORK
        state.clock[0] += 1
        while i >= 0:
            shift_rows(rows, walk, i, walk.signs[i])
            if not walk.counts[BROKEN]:
                rise = figures[ENERGY] - start + change_of(walk, i)
                seed = next_random(seed)
                kept = rise <= TINY or (
                    rise < _NEVER_KEPT * temperature and uniform(seed) < math.exp(-rise / temperature)
                )
                if kept or not left:
                    break
            if length + 1 >= longest:
                break
            flip_bit(objective, walk, i)
            chain[length], state.free_at[i], length = i, state.clock[0] + 1, length + 1
            if walk.counts[BROKEN]:
                seed = next_random(seed)
                r = walk.broken[below(seed, walk.counts[BROKEN])]
                seed = next_random(seed)
                i, _ = best_repair_flip(rows, walk, state, r, say, 2 * say * temperature, seed)
                seed = next_random(seed ^ np.uint64(length))
            else:
                i = _best_sequel(objective, walk, state, i)
                left = left - 1
        if rise > TINY:
            temperature *= 1 - _RESPONSE if kept else 1 + _RESPONSE * rate * (temperature < hottest)
        if kept:
            flip_bit(objective, walk, i)
            note_best(walk)
            continue
        if i >= 0:
            shift_rows(rows, walk, i, -walk.signs[i])
        for k in range(length - 1, -1, -1):
            shift_rows(rows, walk, chain[k], walk.signs[chain[k]])
            flip_bit(objective, walk, chain[k])
    return temperature


class ChainAnneal(Method):
    settings: tuple[float, ...] = (1.0, 1 / 5, 1 / 25, 5.0)

    def __init__(self, layout: Layout, sequels: tuple[int, ...] = _SEQUELS) -> None:
        self._layout = layout
        self._sequels = sequels
        binary = layout.binary
        chain = layout.flip_work.sum() + _ENTRY_WORK * binary.matrix.nnz if binary.matrix.nnz else 0
        sweep = _ATTEMPT_WORK * layout.size + chain
        self.least_work = max(_SWEEPS * sweep + layout.flip_work.sum(), SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        return self._cool(job, _HOT, _WARMTH)

    def _cool(self, job: Job, hot: float, warmth: float) -> Steps:
        """Anneal from the acceptance rate `hot` and a temperature of `warmth` times a typical change."""
        layout = self._layout
        rng = job.rng
        walk = layout.walk(job.parents[0] if job.parents else layout.random_start(rng))
        yield from repair(layout, walk, walk.figures[WORK] + job.work, rng)
        typical = float(np.abs(walk.changes()).mean()) or 1
        shown = math.inf
        began = walk.figures[WORK]
        say = 1 / (typical * math.exp(rng.uniform(*np.log(_BROKEN_COST))))
        temperature = warmth * typical
        state = RepairState.of(layout)
        sequels = int(rng.choice(self._sequels)) if layout.binary.pairs.nnz and not job.trial else 0
        chain = np.zeros(_LONGEST, np.int64)
        work = max(job.work - began, _LEAST_LEFT * job.work)
        while not walk.counts[BROKEN] and (done := (walk.figures[WORK] - began) / work) < 1:
            rate = min(job.setting * hot * (_COLD / hot) ** done, 1.0)
            temperature *= done < 1 - _QUENCH
            until = walk.figures[WORK] + min(work * (_QUENCH if done > _FINE_FROM else 1 / _LEVELS), SLICE)
            seed = np.uint64(rng.integers(2**63))
            model = layout.objective, layout.binary.rows
            temperature = _anneal(*model, walk, state, chain, sequels, say, rate, temperature, until, seed)
            if job.keep > 1 and done > 0.5:
                yield (walk.signs < 0).view(np.uint8)
            if improved := walk.figures[BEST_ENERGY] < shown and work > 2 * SLICE:
                shown = walk.figures[BEST_ENERGY]
            yield walk.best.copy() if improved else None
        yield walk.best
        return None


class Reheat(ChainAnneal):
    """Anneals one of the best points again, from a rate low enough to keep much of it."""

    role = Role.IMPROVE
    least_parents = 1
    settings = (1.0,)

    def run(self, job: Job) -> Steps:
        return self._cool(job, _COLD * (_HOT / _COLD) ** job.rng.random(), _REHEAT_WARMTH)
