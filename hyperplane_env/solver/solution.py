"""What `optimize` hands back."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hyperplane_env.support.text import label_texts

FORMAT_VERSION = 1
Status = Literal["optimal", "target", "time_limit", "finished", "interrupted", "running"]


def gap_between(value: float, bound: float) -> float:
    return abs(bound - value) / (max(abs(bound), abs(value)) or 1)


@dataclass(frozen=True, eq=False)
class Solution:
    """An answer in the user's own terms: a cut and its sides, or an objective and its variables."""

    value: float
    """An exact int if the problem's numbers are whole."""
    bound: float
    """No assignment has a better value."""
    bound_proved: bool
    """False if the bound rests on an iterative eigenvalue with a margin."""
    optimal: bool
    """Whether `value` is proved to be the optimum."""
    status: Status
    """Why the work ended. Only a callback sees "running"."""
    seconds: float
    _about: dict[str, Any] = field(repr=False)
    _labels: Sequence[Hashable] = field(repr=False)
    _found: list[tuple[float, np.ndarray]] = field(repr=False)

    @property
    def gap(self) -> float:
        """The distance from the value to the bound, as a share of the larger of the two."""
        return gap_between(self.value, self.bound)

    @cached_property
    def assignment(self) -> dict[Any, int]:
        """`{label: 0 or 1}`, or -1 and 1 for Ising spins."""
        return dict(zip(self._labels, self._found[0][1].tolist(), strict=True))

    @cached_property
    def alternatives(self) -> list[tuple[float, dict[Any, int]]]:
        """The `n_best` distinct values and assignments, best first."""
        return [
            (value, dict(zip(self._labels, values.tolist(), strict=True))) for value, values in self._found
        ]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold. Labels are strings in it."""
        texts = label_texts(self._labels)
        found = [
            {"value": value, "assignment": dict(zip(texts, values.tolist(), strict=True))}
            for value, values in self._found
        ]
        names = ("status", "value", "bound", "bound_proved", "gap", "optimal", "seconds")
        figures = {name: getattr(self, name) for name in names}
        return {"format_version": FORMAT_VERSION, **self._about, **figures, **found[0], "alternatives": found}
