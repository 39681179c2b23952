"""A model as the environment sees it. A batch's points are the user's values."""

import hashlib
import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rule, Scorer
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.models.vectors import vectors_of
from hyperplane_env.kernels.bits.binary import Constraints, Lists
from hyperplane_env.kernels.bits.coding import Coding
from hyperplane_env.kernels.bits.constraints import BoundedMatrix, with_choices
from hyperplane_env.kernels.bits.encoding import Encoding
from hyperplane_env.kernels.bits.flips import Layout, miss
from hyperplane_env.kernels.bits.repair import pass_work, repaired
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.model import Model
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution, shared_solution
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.errors import InputError

_REPAIR = 5  # passes over the model that one state's repair may take
_COARSE = 1e-12  # an error below this share of the objective's range is like that of adding floats


@kernel
def _decide(
    constraints: Constraints, reach: np.ndarray, orders: np.ndarray, every: np.ndarray, left: np.ndarray
) -> None:
    """Each bit in turn keeps its value, unless the other leaves its constraints more within reach.

    `reach` has each constraint's least and greatest sum, and `left` is scratch for what is left of them.
    """
    starts, columns, values = constraints.by_bit
    least = left[0]
    most = left[1]
    for at in range(len(every)):
        for c in range(len(least)):
            least[c] = reach[0, c]
            most[c] = reach[1, c]
        for i in orders[at]:
            harm = 0.0  # how much more a 1 misses the constraints than a 0
            for e in range(starts[i], starts[i + 1]):
                c = columns[e]
                a = values[e]
                below = constraints.lower[c] - most[c] + max(a, 0)
                above = constraints.upper[c] - least[c] + min(a, 0)
                harm += constraints.scales[c] * (miss(a, below, above) - miss(0.0, below, above))
            if harm:
                every[at, i] = harm < 0
            for e in range(starts[i], starts[i + 1]):
                least[columns[e]] += values[e] * every[at, i] - min(values[e], 0)
                most[columns[e]] += values[e] * every[at, i] - max(values[e], 0)


@dataclass(frozen=True, eq=False)
class LikeliestRule(Rule):
    """A bit would be 1 on the anchor's side. Those farthest from the hyperplane choose first."""

    encoding: Encoding
    layout: Layout
    embedding: Embedding
    mirrored = True

    @property
    def dimension(self) -> int:
        return self.embedding.dimension

    @cached_property
    def _reach(self) -> np.ndarray:
        matrix = self.encoding.binary.matrix
        return np.array([matrix.minimum(0).sum(axis=1), matrix.maximum(0).sum(axis=1)], np.float64)

    @cached_property
    def _repair_work(self) -> float:
        return _REPAIR * pass_work(self.encoding.binary)

    def __call__(self, actions: np.ndarray) -> np.ndarray:
        binary = self.encoding.binary
        heights = self.embedding.projections(actions)
        of_bits = heights[:, :-1]
        of_anchor = heights[:, -1:]
        bits = ((of_bits >= 0) == (of_anchor >= 0)).view(np.uint8)
        orders = np.argsort(-np.abs(of_bits), axis=1)
        _decide(binary.constraints, self._reach, orders, bits, np.empty_like(self._reach))
        for at in np.flatnonzero(binary.violations(bits).any(axis=1)):
            bits[at] = repaired(self.layout, bits[at], self._repair_work)
        completion = self.encoding.completion
        if completion:
            return np.array([completion.improved(point) for point in bits])
        return bits


