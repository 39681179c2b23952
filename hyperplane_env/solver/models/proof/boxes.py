"""Depth-first search over boxes of a model's own variables, with bounds from interval arithmetic.

A box is a range for each column. Constraints narrow it, which also settles the helper columns once the user's
variables are fixed. Every bound has room for rounding, so no assignment that is good enough is passed over.
"""

from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Lists
from hyperplane_env.kernels.jit import kernel, signed, subroutine
from hyperplane_env.problems.feasibility import ROUNDING, TOLERANCE
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.model import PLAIN, Model

_MOST_PASSES = 64  # over the constraints, for one box; enough to settle every bit of an integer in turn
_LOW = 0  # the side of a box that holds its lower ends
_HIGH = 1  # the side that holds its upper ends
# The places in `_Stack.figures`.
_WAITING = 0  # the number of boxes on the stack
_WORK = 1  # the number of coefficients read


class _Constraints(NamedTuple):
    entries: Lists
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray  # which columns are integers


class _Objective(NamedTuple):
    """The terms to minimise, but for the constant. A variable is `origin + step * column`."""

    terms: Lists
    cases: np.ndarray
    origins: np.ndarray
    steps: np.ndarray


class _Stack(NamedTuple):
    boxes: np.ndarray  # (depth, side, column)
    bounds: np.ndarray
    figures: np.ndarray


@subroutine
def _narrow_by(constraints: _Constraints, c: int, sign: int, limit: float, box: np.ndarray) -> int:
    """Apply `sign * sum <= limit` for constraint c.

    Returns how many ranges that narrows, or -1 if it cannot hold.
    """
    starts, columns, values = constraints.entries
    least = 0.0
    size = abs(limit)
    endless = 0
    for e in range(starts[c], starts[c + 1]):
        coefficient = sign * values[e]
        term = coefficient * box[_LOW if coefficient > 0 else _HIGH, columns[e]]
        if term == -np.inf:
            endless += 1
        else:
            least += term
            size += abs(term)
    length = signed(starts[c + 1]) - signed(starts[c])
    room = limit - least + ROUNDING * (length + 4) * size
    if endless == 0 and room < 0:
        return -1
    narrowed = 0
    for e in range(starts[c], starts[c + 1]):
        column = columns[e]
        coefficient = sign * values[e]
        near = _LOW if coefficient > 0 else _HIGH
        direction = 1.0 if coefficient > 0 else -1.0
        own_term = coefficient * box[near, column]
        if endless == 0:
            farthest = (room + own_term) / abs(coefficient)
        elif endless == 1 and own_term == -np.inf:
            farthest = room / abs(coefficient)
        else:
            continue
        if constraints.integer[column]:
            farthest = np.floor(farthest)
        if farthest < direction * box[1 - near, column]:
            box[1 - near, column] = direction * max(farthest, direction * box[near, column])
            narrowed += 1
    return narrowed


@subroutine
def _narrow(constraints: _Constraints, box: np.ndarray, figures: np.ndarray) -> bool:
    """Narrow the box in place. False if nothing in it is feasible."""
    for _ in range(_MOST_PASSES):
        figures[_WORK] += 1 + len(constraints.entries.values)
        narrowed = 0
        for c in range(len(constraints.lower)):
            for sign in range(-1, 2, 2):
                limit = constraints.upper[c] if sign > 0 else -constraints.lower[c]
                if limit < np.inf:
                    count = _narrow_by(constraints, c, sign, limit, box)
                    if count < 0:
                        return False
                    narrowed += count
        if narrowed == 0:
            break
    return True


@subroutine
def _times(a: float, b: float) -> float:
    """A product of two ends of ranges, in which 0 times infinity is 0."""
    return a * b if a != 0 and b != 0 else 0.0


@subroutine
def _least_cost(objective: _Objective, box: np.ndarray) -> float:
    starts, variables, coefficients = objective.terms
    total = 0.0
    error = 0.0
    for term in range(len(coefficients)):
        least = coefficients[term]
        most = coefficients[term]
        for e in range(starts[term], starts[term + 1]):
            variable = variables[e]
            low = objective.origins[variable] + objective.steps[variable] * box[_LOW, variable]
            high = objective.origins[variable] + objective.steps[variable] * box[_HIGH, variable]
            case = objective.cases[e]
            if case != PLAIN:
                possible = low <= case <= high
                low = 1.0 if possible and low == high else 0.0
                high = 1.0 if possible else 0.0
            corners = _times(least, low), _times(least, high), _times(most, low), _times(most, high)
            least = min(corners)
            most = max(corners)
        if least != 0:
            total += least
            order = signed(starts[term + 1]) - signed(starts[term])
            error += ROUNDING * (abs(total) + (order + 1) * abs(least))
    return total - error


