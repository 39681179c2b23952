"""The true best assignments of a model with few variables, however many helper columns it has.

Two assignments are distinct if they differ in an integer variable. Each comes with the best values of its
continuous variables.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.mixed.reduced import ReducedModel
from hyperplane_env.problems.model import Model
from hyperplane_env.solver.engine.protocols import Candidate
from hyperplane_env.solver.engine.ranking import Ranking
from hyperplane_env.solver.models.proof.boxes import Boxes, BoxSearch

MOST_LISTED = 23  # variables that are not fixed; a model with more is left to the search
TIE = 5e-14  # fractional values that differ by less than this share of their size are taken for equal
_MOST_WORK = 3e8  # coefficients read, in about a second, where there are over 2**MOST_LISTED assignments
_JUDGING_WORK = 50_000  # the work of scoring one assignment, in the same unit
_JUDGED_FOR_EACH = 30  # assignments that may be scored, beyond that work, for each one that is wanted
_STRIDE = 2_000_000  # work between two looks at the clock


class Judge(Protocol):
    """What a listing needs of a family's terms."""

    def judged(self, columns: np.ndarray) -> Candidate | None:
        """The point that has the user's variables of these columns, with its score, if it is feasible."""

    def cutoff(self, score: float) -> float:
        """A point that beats this score costs less than this, without the objective's constant."""


def _free_variables(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The places of the user's integer variables that are not fixed, and those of the continuous ones."""
    stated = model.stated if isinstance(model, ReducedModel) else model
    count = len(stated.labels)
    free = model.ranges.low[:count] < model.ranges.high[:count]
    continuous = stated.ranges.step[:count] == 0
    return np.flatnonzero(free & ~continuous), np.flatnonzero(free & continuous)


def can_list(model: Model) -> bool:
    """Continuous variables must have been eliminated or put on a grid, and integers must be bounded."""
    integers, continuous = _free_variables(model)
    if isinstance(model, MixedModel) and len(continuous):
        return False
    bounded = np.isfinite(model.ranges.high[integers] - model.ranges.low[integers]).all()
    return bool(bounded) and len(integers) + len(continuous) <= MOST_LISTED


class Listing:
    def __init__(self, model: Model, judge: Judge, seconds_left: Callable[[], float]) -> None:
        self._judge = judge
        self._seconds_left = seconds_left
        self._boxes = Boxes(model)
        integers, continuous = _free_variables(model)
        self._integers = self._boxes.by_weight(integers)
        self._on_grids = self._boxes.by_weight(continuous)
        self._work = 0
        self._cut_short = False

    @property
    def has_continuous(self) -> bool:
        return len(self._on_grids) > 0

    def best(self, count: int) -> list[Candidate] | None:
        """The `count` best; or None if that takes too much work, or more than half of the time."""
        low, high = self._boxes.whole[:, self._integers]
        few = math.prod(int(width) + 1 for width in high - low) <= 2**MOST_LISTED
        most_work = math.inf if few else self._work + _MOST_WORK + count * _JUDGED_FOR_EACH * _JUDGING_WORK
        half_time = self._seconds_left() / 2

        def go_on() -> bool:
            return self._work < most_work and self._seconds_left() >= half_time and not self._cut_short

        best = self._search(self._boxes.whole, self._integers, count, self._best_within, go_on)
        return None if self._cut_short else best

    def best_with(self, values: np.ndarray) -> Candidate | None:
        """The best point that has the integer variables of these values."""
        program = self._boxes.program
        box = self._boxes.whole.copy()
        places = self._integers
        box[:, places] = (values[places] - program.origin[places]) / program.steps[places]
        return self._best_within(box)

    def _best_within(self, box: np.ndarray) -> Candidate | None:
        """The best point of a box in which the integer variables are fixed."""
        if not self.has_continuous:
            return self._judged(box)
        most_work = self._work + _MOST_WORK
        best = self._search(box, self._on_grids, 1, self._judged, lambda: self._work < most_work)
        return best[0] if best else None

    def _judged(self, box: np.ndarray) -> Candidate | None:
        self._work += _JUDGING_WORK
        program = self._boxes.program
        return self._judge.judged(program.origin + program.steps * box[0])

    def _search(
        self,
        box: np.ndarray,
        branching: np.ndarray,
        count: int,
        best_of_leaf: Callable[[np.ndarray], Candidate | None],
        go_on: Callable[[], bool],
    ) -> list[Candidate]:
        search = BoxSearch(self._boxes, box, branching)
        ranking = Ranking(count)
        cutoff = math.inf
        while not search.ended:
            work_before = search.work
            leaf = search.next_leaf(cutoff, _STRIDE)
            self._work += search.work - work_before
            found = None if leaf is None else best_of_leaf(leaf)
            if found and ranking.offer(found) and ranking.floor > -math.inf:
                cutoff = self._judge.cutoff(ranking.floor)
            if not go_on():
                break
        if not search.ended:
            self._cut_short = True
        return ranking.ranked()
