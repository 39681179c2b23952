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


class Assignments:
    def __init__(self, problem: Problem) -> None:
        self._labels = problem.labels
        self._noun = problem.nouns[0]
        self._domain = [np.broadcast_to(part, len(self._labels)) for part in problem.domain]

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: at for at, label in enumerate(self._labels)}

    def fixed(self, fixed: Any) -> Fixed:
        if fixed is not None and not hasattr(fixed, "items"):
            raise InputError(f"fixed must be a dict of labels and values, not {type(fixed).__name__}")
        return Fixed(*self._labelled({} if fixed is None else fixed, "fixed"))

    def starts(self, start: Any) -> list[np.ndarray]:
        """The values of one assignment or several, in the order of the labels."""
        if start is None or hasattr(start, "items") or hasattr(start, "assignment"):
            several = [] if start is None else [start]
        elif isinstance(start, str | bytes) or not isinstance(start, Sequence | np.ndarray):
            raise InputError(
                f"start must be an assignment {{label: value}}, or a list of them, not {start!r}"
            )
        else:
            several = [start] if len(start) and np.isscalar(start[0]) else list(start)
        feasible = [one for one in several if getattr(one, "feasible", True)]
        return [self._complete(getattr(one, "assignment", one)) for one in feasible]

    def _complete(self, assignment: Any) -> np.ndarray:
        count = len(self._labels)
        if not hasattr(assignment, "items"):
            if not isinstance(assignment, Sequence | np.ndarray) or len(assignment) != count:
                raise InputError(f"a start must be {{label: value}}, or an array of {count} values")
            return self._checked(np.arange(count), in_label_order(self._labels, assignment), "start")
        places, values = self._labelled(assignment, "start")
        if len(missing := np.setdiff1d(np.arange(count), places)):
            raise InputError(
                f"start lacks a value for the {self._noun} {self._labels[int(missing[0])]!r}"
                + f" and {len(missing) - 1} more" * (len(missing) > 1)
            )
        ordered = np.empty(count, values.dtype)
        ordered[places] = values
        return ordered

    def _labelled(self, assignment: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
        pairs = list(assignment.items())
        for label, _ in pairs:
            if label not in self._places:
                known = ", ".join(map(repr, self._labels[:3]))
                raise InputError(
                    f"{name} names {label!r}, which is not a {self._noun} of this problem (such as {known})"
                )
        places = np.array([self._places[label] for label, _ in pairs], np.int64)
        return places, self._checked(places, [value for _, value in pairs], name)

    def _checked(self, places: np.ndarray, given: Any, name: str) -> np.ndarray:
        plain = isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "biuf"
        values = np.array(given if plain else [_number(value) for value in given], np.float64)
        low, high, step = (part[places] for part in self._domain)
        origin = np.where(step > 1, low, 0)
        grid = np.maximum(step, 1)
        nearest = np.where(step, origin + grid * np.rint((values - origin) / grid), values)
        if len(wrong := np.flatnonzero(np.clip(nearest, low, high) != values)):
            at = int(wrong[0])
            least = number(low[at].item())
            most = number(high[at].item())
            allowed = f"{'an integer' if step[at] else 'a number'} from {least} to {most}"
            allowed = f"{least} or {most}" if step[at] and high[at] - low[at] == step[at] else allowed
            shown = given[at].item() if plain else given[at]
            raise InputError(
                f"{name} gives {self._labels[int(places[at])]!r} the value {shown!r}; it must be {allowed}"
            )
        return values.astype(np.int64 if low.dtype.kind != "f" else np.float64)


def _number(value: Any) -> Any:
    """NaN for whatever no variable can be."""
    return value if isinstance(value, numbers.Real | np.bool_) and -(2**53) <= value <= 2**53 else np.nan  # type: ignore[operator]