@subroutine
def _widest(box: np.ndarray, columns: np.ndarray) -> int:
    """The first of these columns with the widest range, or -1 if all are fixed."""
    widest = -1
    width = 0.0
    for column in columns:
        if box[_HIGH, column] - box[_LOW, column] > width:
            widest = column
            width = box[_HIGH, column] - box[_LOW, column]
    return widest


@kernel
def _advance(
    constraints: _Constraints,
    objective: _Objective,
    branching: np.ndarray,
    stack: _Stack,
    cutoff: float,
    until: int,
) -> bool:
    """Work until the count of work reaches `until`, or no box waits. True if it stops early at a leaf.

    A leaf is a box in which the `branching` columns are fixed. It is the one last taken off the stack.
    """
    boxes, bounds, figures = stack
    while figures[_WAITING] > 0 and figures[_WORK] < until:
        figures[_WAITING] -= 1
        top = figures[_WAITING]
        if bounds[top] >= cutoff:
            continue
        column = _widest(boxes[top], branching)
        if column < 0:
            return True
        for side in range(2):
            for other in range(boxes.shape[2]):
                boxes[top + 1, side, other] = boxes[top, side, other]
        middle = np.floor((boxes[top, _LOW, column] + boxes[top, _HIGH, column]) / 2)
        boxes[top, _LOW, column] = middle + 1
        boxes[top + 1, _HIGH, column] = middle
        for half in range(top, top + 2):
            feasible = _narrow(constraints, boxes[half], figures)
            bounds[half] = _least_cost(objective, boxes[half]) if feasible else np.inf
            figures[_WORK] += len(objective.cases) + boxes.shape[2]
        if bounds[top] < bounds[top + 1]:  # the more promising half is taken first
            bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
            for side in range(2):
                for other in range(boxes.shape[2]):
                    kept = boxes[top, side, other]
                    boxes[top, side, other] = boxes[top + 1, side, other]
                    boxes[top + 1, side, other] = kept
        figures[_WAITING] = top + 2
    return False


class Boxes:
    """A model in the arrays that the search takes. Its cost is minus the objective, if that is maximised."""

    def __init__(self, model: Model) -> None:
        program = LinearProgram(model)
        self.program = program
        allowed = np.zeros(len(program.lower))
        if isinstance(model, MixedModel):  # the program of any other model is widened already
            allowed[: len(program.named)][program.named] = TOLERANCE
        matrix = program.matrix.copy()
        matrix.eliminate_zeros()
        limits = program.lower - allowed, program.upper + allowed
        self.constraints = _Constraints(Lists.of(matrix), *limits, program.integer)
        starts, variables, cases, coefficients = model.polynomial.chosen(np.diff(model.polynomial.starts) > 0)
        costs = coefficients.astype(np.float64) * (-1 if model.maximize else 1)
        terms = Lists(starts.astype(np.uint32), variables.astype(np.uint32), costs)
        self.objective = _Objective(terms, cases, program.origin, program.steps.astype(np.float64))
        self.whole = np.array([program.low, program.high])

    def by_weight(self, columns: np.ndarray) -> np.ndarray:
        """These columns, with those first that weigh most in the objective, since they prune soonest."""
        starts, variables, costs = self.objective.terms
        weights = np.bincount(variables, np.repeat(np.abs(costs), np.diff(starts)), self.whole.shape[1])
        return columns[np.argsort(-weights[columns], kind="stable")]


class BoxSearch:
    """A search of one box, in which the `branching` columns must be bounded integers."""

    def __init__(self, boxes: Boxes, box: np.ndarray, branching: np.ndarray) -> None:
        self._boxes = boxes
        self._branching = branching
        _, halvings = np.frexp(box[_HIGH, branching] - box[_LOW, branching])
        depth = int(halvings.sum()) + 2
        self._stack = _Stack(np.empty((depth, *box.shape)), np.full(depth, -np.inf), np.array([1, 0]))
        self._stack.boxes[0] = box

    @property
    def ended(self) -> bool:
        return not self._stack.figures[_WAITING]

    @property
    def work(self) -> int:
        """The number of coefficients read so far."""
        return int(self._stack.figures[_WORK])

    def next_leaf(self, cutoff: float, work: int) -> np.ndarray | None:
        """The next box with those columns fixed that may cost less than `cutoff`, if `work` finds one."""
        boxes = self._boxes
        stack = self._stack
        found = _advance(boxes.constraints, boxes.objective, self._branching, stack, cutoff, self.work + work)
        return stack.boxes[stack.figures[_WAITING]].copy() if found else None
