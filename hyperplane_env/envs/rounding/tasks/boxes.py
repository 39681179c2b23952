"""Black boxes as the environment sees them. They have no search and no prover."""

import hashlib
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from hyperplane_env.envs.common.batch import Batch
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import OutOfTime, Rule, Scorer, ScoringStopped
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError, WorkError

_MOST_KNOWN = 1_000_000  # values that are remembered, in about 150 MB; then it starts afresh


class ObjectiveError(InputError, WorkError, ScoringStopped):
    """The user's function failed."""


@dataclass(frozen=True, eq=False)
class BoxRule(Rule):
    """Rounds by the box's own rule. Complex projections come as real parts, and then imaginary ones."""

    box: BlackBox
    embedding: Embedding

    @property
    def _normals(self) -> int:
        return normals_of(self.box)

    @property
    def dimension(self) -> int:
        return self._normals * self.embedding.dimension

    def __call__(self, actions: np.ndarray) -> np.ndarray:
        rule: Any = self.box.rule
        heights = self.embedding.projections(actions.reshape(-1, self.embedding.dimension))
        size = len(self.box.labels)
        if self._normals > 1:
            return heights.reshape(len(actions), self._normals, size).argmax(axis=1)
        if rule == "sign":
            return np.where(heights[:, :size] >= 0, 1, -1)
        heights = heights.astype(np.float64)
        is_real = heights.shape[1] == size
        projections = heights if is_real else heights[:, :size] + 1j * heights[:, size:]
        if rule == "phase":
            return np.exp(1j * np.angle(projections))
        if not callable(rule):
            return np.rint(np.angle(projections) * rule / math.tau).astype(np.int64) % rule
        # With normals of this length, uniform ones give projections whose covariance is the Gram matrix.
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


def normals_of(box: BlackBox) -> int:
    """The number of normals in an action: one for each label if the highest decides, and else one."""
    rule: Any = box.rule
    if isinstance(rule, str) or callable(rule) or np.iscomplexobj(box.vectors):
        return 1
    return int(rule)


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
    """Calls the objective once for each new point. A forbidden one scores below all others since `reset`."""

    costly = True

    def __init__(self, box: BlackBox) -> None:
        self._box = box
        self._range = (math.inf, -math.inf)  # the least and the greatest feasible score since `reset`
        self._known: dict[bytes, float] = {}  # values, by a digest of their points
        self.left = math.inf
        """How many more points it may be given."""
        self.deadline = math.inf
        """The `time.perf_counter()` after which it starts no call."""
        self._seconds_each = math.inf  # the time that one point took in the last call

    def saved(self) -> dict[str, Any]:
        return {"range": self._range, "known": dict(self._known), "left": self.left}

    def restore(self, saved: dict[str, Any]) -> None:
        self._range = saved["range"]
        self._known = dict(saved["known"])
        self.left = saved["left"]

    def reset(self) -> None:
        self._range = math.inf, -math.inf

    def _values(self, points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        values = _called("objective", self._box.objective, points)
        if values.dtype.kind not in "biuf":
            raise ObjectiveError(f"the objective must return real numbers, not {values.dtype}")
        is_lone_number = shape == (1,) and values.shape == ()
        if values.shape not in (shape, (*shape, 1)) and not is_lone_number:
            message = f"the objective must return the shape {shape}, not {values.shape}"
            if shape:
                message += "; if it takes one assignment at a time, pass vectorized=False"
            raise ObjectiveError(message)
        return values.reshape(shape)

    def __call__(self, points: np.ndarray) -> Batch:
        if len(points) > self.left:
            raise ObjectiveError("the algorithm went on stepping after all its evaluations were spent")
        self.left -= len(points)
        keys = [self._key(at, point) for at, point in enumerate(points)]
        if not self._box.cache or len(self._known) > _MOST_KNOWN:
            self._known.clear()
        new = list({key: at for at, key in enumerate(keys) if key not in self._known}.values())

        def batch() -> Batch:
            return self._batch(points, np.array([self._known.get(key, np.nan) for key in keys]))

        try:
            while new:
                count = self._call_size(len(new))
                self._call(points[new[:count]], [keys[at] for at in new[:count]])
                new = new[count:]
                if new and time.perf_counter() > self.deadline:
                    raise OutOfTime
        except ScoringStopped as error:
            error.batch = batch()
            raise
        return batch()

    def _key(self, place: int, point: np.ndarray) -> bytes:
        """Equal points share a key if the box may be cached. Otherwise each place in a batch has its own."""
        if self._box.cache:
            return hashlib.blake2b(point.tobytes(), digest_size=16).digest()
        return b"%d" % place

    def _call_size(self, waiting: int) -> int:
        """How many points the next call gets. Before a deadline, as many as should fit."""
        if not self._box.vectorized:
            return 1
        if self.deadline == math.inf:
            return waiting
        fitting = int((self.deadline - time.perf_counter()) / self._seconds_each)
        return min(max(fitting, 1), waiting)

    def _call(self, points: np.ndarray, keys: list[bytes]) -> None:
        began = time.perf_counter()
        if self._box.vectorized:
            values = self._values(points, (len(points),))
        else:
            values = self._values(points[0], ())[None]
        self._seconds_each = max(time.perf_counter() - began, 1e-9) / len(points)
        scored = zip(keys, values.astype(float).tolist(), strict=True)
        self._known.update((key, value) for key, value in scored if not math.isnan(value))
        if np.isnan(values).any():
            raise ObjectiveError("the objective returned NaN; return infinity for a forbidden assignment")

    def _batch(self, points: np.ndarray, values: np.ndarray) -> Batch:
        scores = values if self._box.maximize else -values
        feasible = np.isfinite(values)
        low, high = self._range
        low = scores.min(where=feasible, initial=low)
        high = scores.max(where=feasible, initial=high)
        self._range = low, high
        floor = 0.0  # for as long as no point has been feasible
        if low <= high:
            spread = high - low or abs(low) or 1
            floor = low - spread
        return Batch(points, np.where(feasible, scores, floor), feasible)


class BoxTask(Task):
    polishes = False

    def __init__(self, box: BlackBox) -> None:
        self._box = box
        self.sign = 1 if box.maximize else -1
        self.meter = BoxScorer(box)
        self.forbidden = -self.sign * math.inf
        self.fingerprint = hashlib.sha256(box.vectors.tobytes()).hexdigest()

    @property
    def problem(self) -> BlackBox:
        return self._box

    def relax(self, given: Any) -> SDPSolution:
        """The box's vectors, made real. There is no bound."""
        box = self._box
        vectors = box.vectors / _scale(box)
        if given is not None and getattr(given, "_fingerprint", None) != self.fingerprint:
            raise InputError("a BlackBox has its own vectors, and takes no sdp")
        if np.iscomplexobj(vectors) or box.rule == "phase":
            real = np.hstack([vectors.real, -vectors.imag])
            imaginary = np.hstack([vectors.imag, vectors.real])
            vectors = real if box.rule == "sign" else np.vstack([real, imaginary])
        return SDPSolution(vectors, math.inf, math.inf, False, False, 0.0, self.fingerprint)

    def rule(self, embedding: Embedding, device: str) -> BoxRule:
        return BoxRule(self._box, embedding)

    def scorer(self, polish: int, device: str) -> BoxScorer:
        if polish:
            raise InputError("polish needs the gain of each move, which a BlackBox does not tell")
        return self.meter
