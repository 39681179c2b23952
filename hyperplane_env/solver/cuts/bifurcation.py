"""Ballistic simulated bifurcation, with a control of its own for each spin (Goto et al., arXiv:2508.17655).

Spins are particles between two walls, and a step is one product of the weight matrix with their positions.
Only the change in that product is computed, so a spin that rests at a wall costs nothing. Positions enter
it as integers, which keeps it exact.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.jit import inline, kernel
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.dense import TILE, is_dense, pinned
from hyperplane_env.solver.engine.protocols import SLICE, SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.support.steps import Work

# The range of the time step, for a symmetric spectrum; with less, every run ends in the same cut.
_STEP = (1.24, 1.28)
_DRAG = (0.25, 0.33)  # the range of how much a wall slows a spin's control; with less, the motion is regular
_UNEVEN = 0.05  # the spread of the spins' first controls; with equal ones, the motion is regular too
_SLACKENED = 0.2  # the share of runs with a random part of that drag; some problems want next to none
_GRAIN = 1024  # integer steps from the middle to a wall
_STEPS = (400, 2000)  # the range of steps in a run from a random start; a run from a cut takes half as many
_FEWEST_STEPS = 100  # steps in the shortest run, below which spins do not settle
# The range of the controls at a restart, which decides how much of the cut is forgotten.
_RESTART = (0.5, 0.85)
_RESTART_POSITION = 0.5  # a restart puts each spin this far towards its wall, so that it can still leave
_RESTART_NOISE = 0.2  # noise added to those positions, so that restarts differ
_PATIENCE = 3  # restarts in a row that gain nothing
_LEAST_JOB = 200  # steps in the smallest job that the scheduler gives
_SHORTEST_JOB = 10  # steps in a job that the time limit has cut short
_LANCZOS_STEPS = 30  # enough for the ends of the spectrum to a percent
_NODE_WORK = 4  # nanoseconds for each node in a step, as measured
_ENTRY_WORK = 0.018  # nanoseconds for each matrix entry in a step, as measured


class _Particles(NamedTuple):
    """The state of the spins. Each array has the matrix's padded width."""

    positions: np.ndarray  # float32, from -1 to 1
    momenta: np.ndarray  # float32
    controls: np.ndarray  # float32, falling from 1 to 0
    counted: np.ndarray  # int32: the positions, in integer steps, that `sums` was computed from
    sums: np.ndarray  # int32: matrix @ counted


class _Outcome(NamedTuple):
    score: int  # rises with the cut
    spins: np.ndarray


@inline
def _add_rows(matrix: np.ndarray, moved: np.ndarray, by: np.ndarray, count: int, sums: np.ndarray) -> None:
    width = len(sums)
    for k in range(0, count, 4):
        a = moved[k] * width
        b = moved[k + 1] * width
        c = moved[k + 2] * width
        d = moved[k + 3] * width
        p = by[k]
        q = by[k + 1]
        r = by[k + 2]
        s = by[k + 3]
        for at in range(0, width, TILE):
            total = lanes.load(sums, at, TILE)
            total = lanes.add_pair(
                total, lanes.load(matrix, a + at, TILE), p, lanes.load(matrix, b + at, TILE), q
            )
            total = lanes.add_pair(
                total, lanes.load(matrix, c + at, TILE), r, lanes.load(matrix, d + at, TILE), s
            )
            lanes.store(sums, at, total)


@kernel
def _recount(matrix: np.ndarray, particles: _Particles, grain: np.float32, moved: np.ndarray) -> None:
    """Bring `sums` up to date with the positions. `moved` is (2, width + 4) of scratch."""
    positions, _, _, counted, sums = particles
    count = 0
    for i in range(len(sums)):
        rounded = np.int32(np.rint(positions[i] * grain))
        moved[0, count], moved[1, count] = i, rounded - counted[i]
        count += rounded != counted[i]
        counted[i] = rounded
    for k in range(count, count + 4):
        moved[0, k] = moved[1, k] = 0
    _add_rows(matrix, moved[0], moved[1], count, sums)


@kernel
def _advance(
    matrix: np.ndarray,
    forces: np.ndarray,
    particles: _Particles,
    constants: np.ndarray,
    moved: np.ndarray,
    left: int,
    steps: int,
) -> None:
    """Take `steps` of the `left` that remain."""
    positions, momenta, controls, _, sums = particles
    grain = constants[0]
    coupling = constants[1]
    interval = constants[2]
    drag = constants[3]
    one = np.float32(1)
    for step in range(steps):
        _recount(matrix, particles, grain, moved)
        rate = np.float32(1 / (left - step))
        for i in range(len(sums)):
            x = positions[i]
            controls[i] -= (one - drag * x * x) * controls[i] * rate
            y = momenta[i] - (controls[i] * x + coupling * np.float32(sums[i]) + forces[i]) * interval
            x += y * interval
            positions[i] = min(max(x, -one), one)
            momenta[i] = y if abs(x) <= one else np.float32(0)


