"""The answer that `optimize` returns.

The private fields of a `Solution` are not for users. The rest of the package reads them through the functions
at the end of this file.
"""

import html
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hyperplane_env.problems.problem import by_label
from hyperplane_env.solver.plotting import draw_history
from hyperplane_env.support.text import counted, label_texts, number, percent

FORMAT_VERSION = 1  # the format version of an answer file
MOST_SHOWN = 30  # names printed in a list, at most
Status = Literal[
    "optimal", "target", "time_limit", "finished", "interrupted", "infeasible", "unbounded", "running"
]


def gap_between(value: float | None, bound: float | None) -> float | None:
    """The distance from the value to the bound, as a share of the larger of the two in size."""
    if value is None or bound is None:
        return None
    larger = max(abs(bound), abs(value))
    return abs(bound - value) / larger if larger else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An answer in the user's own terms: a cut and its sides, or an objective and its variables."""

    value: float | Any
    """An exact int if the problem's numbers are integers. None unless `feasible`."""
    bound: float | Any
    """No assignment has a better value. None if nothing is known."""
    bound_proved: bool
    """False if the bound rests on an iterative eigenvalue with a margin, or on HiGHS's tolerances."""
    optimal: bool
    """Whether `value` is proved to be the optimum."""
    status: Status
    """Why the work ended. Only a callback sees "running"."""
    seconds: float
    _about: dict[str, Any]
    """The entries of an answer file that describe the problem and the run, such as "name" and "sense"."""
    _labels: Sequence[Hashable]
    _found: list[tuple[float, np.ndarray]]
    """Each distinct solution's value, and its assignment in the order of the labels. The best comes first."""
    violated: tuple[Hashable, ...] = ()
    """Unless `feasible`, the names of the constraints that the nearest miss breaks."""
    conflict: tuple[Hashable, ...] = ()
    """For an infeasible model, the names of constraints that cannot all hold, if HiGHS has found some."""
    _misses: tuple[float, ...] = ()
    """By how much each constraint of `violated` is broken."""
    history: Sequence[tuple[float, Any, Any]] = ()
    """The seconds, the value and the bound at each improvement of either. One that was not known is None."""
    _is_model: bool = False

    def __repr__(self) -> str:
        gap = "None" if self.gap is None else percent(self.gap)
        return (
            f"Solution(value={self.value!r}, bound={self.bound!r}, gap={gap}, "
            f"bound_proved={self.bound_proved}, optimal={self.optimal}, status={self.status!r}, "
            f"seconds={self.seconds:.2f})"
        )

    def _repr_html_(self) -> str:
        verdict = f"{number(self.value)}, {self.message}" if self.feasible else self.message
        rows = {
            "Problem": self._about["name"],
            "Value": verdict,
            "Bound": number(self.bound),
            "Gap": "" if self.gap is None else percent(self.gap),
            "Status": self.status,
            "Seconds": f"{self.seconds:.2f}",
            "Assignment": preview(self),
        }
        cells = (
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in rows.items() if text
        )
        return f"<table>{''.join(cells)}</table>"

    def plot(self, ax: Any = None) -> Any:
        """Draw the value and the bound against time, and return the Matplotlib axes.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Raises:
            ImportError: If Matplotlib is not installed.
        """
        return draw_history(ax, self.history, self.seconds, self._about["name"], self.message)

    @property
    def missed_by(self) -> dict[Hashable, float]:
        """By how much the nearest miss breaks each constraint of `violated`."""
        return dict(zip(self.violated, self._misses, strict=False))

    @property
    def feasible(self) -> bool:
        """Whether an assignment that meets every constraint was found."""
        return bool(self._found)

    @property
    def gap(self) -> float | Any:
        """The distance from the value to the bound, as a share of the larger of the two. 0 if `optimal`."""
        return 0.0 if self.optimal else gap_between(self.value, self.bound)

    @property
    def message(self) -> str:
        """What is known of `value`, in words."""
        if solver := claiming_solver(self, "infeasible"):
            return f"infeasible within {solver}'s tolerances, which is not a proof"
        if self.status == "unbounded":
            return "but the model is unbounded: feasible assignments get better without end"
        if not self.feasible:
            return "proved infeasible" if self.status == "infeasible" else "no feasible solution was found"
        if self.optimal:
            return "proved optimal"
        if self.bound is None:
            return "with no bound"
        if solver := claiming_solver(self, "optimal"):
            return f"optimal within {solver}'s tolerances, which is not a proof"
        beyond = "above" if is_maximized(self) else "below"
        basis = "proved" if self.bound_proved else "not proved"
        return f"none is {beyond} {number(self.bound)} ({basis}; gap {percent(self.gap)})"

    @cached_property
    def assignment(self) -> dict[Any, int] | Any:
        """Each label's side, part, spin or value. None unless `feasible`."""
        return by_label(self._labels, best_array(self).tolist()) if self.feasible else None

    @cached_property
    def alternatives(self) -> list[tuple[float, dict[Any, int]]]:
        """The `n_best` distinct values and assignments, best first."""
        return [(value, by_label(self._labels, array.tolist())) for value, array in self._found]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold. Labels are strings in it."""
        texts = label_texts(self._labels)
        found = [
            {"value": value, "assignment": dict(zip(texts, array.tolist(), strict=True))}
            for value, array in self._found
        ]
        names = ("status", "value", "bound", "bound_proved", "gap", "optimal", "feasible", "seconds")
        figures = {name: getattr(self, name) for name in names}
        best = found[0] if found else self._failure_entries()
        return {"format_version": FORMAT_VERSION, **self._about, **figures, **best, "alternatives": found}

    def _failure_entries(self) -> dict[str, Any]:
        """What an answer file holds in place of an assignment when none is feasible."""
        violated = label_texts(self.violated)
        return {
            "assignment": None,
            "violated": violated,
            "missed_by": dict(zip(violated, self._misses, strict=False)),
            "conflict": label_texts(self.conflict),
        }


def ranked_arrays(solution: Solution) -> list[tuple[float, np.ndarray]]:
    """The solution's `alternatives`, with each assignment as an array in the order of the labels."""
    return solution._found


def best_array(solution: Solution) -> np.ndarray:
    """The assignment of a feasible solution, as an array in the order of the labels."""
    _, array = solution._found[0]
    return array


def is_maximized(solution: Solution) -> bool:
    return solution._about["sense"] == "maximize"


def unmet_weight(solution: Solution) -> float | None:
    """The weight of the soft clauses that a Max-SAT solution breaks. It is None for other problems."""
    return solution._about.get("unmet_weight")


def claiming_solver(solution: Solution, claim: str) -> str | None:
    """The outside solver, if any, that claims "optimal" or "infeasible" where there is no proof."""
    return solution._about.get(f"{claim}_within_tolerances_of")


def preview(solution: Solution) -> str:
    """The start of the assignment, as text. A model's variables that are 0 are left out."""
    if not solution.feasible:
        return ""
    array = best_array(solution)
    places = np.flatnonzero(array != 0) if solution._is_model else np.arange(len(array))
    words = [f"{solution._labels[at]}={number(array.item(at))}" for at in places[:MOST_SHOWN].tolist()]
    if len(places) > MOST_SHOWN:
        words.append(f"... and {len(places) - MOST_SHOWN:,} more")
    zeros = len(array) - len(places)
    if zeros:
        words.append(f"({counted(zeros, 'variable')} at 0)")
    return " ".join(words)
