"""Between the user's values and the engine's bits. A fixed variable has none."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from hyperplane_env.kernels.bits.constraints import Verifier
from hyperplane_env.kernels.bits.encoding import Encoding
from hyperplane_env.problems.exact import rounded_up
from hyperplane_env.problems.mixed.linear import LinearProgram, has_linear_objective
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Domain
from hyperplane_env.solver.engine.protocols import Candidate, Partner
from hyperplane_env.solver.family import Fixed, Terms
from hyperplane_env.solver.models.highs.infeasibility import conflict
from hyperplane_env.solver.models.highs.partner import Highs
from hyperplane_env.solver.models.instance import Bits, DistinctBits
from hyperplane_env.solver.models.listing import MOST_LISTED, TIE, Listing, can_list
from hyperplane_env.solver.models.proof.incumbent import BestPoint
from hyperplane_env.support.errors import InputError

# HiGHS counts an integer's values in 32 bits, and may never return on a wider range.
_WIDEST_FOR_HIGHS = 2**30


def check_starts(given: Sequence[np.ndarray], fixed: Fixed, model: Model) -> None:
    for values in given:
        disagreeing = fixed.places[values[fixed.places] != fixed.values].tolist()
        if disagreeing:
            raise InputError(f"start and fixed disagree on the variable {model.labels[disagreeing[0]]!r}")


class ModelTerms(Terms):
    """A model's `Encoding`, joined to the search, the listing and HiGHS. A score is minus the energy."""

    def __init__(self, model: Model, maximize: bool, fixed: Fixed) -> None:
        low = model.ranges.low.copy()
        high = model.ranges.high.copy()
        low[fixed.places] = fixed.values
        high[fixed.places] = fixed.values
        encoding = Encoding(model, Domain(low, high, model.ranges.step), maximize or model.maximize)
        coding = encoding.coding
        self._encoding = encoding
        self._model = model
        self._fixed = fixed
        self._partner: Highs | None = None
        self.coding = coding
        canonical = None if coding.is_unique else coding.canonical
        verifier = None if model.feasibility.exact.all() else Verifier(model, coding)
        self.bits = Bits(encoding.binary, canonical, verifier, completion=encoding.completion)
        self.bits.bound = encoding.highest_score
        super().__init__(self.bits, model.kind, encoding.sign)
        self.ceiling = model.ceiling
        self.exact = not encoding.error
        self.allowance = int(encoding.allowance or 0)

    def for_listing(self, count: int, seconds_left: Callable[[], float]) -> Terms:
        model = self._posed()
        self._listing = Listing(model, self, seconds_left) if can_list(model) else None
        has_hidden_bits = self.bits.completion or (self._listing and self._listing.has_continuous)
        if has_hidden_bits or (self._listing and self.coding.size > MOST_LISTED):
            self.instance = DistinctBits(self.bits, self._settled, self._listing)
        return self

    def _completed(self, values: np.ndarray) -> np.ndarray:
        """The bits of the user's variables in these values, and of the helpers that follow from them."""
        bits = self.coding.bits(values.clip(self.coding.low, self.coding.high).astype(np.int64))
        return self.bits.completion(bits) if self.bits.completion else bits

    def _settled(self, bits: np.ndarray) -> np.ndarray:
        values = self.coding.values(bits)
        if self._listing and self._listing.has_continuous:
            best = self._listing.best_with(values)
            if best:
                return best.point
        return self._completed(values)

    def judged(self, columns: np.ndarray) -> Candidate | None:
        bits = self._completed(columns)
        score = self.bits.score(bits)
        return None if score is None else Candidate(score, bits)

    def cutoff(self, score: float) -> float:
        tie = min(self.allowance, int(TIE * abs(score)))
        better = int(score) + tie + Fraction(1, 2)
        return rounded_up(Fraction(self._encoding.error) - better * self._encoding.unit)

    def starts(self, given: Sequence[np.ndarray]) -> list[np.ndarray]:
        check_starts(given, self._fixed, self._model)
        return list(map(self.point, given))

    def point(self, values: np.ndarray) -> np.ndarray:
        return self.coding.bits(values)

    def stated(self) -> Model:
        """The model as the user stated it, with its sense and the fixed values."""
        return self._posed()

    def _posed(self) -> Model:
        """The model whose variables the bits stand for, with its sense and the fixed values."""
        ranges = Domain(self.coding.low, self.coding.high, self.coding.step)
        return replace(self._model, ranges=ranges, maximize=self.sign > 0)

    def _program(self) -> LinearProgram:
        return LinearProgram(self.stated())

    def partner(self) -> Partner | None:
        suits = self.coding.size and self.coding.spans.max() <= _WIDEST_FOR_HIGHS
        if suits and has_linear_objective(self.stated()):
            self._partner = Highs(self, self._program, required=False)
        return self._partner

    def partners_points(self) -> list[np.ndarray]:
        best = self._partner.best_point if self._partner else None
        return [] if best is None else [best]

    @cached_property
    def _grid(self) -> BestPoint:
        """An empty incumbent, whose `floor` rounds a bound down to a score that a point can have."""
        return BestPoint(self.bits.binary, 0)

    def highest_score(self, gain: float, slack: float, best: float) -> float:
        highest = Fraction(gain) + Fraction(slack + self._encoding.error) - self.sign * self._encoding.offset
        return self._grid.floor(math.floor(highest / self._encoding.unit))

    def explain(self, seconds: float) -> list[Hashable]:
        if self.coding.spans.max(initial=0) > _WIDEST_FOR_HIGHS:
            return []
        program = self._program()
        declared = self._model.declared
        if declared:  # a bound that follows from constraints would hide those from the conflict
            loose = np.setdiff1d(np.flatnonzero(declared.step < 2), self._fixed.places)
            program.low[loose] = declared.low[loose]
            program.high[loose] = declared.high[loose]
        return conflict(program, seconds)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.coding.values(points)

    def allows(self, values: np.ndarray) -> np.ndarray:
        return self._encoding.allows(values)

    def _nearest_values(self) -> np.ndarray:
        """The nearest miss may set two bits of a one-hot variable, so its values are capped."""
        return np.minimum(self.coding.values(self.bits.nearest_miss), self.coding.high)

    def nearest_miss(self) -> tuple[np.ndarray, dict[Hashable, float]]:
        values = self._nearest_values()
        return values, self._model.misses(values)

    def value(self, score: float) -> float:
        return self._encoding.value(score)

    def recount(self, values: np.ndarray) -> float:
        return self._model.objective(values)

    def bound(self, score: float) -> float:
        return self._encoding.bound(score)

    def least_score(self, value: float) -> int:
        encoding = self._encoding
        slack = encoding.error
        if not (self._model.integral and self.exact):
            slack += math.ulp(value) / 2
        return math.ceil((self.sign * (Fraction(value) - encoding.offset) - Fraction(slack)) / encoding.unit)

    def proves(self, score: float, bound: float) -> bool:
        return self._encoding.allowance is not None and super().proves(score, bound)