@dataclass(frozen=True, eq=False)
class ModelScorer(Scorer):
    """An infeasible point scores below the worst that the terms allow, by how far it misses."""

    encoding: Encoding

    @cached_property
    def _recounts(self) -> bool:
        """Whether energies are too coarse to give values, as with fractions times large integers."""
        encoding = self.encoding
        least, most = encoding.binary.energy_range
        return encoding.error > _COARSE * abs(encoding.value(-most) - encoding.value(-least))

    def _infeasible_energy(self, missed: float) -> int:
        """An energy above every feasible one, by about one bit's share of the range for each unit missed."""
        binary = self.encoding.binary
        least, most = binary.energy_range
        return most + math.ceil((1 + missed) * (1 + (most - least) / (binary.size + 1)))

    def __call__(self, points: np.ndarray) -> Batch:
        encoding = self.encoding
        binary = encoding.binary
        values = encoding.coding.values(points)
        misses = binary.violations(points).sum(axis=1)
        feasible = encoding.allows(values) & (misses == 0)
        energies = [
            binary.energy(bits) if is_feasible else self._infeasible_energy(missed)
            for bits, is_feasible, missed in zip(points, feasible, misses.tolist(), strict=True)
        ]
        scores = np.array([encoding.sign * encoding.value(-energy) for energy in energies])
        if self._recounts:
            scores[feasible] = [encoding.sign * encoding.model.objective(own) for own in values[feasible]]
            scores[~feasible] -= math.ceil(encoding.error)
        if scores.dtype.kind != "i":
            scores = scores.astype(np.float64)
        return Batch(values, scores, feasible)


def _constraints_to_digest(model: Model, coding: Coding) -> BoundedMatrix:
    """Stored runs hold a digest of these very numbers, so the margins here must never change."""
    stated = model.rows
    matrix = model.feasibility.matrix
    bounds = np.array([stated.lower, stated.upper], np.float64)
    integer = model.feasibility.integer & (bounds == np.rint(bounds)).all(axis=0)
    largest = run_sums(np.abs(stated.coefficients.astype(np.float64)), stated.starts, np.maximum)
    margins = 5e-10 * np.maximum(largest, np.abs(np.nan_to_num(bounds, posinf=0, neginf=0)).max(axis=0))
    wide = np.maximum(margins, 2.0**-40 * (abs(matrix) @ (np.abs(coding.low) + np.abs(coding.high))))
    margins = np.where(integer, wide * ~model.feasibility.exact, margins)
    base = matrix @ coding.low
    on_bits = matrix @ coding.worths
    lower, upper = bounds
    return with_choices(coding, on_bits, lower - margins - base, upper + margins - base)


class ModelTask(Task):
    polishes = False

    def __init__(self, model: Model) -> None:
        self._encoding = Encoding(model, model.ranges, model.maximize)
        self.sign = self._encoding.sign
        self.fingerprint = self._digest()

    @property
    def error(self) -> float:
        """The most by which a stored score may differ from the objective."""
        return self._encoding.error

    @property
    def problem(self) -> Model:
        return self._encoding.model

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._encoding.binary)

    def _digest(self) -> str:
        binary = self._encoding.binary
        digest = hashlib.sha256(repr(self._encoding.value(0)).encode())
        matrix, lower, upper = _constraints_to_digest(self.problem, self._encoding.coding)
        matrix.sum_duplicates()
        for array in (binary.linear, *binary.pair_lists, *binary.products, *Lists.of(matrix), lower, upper):
            digest.update(array.tobytes())
        digest.update(repr((binary.constant, self._encoding.value(1))).encode())
        return digest.hexdigest()

    def relax(self, given: GivenSDP) -> SDPSolution:
        """Solve for vectors to round from. The bound is only that of each term at its best."""
        encoding = self._encoding
        bound = self.sign * encoding.bound(encoding.highest_score)

        def solve(vectors: np.ndarray | None) -> SDPSolution:
            began = time.perf_counter()
            with one_blas_thread():
                if vectors is None:
                    vectors = vectors_of(encoding.binary)
            seconds = time.perf_counter() - began
            return SDPSolution(vectors, bound, bound, True, False, seconds, self.fingerprint)

        return shared_solution(self.fingerprint, encoding.binary.size + 1, given, solve)

    def rule(self, embedding: Embedding, device: str) -> LikeliestRule:
        return LikeliestRule(self._encoding, self._layout, embedding)

    def scorer(self, polish: int, device: str) -> ModelScorer:
        if polish:
            raise InputError("polish is for cuts and parts; a model's states are repaired instead")
        return ModelScorer(self._encoding)
