"""What a cell hands back: a record of its figures, or a failure."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Record:
    """What a comparison shows of one finished cell. All figures are values of the problem's own objective.

    Every method gives the first three fields, and leaves out those of the others that it does not have.
    """

    best: float
    """The best value that the method found by itself."""
    evaluations: int | None
    """How many assignments it scored, if that is known."""
    seconds: float
    last_avg: float | None = None
    """The mean value of its last batch, or of its chains at their end."""
    bound: float | None = None
    """No assignment has a better value."""
    pgw_equal_budget: float | None = None
    """The best value of uniform hyperplanes, with as many evaluations."""
    refined: float | None = None
    """The best value after the finishing search."""
    curve_evaluations: list[int] = field(default_factory=list, repr=False)
    """The numbers of evaluations at which the curve has a point."""
    curve_best: list[float] = field(default_factory=list, repr=False)
    """The best value so far at each point of the curve."""
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    """Whatever else the method reports, in its own form. For a run of `solve`, it is the whole result."""


@dataclass(frozen=True)
class Failure:
    cause: str

    @classmethod
    def from_error(cls, error: BaseException) -> Self:
        return cls(f"{type(error).__name__}: {error}")


Outcome = Record | Failure
