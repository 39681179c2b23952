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
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.dense import TILE, is_dense, pinned
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.support.steps import Work

# The range of the time step, for a symmetric spectrum; with less, every run ends in the same cut.
_STEP = (1.24, 1.28)
_DRAG = (0.25, 0.33)  # the range of how much a wall slows a spin's control; with less, the motion is regular
_UNEVEN = 0.05  # the spread of the spins' first controls; with equal ones, the motion is regular too
_SLACKENED = 0.2  # the share of runs with only a random part of the drag; some problems want next to none
_GRAIN = 1024  # integer steps from the middle to a wall
_STEPS = (400, 2000)  # the range of steps in a run from a random start; a run from a cut takes half as many
_FEWEST_STEPS = 100  # steps in the shortest run, below which spins do not settle
# The range of the controls at a restart, which decides how much of the cut is forgotten.
_RESTART = (0.5, 0.85)
_RESTART_POSITION = 0.5  # a restart puts each spin this far towards its wall, so that it can still leave
_RESTART_NOISE = 0.2  # noise added to the positions at a restart, so that restarts differ
_PATIENCE = 3  # restarts in a row that gain nothing, after which a run's cut is given up
_ROWS_AT_ONCE = 4  # matrix rows that `_add_rows` adds in one pass over the sums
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
    """Add the first `count` rows that `moved` lists to `sums`, each times its entry of `by`."""
    width = len(sums)
    for k in range(0, count, _ROWS_AT_ONCE):
        start0 = moved[k] * width
        start1 = moved[k + 1] * width
        start2 = moved[k + 2] * width
        start3 = moved[k + 3] * width
        by0 = by[k]
        by1 = by[k + 1]
        by2 = by[k + 2]
        by3 = by[k + 3]
        for at in range(0, width, TILE):
            total = lanes.load(sums, at, TILE)
            row0 = lanes.load(matrix, start0 + at, TILE)
            row1 = lanes.load(matrix, start1 + at, TILE)
            total = lanes.add_pair(total, row0, by0, row1, by1)
            row2 = lanes.load(matrix, start2 + at, TILE)
            row3 = lanes.load(matrix, start3 + at, TILE)
            total = lanes.add_pair(total, row2, by2, row3, by3)
            lanes.store(sums, at, total)


@kernel
def _recount(matrix: np.ndarray, particles: _Particles, grain: np.float32, scratch: np.ndarray) -> None:
    """Bring `sums` up to date with the positions. `scratch` comes from `Bifurcation._scratch`."""
    positions, _, _, counted, sums = particles
    moved = scratch[0]
    by = scratch[1]
    count = 0
    for i in range(len(sums)):
        rounded = np.int32(np.rint(positions[i] * grain))
        moved[count] = i
        by[count] = rounded - counted[i]
        count += rounded != counted[i]  # keeps the entry only if the spin has moved, without a branch
        counted[i] = rounded
    for k in range(count, count + _ROWS_AT_ONCE):
        moved[k] = 0
        by[k] = 0
    _add_rows(matrix, moved, by, count, sums)


@kernel
def _advance(
    matrix: np.ndarray,
    forces: np.ndarray,
    particles: _Particles,
    constants: np.ndarray,
    scratch: np.ndarray,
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
        _recount(matrix, particles, grain, scratch)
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
        self._coupling = 1 / (low * self._grain)
        self._forces = (fields / low).astype(np.float32)
        self._interval = math.sqrt(2 / (1 + high / low))

    def _particles(self, rng: np.random.Generator) -> _Particles:
        width = self._pinned.width
        positions, momenta, controls = aligned_zeros((3, width), np.float32)
        positions[: self._nodes] = rng.uniform(-1, 1, self._nodes)
        controls[:] = 1
        counted, sums = aligned_zeros((2, width), np.int32)
        return _Particles(positions, momenta, controls, counted, sums)

    def _scratch(self) -> np.ndarray:
        """Room for two lists: the spins that have moved, and how far each has."""
        return np.zeros((2, self._pinned.width + _ROWS_AT_ONCE), np.int64)

    def _spectrum(self) -> tuple[float, float]:
        """The sizes of the lowest and the highest eigenvalue, from a few Lanczos steps."""
        particles = self._particles(np.random.default_rng(0))
        steps = min(_LANCZOS_STEPS, self._nodes)
        scratch = self._scratch()
        tridiagonal = np.zeros((steps + 1,) * 2)
        current = particles.positions / np.linalg.norm(particles.positions.astype(float))
        previous = 0.0
        for k in range(steps):
            peak = np.abs(current).max()
            particles.positions[:] = current / peak
            _recount(self._matrix, particles, self._grain, scratch)
            following = particles.sums * (peak / self._grain) - tridiagonal[k, k - 1] * previous
            tridiagonal[k, k] = (following * current).sum()
            following -= tridiagonal[k, k] * current
            length = math.sqrt((following**2).sum())
            if not length:
                break
            tridiagonal[k + 1, k] = length
            previous = current
            current = following / length
        eigenvalues = np.linalg.eigvalsh(tridiagonal[:steps, :steps])
        low = max(-eigenvalues[0], 1)
        high = max(eigenvalues[-1], 1)
        # Three digits are the same on every processor, so a seed repeats.
        return float(f"{low:.3g}"), float(f"{high:.3g}")

    def _settle(self, start: np.ndarray | None, steps: int, rng: np.random.Generator) -> Work[_Outcome]:
        """One run of so many steps, from random positions or from near the spins of `start`."""
        particles = self._particles(rng)
        step = rng.uniform(*_STEP)
        drag = rng.uniform(*_DRAG)
        if rng.random() < _SLACKENED:
            drag *= rng.random()
        positions = particles.positions
        controls = particles.controls
        controls[:] = rng.normal(1, _UNEVEN, len(controls))
        if start is not None:
            positions[:] = _RESTART_POSITION * start + _RESTART_NOISE * positions
            controls[:] = controls * rng.uniform(*_RESTART)
        constants = np.array([self._grain, self._coupling, step * self._interval, drag], np.float32)
        scratch = self._scratch()
        stride = int(SLICE / self._step_work) + 1
        for left in range(steps, 0, -stride):
            _advance(self._matrix, self._forces, particles, constants, scratch, left, min(stride, left))
            yield
        spins = np.where(positions < 0, -1, 1)
        positions[:] = spins
        _recount(self._matrix, particles, self._grain, scratch)
        energy = int(spins @ (particles.sums // int(self._grain) + 2 * self._fields))
        return _Outcome(-energy, spins)

    def run(self, job: Job) -> Steps:
        """A run is restarted from its cut for as long as that gains, and then the best so far is, once."""
        left = max(int(job.work / self._step_work), _SHORTEST_JOB)
        rng = job.rng
        best = None
        while left > 0:
            shortest, longest = _STEPS
            drawn = int(shortest * (longest / shortest) ** rng.random() ** 2)  # most runs are short
            steps = max(min(drawn, 2 * left // 3), _FEWEST_STEPS)
            held = yield from self._settle(None, steps, rng)
            left -= steps
            failures = 0
            while True:
                if best is None or held.score > best.score or (job.keep > 1 and not failures):
                    best = held
                    sides = (held.spins[: self._nodes] < 0).astype(np.uint8)
                    sides[self._pinned.hub] = 0
                    yield sides
                if left <= 0 or failures > _PATIENCE:
                    break
                if failures == _PATIENCE:
                    held = best
                found = yield from self._settle(held.spins, steps // 2, rng)
                left -= steps // 2
                if found.score > held.score:
                    held = found
                    failures = 0
                else:
                    failures += 1
        return None
