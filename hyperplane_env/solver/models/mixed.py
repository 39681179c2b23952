"""Mixed models for the engine: on bits if they reduce to integers, and else for HiGHS alone."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from hyperplane_env.problems.mixed.linear import LinearProgram, has_linear_objective
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.mixed.ranges import unbounded
from hyperplane_env.problems.mixed.reduced import ReducedModel, reduced_model
from hyperplane_env.problems.model import Model, missed_by
from hyperplane_env.solver.engine.protocols import Candidate, Instance, Method, Partner
from hyperplane_env.solver.family import Fixed, Terms
from hyperplane_env.solver.models.highs.infeasibility import conflict, least_miss
from hyperplane_env.solver.models.highs.partner import Highs
from hyperplane_env.solver.models.listing import TIE, Listing, can_list
from hyperplane_env.solver.models.terms import ModelTerms, check_starts
from hyperplane_env.support.errors import InputError

# A linear model is left to HiGHS if solving for each continuous variable in each of its constraints reads
# more entries than this, some 0.1 s. Such a model hardly ever reduces to integers.
_MOST_ENTRIES = 20_000
# The error from reading numbers as decimals and restoring variables, as a share of the objective's size.
_ROUNDING = 1e-14
_OF_SMALLEST = 1e-3  # values that differ by this share of the smallest cost are never taken for equal


def mixed_terms(model: MixedModel, maximize: bool, fixed: Fixed) -> Terms:
    model = model.with_fixed(*fixed, maximize)
    if not has_linear_objective(model):
        return ReducedTerms(reduced_model(model), fixed)
    constraints = model.rows
    entries = np.diff(constraints.starts)[constraints.owners] @ model.continuous[constraints.variables]
    if entries <= _MOST_ENTRIES:
        with contextlib.suppress(InputError):  # which says that the model does not reduce to integers
            return ReducedTerms(reduced_model(model), fixed)
    return ContinuousTerms(model, fixed)


class ReducedTerms(ModelTerms):
    """Points are the reduced model's bits. Values are the user's variables, and are checked as stated."""

    recounted = None

    def __init__(self, reduced: ReducedModel, fixed: Fixed) -> None:
        super().__init__(reduced, False, Fixed.none())
        self._reduced = reduced
        self._stated_fixed = fixed
        self._slip = 0.0  # by which the stated objective may differ from the reduced one
        if reduced.steps:
            self.exact = False
            sizes = np.abs(reduced.polynomial.coefficients.astype(np.float64))
            integer = reduced.integral and all(getattr(step, "unit", 1) == 1 for step in reduced.steps)
            if not integer:
                self._slip = _ROUNDING * float(np.abs(reduced.reaches()).sum() + sizes.sum())

    def stated(self) -> Model:
        return self._reduced.stated

    def for_listing(self, count: int, seconds_left: Callable[[], float]) -> Terms:
        """The bounds that were given to unbounded integers keep only one best assignment, so they widen."""
        terms = self
        if unbounded(self._reduced.stated.domain).any():
            terms = ReducedTerms(reduced_model(self._reduced.stated, count), self._stated_fixed)
        return ModelTerms.for_listing(terms, count, seconds_left)

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        check_starts(given, self._stated_fixed, self.stated())
        return list(map(self.point, given))

    def point(self, values: np.ndarray) -> np.ndarray:
        return self.coding.bits(self._reduced.reduced(values))

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.array([self._reduced.restored(values) for values in self.coding.values(points)])

    def allows(self, values: np.ndarray) -> np.ndarray:
        return self.stated().broken(values).sum(axis=1) == 0

    def nearest_miss(self) -> tuple[np.ndarray, dict[Hashable, float]]:
        values = self._reduced.restored(self._nearest_values())
        return values, self.stated().misses(values)

    def recount(self, values: np.ndarray) -> float:
        return self.stated().objective(values)

    def bound(self, score: float) -> float:
        bound = super().bound(score)
        if self._slip:  # adding 0.0 would turn an exact integer into a float
            bound += self.sign * self._slip
        return bound

    def least_score(self, value: float) -> int:
        if self._slip:
            value -= self.sign * self._slip
        return super().least_score(value)


class _Assignments(Instance):
    """A point is the values of the user's variables, as floats. There is no search."""

    def __init__(self, model: MixedModel) -> None:
        self._model = model
        self.listing: Listing | None = None

    def score(self, point: np.ndarray) -> float | None:
        if self._model.broken(point[None]).any():
            return None
        return self._model.objective(point) * (1 if self._model.maximize else -1)

    def methods(self) -> Sequence[Method]:
        return []

    def near_zero(self) -> np.ndarray:
        low, high, step = self._model.domain
        return np.where(step > 1, low, np.clip(0.0, low, high)) + 0.0

    def first_points(self) -> Iterator[np.ndarray]:
        """A point that is feasible only by the tolerance could beat the optimum, and so is left out."""
        point = self.near_zero()
        misses = missed_by(self._model.rows, self._model.completed(point), self._model.mixed_rows)
        if max(misses.values(), default=0) <= 0:
            yield point

    def best_points(self, count: int) -> list[Candidate] | None:
        return self.listing.best(count) if self.listing else None


class ContinuousTerms(Terms):
    def __init__(self, model: MixedModel, fixed: Fixed) -> None:
        self._assignments = _Assignments(model)
        super().__init__(self._assignments, model.kind, 1 if model.maximize else -1)
        self._model = model
        self._fixed = fixed
        self._nearest = self._assignments.near_zero()

    def for_listing(self, count: int, seconds_left: Callable[[], float]) -> Terms:
        if can_list(self._model):
            self._assignments.listing = Listing(self._model, self, seconds_left)
        return self

    def judged(self, columns: np.ndarray) -> Candidate | None:
        point = self.point(columns[: len(self._model.labels)])
        score = self._assignments.score(point)
        return None if score is None else Candidate(score, point)

    def cutoff(self, score: float) -> float:
        starts, _, _, coefficients = self._model.polynomial
        coefficients = coefficients.astype(np.float64)
        is_constant = np.diff(starts) == 0
        smallest = np.abs(coefficients[~is_constant & (coefficients != 0)]).min(initial=math.inf)
        tie = min(TIE * abs(score), _OF_SMALLEST * smallest)
        return float(self.sign * coefficients[is_constant].sum() - score - tie)

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        check_starts(given, self._fixed, self._model)
        return list(map(self.point, given))

    def point(self, values: np.ndarray) -> np.ndarray:
        return values.astype(np.float64) + 0.0  # which turns -0.0 into 0.0, so that equal points are one

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.array([self._model.shown(point) for point in points])

    def allows(self, values: np.ndarray) -> np.ndarray:
        return self._model.broken(values).sum(axis=1) == 0

    def value(self, score: float) -> float:
        return self.sign * score + 0  # adding 0 turns -0.0 into 0.0

    def partner(self) -> Partner:
        return Highs(self, lambda: LinearProgram(self._model), required=True)

    def highest_score(self, gain: float, slack: float, best: float) -> float:
        if self._model.integral:
            return math.floor(gain + slack)
        return best if abs(best - gain) <= slack else gain

    def explain(self, seconds: float) -> list[Hashable]:
        program = LinearProgram(self._model)
        nearer = least_miss(program, seconds / 2)
        if nearer is not None and self._model.misses(nearer):
            self._nearest = nearer
        return conflict(program, seconds / 2)

    def nearest_miss(self) -> tuple[np.ndarray, dict[Hashable, float]]:
        return self._model.shown(self.point(self._nearest)), self._model.misses(self._nearest)
