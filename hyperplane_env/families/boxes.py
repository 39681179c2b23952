"""Black boxes as the environment sees them. They have no search and no prover."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from hyperplane_env.families.family import Family
from hyperplane_env.mdp.embedding import Embedding
from hyperplane_env.mdp.rounding import Batch, Rule, Scorer
from hyperplane_env.mdp.task import Task
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError, WorkError


class ObjectiveError(InputError, WorkError):
    """The user's function failed. `batch` has whatever it scored in that call."""

    batch: Batch | None = None


@dataclass(frozen=True, eq=False)
class BoxRule(Rule):
    """Complex projections come as their real parts, and then their imaginary ones."""

    box: BlackBox
    embedding: Embedding

    @property
    def _normals(self) -> int:
        rule: Any = self.box.rule
        return (
            1 if isinstance(rule, str) or callable(rule) or np.iscomplexobj(self.box.vectors) else int(rule)
        )

    @property
    def dimension(self) -> int:
        return self._normals * self.embedding.dimension

    def __call__(self, actions: np.ndarray) -> np.ndarray:
        rule: Any = self.box.rule
        heights, size = (
            self.embedding.projections(actions.reshape(-1, self.embedding.dimension)),
            len(self.box.labels),
        )
        if self._normals > 1:
            return heights.reshape(len(actions), self._normals, size).argmax(axis=1)
        if rule == "sign":
            return np.where(heights[:, :size] >= 0, 1, -1)
        heights = heights.astype(np.float64)
        projections = heights if heights.shape[1] == size else heights[:, :size] + 1j * heights[:, size:]
        if rule == "phase":
            return np.exp(1j * np.angle(projections))
        if not callable(rule):
            return np.rint(np.angle(projections) * rule / math.tau).astype(np.int64) % rule
        # So that uniform normals give projections whose covariance is the Gram matrix.
        length = math.sqrt(self.box.vectors.shape[1]) * _scale(self.box)
        return self._own(projections * (length / np.linalg.norm(actions, axis=1, keepdims=True)))

    def _own(self, projections: np.ndarray) -> np.ndarray:
        points = _called("rule", self.box.rule, projections)
        if points.ndim != 2 or len(points) != len(projections) or points.dtype.kind not in "biufc":
            raise ObjectiveError(
                f"the rule must return a row of numbers for each of its {len(projections)} rows, "
                f"not {points.dtype} of shape {points.shape}"
            )
        return points


def _scale(box: BlackBox) -> float:
    """A power of two that brings the vectors near 1, since projections are worked out in float32."""
    return 2.0 ** round(math.log2(np.abs(box.vectors).max()))


def _called(name: str, function: Any, argument: np.ndarray) -> np.ndarray:
    try:
        with hosts_blas_threads():
            return np.array(function(argument.copy()))
    except Exception as error:
        raise ObjectiveError(f"the {name} raised {type(error).__name__}: {error}") from error


class BoxScorer(Scorer):
    """It counts its rows against `left`. A forbidden point scores below every other that it has seen."""

    costly = True

    def __init__(self, box: BlackBox) -> None:
        self._box, self._range = box, (math.inf, -math.inf)
        self.left = math.inf

    def _values(self, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        values = _called("objective", self._box.objective, points)
        if values.dtype.kind not in "biuf":
            raise ObjectiveError(f"the objective must return real numbers, not {values.dtype}")
        if values.shape not in (shape, (*shape, 1)):
            hint = "; if it takes one assignment at a time, pass vectorized=False" * bool(shape)
            raise ObjectiveError(f"the objective must return the shape {shape}, not {values.shape}{hint}")
        return values.reshape(shape)

    def __call__(self, points: np.ndarray) -> Batch:
        if len(points) > self.left:
            raise ObjectiveError("the algorithm went on stepping after all its evaluations were spent")
        self.left -= len(points)
        values = np.full(len(points), np.nan)
        try:
            if self._box.vectorized:
                values[:] = self._values(points, (len(points),))
            else:
                for at, point in enumerate(points):
                    values[at] = self._values(point, ())
            if np.isnan(values).any():
                raise ObjectiveError("the objective returned NaN; return infinity for a forbidden assignment")
        except ObjectiveError as error:
            error.batch = self._batch(points, values)
            raise
        return self._batch(points, values)

    def _batch(self, points: np.ndarray, values: np.ndarray) -> Batch:
        scores, feasible = values if self._box.maximize else -values, np.isfinite(values)
        low, high = self._range = (
            scores.min(where=feasible, initial=self._range[0]),
            scores.max(where=feasible, initial=self._range[1]),
        )
        floor = low - (high - low or abs(low) or 1) if low <= high else 0.0
        return Batch(points, np.where(feasible, scores, floor), feasible)


class BoxTask(Task):
    polishes = False

    def __init__(self, box: BlackBox) -> None:
        self._box, self.sign, self.meter = box, 1 if box.maximize else -1, BoxScorer(box)
        self.forbidden, self.fingerprint = (
            -self.sign * math.inf,
            hashlib.sha256(box.vectors.tobytes()).hexdigest(),
        )

    @property
    def problem(self) -> BlackBox:
        return self._box

    def relax(self, given: Any) -> SDPSolution:
        """The box's vectors, made real. There is no bound."""
        box, vectors = self._box, self._box.vectors / _scale(self._box)
        if given is not None and getattr(given, "_fingerprint", None) != self.fingerprint:
            raise InputError("a BlackBox has its own vectors, and takes no sdp")
        if np.iscomplexobj(vectors) or box.rule == "phase":
            real, imaginary = (
                np.hstack([vectors.real, -vectors.imag]),
                np.hstack([vectors.imag, vectors.real]),
            )
            vectors = real if box.rule == "sign" else np.vstack([real, imaginary])
        return SDPSolution(vectors, math.inf, math.inf, False, False, 0.0, self.fingerprint)

    def rule(self, embedding: Embedding, device: str) -> BoxRule:
        return BoxRule(self._box, embedding)

    def scorer(self, polish: int, device: str) -> BoxScorer:
        if polish:
            raise InputError("polish needs the gain of each move, which a BlackBox does not tell")
        return self.meter


def _no_terms(box: BlackBox, *_: Any) -> NoReturn:
    raise InputError("optimize needs to see an objective's terms; give a BlackBox to agents.solve")


BOXES = Family(_no_terms, BoxTask)
