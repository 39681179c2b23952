"""A model as the environment sees it. A batch's points are the user's values."""

import hashlib
import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Batch, Rule, Scorer
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.models.vectors import vectors_of
from hyperplane_env.kernels.bits.binary import Lists, Rows
from hyperplane_env.kernels.bits.coding import Coding
from hyperplane_env.kernels.bits.constraints import Constraints, with_choices
from hyperplane_env.kernels.bits.flips import miss
from hyperplane_env.kernels.bits.repair import repaired
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.model import Model
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution, shared_solution
from hyperplane_env.solver.family import Fixed
from hyperplane_env.solver.models.terms import ModelTerms
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.errors import InputError

_REPAIR = 5  # passes over the model that one state's repair may take
_COARSE = 1e-12  # an error below this share of the objective's range is like that of adding floats


@kernel
def _decide(rows: Rows, reach: np.ndarray, orders: np.ndarray, every: np.ndarray, left: np.ndarray) -> None:
    """Each bit in turn keeps its value, unless the other leaves its constraints more within reach.

    `reach` has each constraint's least and greatest sum, and `left` is scratch for what is left of them.
    """
    starts, columns, values = rows.by_bit
    least = left[0]
    most = left[1]
    for at in range(len(every)):
        for r in range(len(least)):
            least[r], most[r] = reach[0, r], reach[1, r]
        for i in orders[at]:
            harm = 0.0  # how much more a 1 misses the constraints than a 0
            for e in range(starts[i], starts[i + 1]):
                r = columns[e]
                a = values[e]
                below = rows.lower[r] - most[r] + max(a, 0)
                above = rows.upper[r] - least[r] + min(a, 0)
                harm += rows.scales[r] * (miss(a, below, above) - miss(0.0, below, above))
            if harm:
                every[at, i] = harm < 0
            for e in range(starts[i], starts[i + 1]):
                least[columns[e]] += values[e] * every[at, i] - min(values[e], 0)
                most[columns[e]] += values[e] * every[at, i] - max(values[e], 0)


@dataclass(frozen=True, eq=False)
class LikeliestRule(Rule):
    """A bit would be 1 on the anchor's side. Those farthest from the hyperplane choose first."""

    terms: ModelTerms
    embedding: Embedding
    mirrored = True

    @property
    def dimension(self) -> int:
        return self.embedding.dimension

    @cached_property
    def _reach(self) -> np.ndarray:
        matrix = self.terms.bits.binary.matrix
        return np.array([matrix.minimum(0).sum(axis=1), matrix.maximum(0).sum(axis=1)], np.float64)

    def __call__(self, actions: np.ndarray) -> np.ndarray:
        instance = self.terms.bits
        heights = self.embedding.projections(actions)
        binary = instance.binary
        bits = ((heights[:, :-1] >= 0) == (heights[:, -1:] >= 0)).view(np.uint8)
        orders = np.argsort(-np.abs(heights[:, :-1]), axis=1)
        _decide(binary.rows, self._reach, orders, bits, np.empty_like(self._reach))
        for at in np.flatnonzero(binary.violations(bits).any(axis=1)):
            bits[at] = repaired(instance.layout, bits[at], _REPAIR * instance.pass_work)
        return np.array(list(map(instance.improved, bits))) if instance.completion else bits


@dataclass(frozen=True, eq=False)
class ModelScorer(Scorer):
    """An infeasible point scores below the worst that the terms allow, by how far it misses."""

    terms: ModelTerms

    @cached_property
    def _recounts(self) -> bool:
        """Whether energies are too coarse to give values, as with fractions times large integers."""
        least, most = (self.terms.value(-energy) for energy in self.terms.bits.binary.energy_range)
        return self.terms.error > _COARSE * abs(most - least)

    def __call__(self, points: np.ndarray) -> Batch:
        terms = self.terms
        binary = self.terms.bits.binary
        values = terms.values(points)
        missed = binary.violations(points).sum(axis=1)
        feasible = terms.allows(values) & (missed == 0)
        least, most = binary.energy_range
        energies = (
            binary.energy(bits)
            if sound
            else most + math.ceil((1 + by) * (1 + (most - least) / (binary.size + 1)))
            for bits, sound, by in zip(points, feasible, missed.tolist(), strict=True)
        )
        scores = np.array([terms.sign * terms.value(-energy) for energy in energies])
        if self._recounts:
            scores[feasible] = [terms.sign * terms.recount(own) for own in values[feasible]]
            scores[~feasible] -= math.ceil(terms.error)
        return Batch(values, scores if scores.dtype.kind == "i" else scores.astype(np.float64), feasible)


def _constraints_to_digest(model: Model, coding: Coding) -> Constraints:
    """Stored runs hold a digest of these very numbers, so the margins here must never change."""
    rows = model.rows
    matrix = model.feasibility.matrix
    bounds = np.array([rows.lower, rows.upper], np.float64)
    integer = model.feasibility.integer & (bounds == np.rint(bounds)).all(axis=0)
    largest = run_sums(np.abs(rows.coefficients.astype(np.float64)), rows.starts, np.maximum)
    margins = 5e-10 * np.maximum(largest, np.abs(np.nan_to_num(bounds, posinf=0, neginf=0)).max(axis=0))
    wide = np.maximum(margins, 2.0**-40 * (abs(matrix) @ (np.abs(coding.low) + np.abs(coding.high))))
    margins = np.where(integer, wide * ~model.feasibility.exact, margins)
    base = matrix @ coding.low
    on_bits = matrix @ coding.worths
    return with_choices(coding, on_bits, bounds[0] - margins - base, bounds[1] + margins - base)


class ModelTask(Task):
    polishes = False

    def __init__(self, model: Model) -> None:
        self._model = model
        self._terms = ModelTerms(model, False, Fixed(*np.zeros((2, 0), int)))
        self.sign = self._terms.sign
        self.fingerprint = self._digest()

    @property
    def error(self) -> float:
        """The most by which a stored score may differ from the objective."""
        return self._terms.error

    @property
    def problem(self) -> Model:
        return self._model

    def _digest(self) -> str:
        binary = self._terms.bits.binary
        digest = hashlib.sha256(repr(self._terms.value(0)).encode())
        matrix, lower, upper = _constraints_to_digest(self._model, self._terms.coding)
        matrix.sum_duplicates()
        for array in (binary.linear, *binary.pair_lists, *binary.products, *Lists.of(matrix), lower, upper):
            digest.update(array.tobytes())
        digest.update(repr((binary.constant, self._terms.value(1))).encode())
        return digest.hexdigest()

    def relax(self, given: GivenSDP) -> SDPSolution:
        """Solve for vectors to round from. The bound is only that of each term at its best."""
        terms = self._terms
        bound = self.sign * terms.bound(terms.bits.bound)

        def solve(vectors: np.ndarray | None) -> SDPSolution:
            began = time.perf_counter()
            with one_blas_thread():
                vectors = vectors_of(terms.bits.binary) if vectors is None else vectors
            seconds = time.perf_counter() - began
            return SDPSolution(vectors, bound, bound, True, False, seconds, self.fingerprint)

        return shared_solution(self.fingerprint, terms.bits.binary.size + 1, given, solve)

    def rule(self, embedding: Embedding, device: str) -> LikeliestRule:
        return LikeliestRule(self._terms, embedding)

    def scorer(self, polish: int, device: str) -> ModelScorer:
        if polish:
            raise InputError("polish is for cuts and parts; a model's states are repaired instead")
        return ModelScorer(self._terms)
