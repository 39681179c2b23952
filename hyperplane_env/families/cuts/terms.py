"""Between the user's terms (labels, values, fixed variables) and the engine's graph."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env.kernels.edges import contracted
from hyperplane_env.problems.clauses import meets, satisfying
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.problems.reduction import Whole
from hyperplane_env.support.errors import InputError


class Terms:
    """Fixed nodes are merged into one, so `graph` may be smaller than the problem. Cuts here are its cuts."""

    def __init__(self, problem: Graph, maximize: bool, fixed: Mapping[Any, int] | None) -> None:
        self.problem, self.whole = problem, Whole(problem, maximize)
        self._quadratic = problem if isinstance(problem, Quadratic) else None
        self.kind = self._quadratic.kind if self._quadratic else "maxcut"
        self._choices = (1, -1) if self.kind == "ising" else (0, 1)  # the values of sides 0 and 1
        self._noun = "variable" if self._quadratic else "node"
        self.graph, nodes = self.whole.graph, self.whole.graph.num_nodes
        self._base, self._held, self._offset = np.zeros(nodes, np.uint8), np.zeros(nodes, bool), 0
        self._held[problem.num_nodes :] = True  # the anchor, on side 0
        self._clusters: np.ndarray | slice = slice(None)
        if fixed is not None and not hasattr(fixed, "items"):
            raise InputError(f"fixed must be a dict of labels and values, not {type(fixed).__name__}")
        if fixed is not None and len(fixed):
            places, sides = self._read(fixed, "fixed")
            self._base[places], self._held[places] = sides, True
            self._clusters = np.where(self._held, (~self._held).sum(), np.cumsum(~self._held) - 1).astype(
                np.uint32
            )
            self._offset = int(self.graph.count(self._base))
            self.graph = contracted(self.graph, self._base, self._clusters)

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: at for at, label in enumerate(self.problem.labels)}

    def _read(self, assignment: Any, name: str) -> tuple[list[int], list[int]]:
        places, sides = [], []
        for label, value in assignment.items():
            if label not in self._places:
                known = ", ".join(map(repr, self.problem.labels[:3]))
                raise InputError(
                    f"{name} names {label!r}, which is not a {self._noun} of this problem (such as {known})"
                )
            if not isinstance(value, numbers.Real | np.bool_) or value not in self._choices:
                raise InputError(
                    f"{name} gives {label!r} the value {value!r}; it must be "
                    f"{' or '.join(map(str, sorted(self._choices)))}"
                )
            places.append(self._places[label])
            sides.append(int(value == self._choices[1]))
        return places, sides

    def starts(self, start: Any) -> list[np.ndarray]:
        """The sides of one assignment or several.

        Where there are hard clauses, one that meets them is added.
        """
        if start is None or hasattr(start, "items") or hasattr(start, "assignment"):
            several = [] if start is None else [start]
        elif isinstance(start, str | bytes) or not isinstance(start, Sequence | np.ndarray):
            raise InputError(
                f"start must be an assignment {{label: value}}, or a list of them, not {start!r}"
            )
        else:
            several = [start] if len(start) and np.isscalar(start[0]) else list(start)
        if self._quadratic and (hard := self._quadratic.hard) is not None:
            held = np.flatnonzero(self._held[:-1])
            units = np.repeat(2 * held + self._base[held], 2).reshape(-1, 2)
            several.append(
                satisfying(self.problem.labels, np.vstack([hard, units]), "the hard clauses and fixed values")
            )
        return [self._start(getattr(one, "assignment", one)) for one in several]

    def _start(self, assignment: Any) -> np.ndarray:
        labels = self.problem.labels
        if not hasattr(assignment, "items"):
            if not isinstance(assignment, Sequence | np.ndarray) or len(assignment) != len(labels):
                raise InputError(
                    f"a start must be {{label: value}}, or {len(labels)} values in the order of the labels"
                )
            assignment = dict(zip(labels, assignment, strict=True))
        places, given = self._read(assignment, "start")
        if missing := set(range(len(labels))) - set(places):
            raise InputError(
                f"start lacks a value for the {self._noun} {labels[min(missing)]!r}"
                + f" and {len(missing) - 1} more" * (len(missing) > 1)
            )
        flips = self._base.copy()
        flips[places] ^= np.array(given, np.uint8)
        if flips[self._held].any() and not flips[self._held].all():  # all of them: a cut's mirror image
            raise InputError(
                f"start and fixed disagree on the {self._noun} {labels[int((flips * self._held).argmax())]!r}"
            )
        sides = np.empty(self.graph.num_nodes, np.uint8)
        sides[self._clusters] = flips
        return sides

    def values(self, sides: np.ndarray) -> np.ndarray:
        """The user's values, in the order of the labels."""
        flips = sides[self._clusters] ^ (sides[-1] if self._held.any() else 0)
        return np.array(self._choices, np.int8)[(self._base ^ flips)[: self.problem.num_nodes]]

    def allowed(self, values: np.ndarray) -> bool:
        return not self._quadratic or self._quadratic.hard is None or meets(self._quadratic.hard, values)

    def value(self, cut: int, values: np.ndarray) -> float:
        if self.whole.error:
            return self._quadratic.objective(values) if self._quadratic else self.problem.count(values)
        exact = self.whole.value(self._offset + cut)
        return int(exact) if self.whole.integral else float(exact)

    def bound(self, cut: int) -> float:
        """Rounded away from the values."""
        sign = self.whole.sign
        exact = sign * self.whole.bound(self._offset + cut)
        if self.whole.integral:
            return sign * math.floor(exact)
        return sign * (
            float(exact) if Fraction(float(exact)) >= exact else math.nextafter(float(exact), math.inf)
        )

    def least_cut(self, value: float) -> int:
        return self.whole.least_cut(value) - self._offset

    def proves(self, cut: int, bound: int) -> bool:
        return self.whole.proves(self._offset + cut, self._offset + bound)
