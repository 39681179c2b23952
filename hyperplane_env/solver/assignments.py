"""Reading the user's `start` and `fixed`: from labels and values to arrays."""

import numbers
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.problems.problem import Problem, in_label_order
from hyperplane_env.solver.family import Fixed
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.text import number

_LARGEST_EXACT = 2**53  # floats hold every integer up to this size
_EXAMPLES = 3  # labels that an error shows, so that the user sees what the problem's labels look like


class Assignments:
    """Checks assignments against a problem's labels, and against the values that its variables can take."""

    def __init__(self, problem: Problem) -> None:
        self._labels = problem.labels
        self._noun = problem.variable_noun
        self._domain = [np.broadcast_to(part, len(self._labels)) for part in problem.domain]

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: at for at, label in enumerate(self._labels)}

    def fixed(self, fixed: Any) -> Fixed:
        if fixed is None:
            fixed = {}
        if not hasattr(fixed, "items"):
            raise InputError(f"fixed must be a dict of labels and values, not {type(fixed).__name__}")
        places, values = self.labelled(fixed, "fixed")
        return Fixed(places, values)

    def starts(self, start: Any) -> list[np.ndarray]:
        """The values of one assignment or several, in the order of the labels."""
        if start is None:
            return []
        if hasattr(start, "items") or hasattr(start, "assignment"):
            several = [start]
        elif isinstance(start, str | bytes) or not isinstance(start, Sequence | np.ndarray):
            raise InputError(
                f"start must be an assignment {{label: value}}, or a list of them, not {start!r}"
            )
        elif len(start) and np.isscalar(start[0]):
            several = [start]
        else:
            several = list(start)
        feasible = [one for one in several if getattr(one, "feasible", True)]
        return [self._complete(getattr(one, "assignment", one)) for one in feasible]

    def _complete(self, assignment: Any) -> np.ndarray:
        """The values of a start, which must have one for every variable, in the order of the labels."""
        count = len(self._labels)
        if not hasattr(assignment, "items"):
            if not isinstance(assignment, Sequence | np.ndarray) or len(assignment) != count:
                raise InputError(f"a start must be {{label: value}}, or an array of {count} values")
            return self.checked(np.arange(count), in_label_order(self._labels, assignment), "start")
        places, values = self.labelled(assignment, "start")
        missing = np.setdiff1d(np.arange(count), places)
        if len(missing):
            message = f"start lacks a value for the {self._noun} {self._labels[int(missing[0])]!r}"
            if len(missing) > 1:
                message += f" and {len(missing) - 1} more"
            raise InputError(message)
        ordered = np.empty(count, values.dtype)
        ordered[places] = values
        return ordered

    def labelled(self, assignment: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The places and the values of a mapping's labels. `name` is the argument that held the mapping."""
        pairs = list(assignment.items())
        for label, _ in pairs:
            if label not in self._places:
                known = ", ".join(map(repr, self._labels[:_EXAMPLES]))
                raise InputError(
                    f"{name} names {label!r}, which is not a {self._noun} of this problem (such as {known})"
                )
        places = np.array([self._places[label] for label, _ in pairs], np.int64)
        return places, self.checked(places, [value for _, value in pairs], name)

    def checked(self, places: np.ndarray, given: Any, name: str) -> np.ndarray:
        """The `given` values as an array, if the variables at `places` can take them."""
        plain = isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "biuf"
        values = np.array(given if plain else [_number(value) for value in given], np.float64)
        low, high, step = (part[places] for part in self._domain)
        origin = np.where(step > 1, low, 0)
        grid = np.maximum(step, 1)
        nearest = np.where(step, origin + grid * np.rint((values - origin) / grid), values)
        wrong = np.flatnonzero(np.clip(nearest, low, high) != values)
        if len(wrong):
            at = int(wrong[0])
            allowed = _allowed_values(low[at].item(), high[at].item(), step[at].item())
            shown = given[at].item() if plain else given[at]
            raise InputError(
                f"{name} gives {self._labels[int(places[at])]!r} the value {shown!r}; it must be {allowed}"
            )
        return values.astype(np.int64 if low.dtype.kind != "f" else np.float64)


def _allowed_values(low: float, high: float, step: float) -> str:
    """A variable's domain in words. A step of 0 stands for a real variable."""
    if step and high - low == step:
        return f"{number(low)} or {number(high)}"
    kind = "an integer" if step else "a number"
    return f"{kind} from {number(low)} to {number(high)}"


def _number(value: Any) -> Any:
    """The value itself, or NaN if no variable could take it."""
    is_number = isinstance(value, numbers.Real | np.bool_)
    return value if is_number and -_LARGEST_EXACT <= value <= _LARGEST_EXACT else np.nan