class Bifurcation(Method):
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes = graph.num_nodes
        self._step_work = _NODE_WORK * self._nodes + _ENTRY_WORK * self._nodes**2
        self.least_work = max(_LEAST_JOB * self._step_work, SMALLEST_JOB) if is_dense(graph) else math.inf

    def prepare(self) -> None:
        self._pinned = pinned(self._graph)
        self._matrix, fields = self._pinned.matrix()
        self._fields = fields.astype(np.int64)
        heaviest = max(self._pinned.strongest * self._pinned.scale, 1) + self._nodes
        self._grain = np.float32(int(min(_GRAIN, 2**31 / heaviest)))
        low, high = self._spectrum()
        self._coupling, self._forces = 1 / (low * self._grain), (fields / low).astype(np.float32)
        self._interval = math.sqrt(2 / (1 + high / low))

    def _particles(self, rng: np.random.Generator) -> _Particles:
        width = self._pinned.width
        positions, momenta, controls = aligned_zeros((3, width), np.float32)
        positions[: self._nodes] = rng.uniform(-1, 1, self._nodes)
        controls[:] = 1
        return _Particles(positions, momenta, controls, *aligned_zeros((2, width), np.int32))

    def _spectrum(self) -> tuple[float, float]:
        """The sizes of the lowest and the highest eigenvalue, from a few Lanczos steps."""
        particles = self._particles(np.random.default_rng(0))
        steps = min(_LANCZOS_STEPS, self._nodes)
        moved = np.zeros((2, self._pinned.width + 4), np.int64)
        tridiagonal = np.zeros((steps + 1,) * 2)
        current = particles.positions / np.linalg.norm(particles.positions.astype(float))
        previous = 0.0
        for k in range(steps):
            peak = np.abs(current).max()
            particles.positions[:] = current / peak
            _recount(self._matrix, particles, self._grain, moved)
            following = particles.sums * (peak / self._grain) - tridiagonal[k, k - 1] * previous
            tridiagonal[k, k] = (following * current).sum()
            following -= tridiagonal[k, k] * current
            if not (length := math.sqrt((following**2).sum())):
                break
            tridiagonal[k + 1, k] = length
            previous = current
            current = following / length
        values = np.linalg.eigvalsh(tridiagonal[:steps, :steps])
        # Three digits are the same on every processor, so a seed repeats.
        return float(f"{max(-values[0], 1):.3g}"), float(f"{max(values[-1], 1):.3g}")

    def _settle(self, start: np.ndarray | None, steps: int, rng: np.random.Generator) -> Work[_Outcome]:
        particles = self._particles(rng)
        step = rng.uniform(*_STEP)
        drag = rng.uniform(*_DRAG)
        drag *= rng.random() if rng.random() < _SLACKENED else 1
        positions = particles.positions
        controls = particles.controls
        controls[:] = rng.normal(1, _UNEVEN, len(controls))
        if start is not None:
            positions[:] = _RESTART_POSITION * start + _RESTART_NOISE * positions
            controls[:] = controls * rng.uniform(*_RESTART)
        constants = np.array([self._grain, self._coupling, step * self._interval, drag], np.float32)
        moved = np.zeros((2, len(positions) + 4), np.int64)
        stride = int(SLICE / self._step_work) + 1
        for left in range(steps, 0, -stride):
            _advance(self._matrix, self._forces, particles, constants, moved, left, min(stride, left))
            yield
        spins = np.where(positions < 0, -1, 1)
        positions[:] = spins
        _recount(self._matrix, particles, self._grain, moved)
        return _Outcome(-int(spins @ (particles.sums // int(self._grain) + 2 * self._fields)), spins)

    def run(self, job: Job) -> Steps:
        """A run is restarted from its cut for as long as that gains, and then the best so far is, once."""
        left = max(int(job.work / self._step_work), _SHORTEST_JOB)
        rng = job.rng
        best = None
        while left > 0:
            drawn = int(_STEPS[0] * (_STEPS[1] / _STEPS[0]) ** rng.random() ** 2)
            steps = max(min(drawn, 2 * left // 3), _FEWEST_STEPS)
            held = yield from self._settle(None, steps, rng)
            left = left - steps
            failures = 0
            while True:
                if best is None or held.score > best.score or (job.keep > 1 and not failures):
                    best = held
                    sides = (held.spins[: self._nodes] < 0).astype(np.uint8)
                    sides[self._pinned.hub] = 0
                    yield sides
                if left <= 0 or failures > _PATIENCE:
                    break
                held = best if failures == _PATIENCE else held
                found = yield from self._settle(held.spins, steps // 2, rng)
                left = left - steps // 2
                held, failures = (found, 0) if found.score > held.score else (held, failures + 1)
        return None
