"""All that the engine knows of a problem. A family subclasses these, and need not override what has a body.

A *point* is one solution, as a one-dimensional array in the family's own coding. Its *score* is exact, and
higher is better. A *bound* is a score that no point passes: infinity says nothing, and minus infinity that
no point is feasible. *Work* is counted, never timed; a unit is about a nanosecond of one core.
"""

import enum
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from hyperplane_env.support.steps import Work

SMALLEST_JOB = 4e5  # below this much work, planning a job costs more than doing it

Steps = Generator[np.ndarray | None, None, float | None]
"""Yields None after each slice of work, and any point worth a look. It may return a figure that compares
settings with less noise than its best score does."""


class Candidate(NamedTuple):
    score: float
    point: np.ndarray
    """The point is feasible, and in its canonical form."""


class Role(enum.Enum):
    EXPLORE = enum.auto()
    """Starts afresh, or from the user's starts."""
    IMPROVE = enum.auto()
    """Improves its first parent with the help of the others, all from the pool."""
    DIVERSIFY = enum.auto()
    """Varies an explorer so that it avoids its parents, which are that explorer's latest results."""


class Timer(NamedTuple):
    """The search's own seconds on one thread, without those of the proof."""

    spent: Callable[[], float]
    """The seconds since the job began."""
    left: Callable[[], float]
    """The seconds until the time limit."""


@dataclass(frozen=True)
class Job:
    work: float
    setting: float
    """The method's one free parameter."""
    rng: np.random.Generator
    parents: Sequence[np.ndarray] = ()
    trial: bool = False
    """Whether it runs to try out its setting."""
    keep: int = 1
    """How many distinct points are wanted."""
    elapsed: Callable[[], float] | None = None
    """Under a time limit, gives the share of the job's forecast time that has passed."""
    timer: Timer | None = None
    """Given to a thread's last job under a time limit, which may follow it and ignore its `work`."""


class Method(Protocol):
    """A way to search one instance. Several threads may run its jobs at once."""

    role: Role = Role.EXPLORE
    least_work: float = SMALLEST_JOB
    """The smallest job that is any use."""
    settings: tuple[float, ...] = (1.0,)
    """Values of the method's setting to try, in equal ratios. The first is the usual one."""
    favour: float = 1.0
    """Multiplies an explorer's claim on the time, where more is known of it than its scores will show."""
    likely: bool = True
    """Whether it often pays on this kind of problem. If not, it starts small, and only if that is cheap."""
    longest_work: float = 0
    """Up to this much work, one last job beats several shorter ones. That job must follow its `timer`."""
    interruptible: bool = True
    """Whether a job that is cut short is still of use. If not, one is started only if it can finish."""
    least_parents: int = 0
    """An improver gets no job until the pool holds this many points."""
    varies: "Method | None" = None
    """For a diversifier, the explorer that it varies."""

    def prepare(self) -> None:
        """Lay the instance out. Called once, before the first job."""
        return

    def run(self, job: Job) -> Steps: ...


class Prover(Protocol):
    """Bounds an instance, and in the end solves it. Any thread may call it."""

    share: float = 0.15
    """The prover's share of all threads' time, when no proof is asked for."""
    least_work: float = 0
    """It finds no bound with less work than this, so a search keeps a share that would be smaller."""

    @property
    def nodes(self) -> int:
        """The number of branch-and-bound nodes solved so far."""
        return 0

    def offer(self, point: np.ndarray) -> None:
        """Take note of the search's best point, and prune by its score."""
        return

    def best_above(self, score: float) -> Candidate | None:
        """The best point that the prover knows, if it has more than this score."""
        return None

    def bounds(self) -> tuple[float, float]:
        """The proved bound, and the tightest one, which need not be proved."""

    def work(self) -> Iterator[bool]:
        """Do one thread's part of the proof, in short steps. Yields False while there is nothing to do."""

    def fixed_work(self) -> Iterator[None]:
        """A bound for a run with no limit: steps that end soon, and do not depend on the clock."""
        return iter(())

    def take(self) -> tuple[Any, Any] | None:
        """A `Tree` and one of its open nodes, to be solved on another machine."""
        return None


class Link(Protocol):
    """What a `Partner` may ask of the run, in the points and scores of the instance before presolving."""

    @property
    def score(self) -> float:
        """The best score, or minus infinity while no point is feasible."""

    def best(self) -> list[Candidate]: ...

    def submit(self, point: np.ndarray) -> Candidate | None:
        """Hand in a point, which is checked. Returns it with its score, if it is feasible."""

    def add_bound(self, bound: float) -> None:
        """Hand in a bound, which must be proved."""


class Partner(Protocol):
    """Another project's solver, which runs beside the search. Nothing that it claims counts as proved."""

    name: str
    bound: float = math.inf
    claim: Literal["optimal", "infeasible", "unbounded"] | None = None
    """What the partner has concluded, within its own tolerances."""

    def work(self, link: Link, pace: Literal["alone", "in turns", "by count"]) -> Work[None]:
        """Solve, on a thread of its own or sharing one, or with a fixed amount of work. Close it to stop."""


class Instance(Protocol):
    """One problem as the engine sees it. Any thread may call its methods."""

    bound: float = math.inf
    """A bound that takes no work to find, such as the sum of the positive weights."""
    pass_work: float = 1e3
    """Nanoseconds for one pass over the problem. A search with no time limit is counted in passes."""
    presolve_work: float = 0
    """What `presolve` costs, if a short run may do without it. Such a run does without a prover too."""

    def score(self, point: np.ndarray) -> float | None:
        """The point's exact score, where higher is better, or None if it is not feasible."""

    def methods(self) -> Sequence[Method]:
        """The search methods that suit the problem.

        The first is an explorer, and the one for a short limit.
        """

    def canonical(self, point: np.ndarray) -> np.ndarray:
        """Convert a point to the one array that stands for all equivalent points."""
        return point

    def improved(self, point: np.ndarray) -> np.ndarray:
        """Improve a point by a quick local search. Whatever the methods find passes through this."""
        return point

    def plain_points(self) -> Iterable[Candidate]:
        """Points that cost nothing to find, for a run that is stopped at once."""
        return ()

    def first_points(self) -> Iterable[np.ndarray]:
        """Points that are quick to find. Even a limit of zero waits for the first, so it must be quickest."""
        return ()

    def best_points(self, count: int) -> Iterable[Candidate] | None:
        """The `count` best of all points, or None unless the instance is small enough to list them."""
        return None

    def neighbours(self, of: Candidate, count: int, above: float) -> Iterable[Candidate]:
        """Up to `count` of the best points one move away, best first, with scores `above` this."""
        return ()

    def presolve(self) -> Work["Presolved"]:
        yield
        return Presolved(self)

    def prover(self, allowance: float) -> Prover | None:
        """A prover, which may stop once no point is better than its best by more than `allowance`."""
        return None


class Presolved:
    """A smaller instance that keeps a best point. This base class stands for no reduction at all."""

    def __init__(self, instance: Instance | None) -> None:
        self.instance = instance
        """The reduced problem. If it is None, an empty point of score 0 expands to the optimum."""

    def restored(self, score: float) -> float:
        """Convert a score or a bound of the reduced `instance` to one of the original."""
        return score

    def reduced(self, allowance: float) -> float:
        """Convert a difference between the original's scores to one between the scores of `instance`."""
        return allowance

    def restrict(self, point: np.ndarray) -> np.ndarray:
        """A point of `instance` that scores at least as much as this one of the original."""
        return point

    def expand(self, point: np.ndarray) -> np.ndarray:
        """Convert a point of the reduced `instance` to one of the original."""
        return point
