"""What a search method is. All of them work on a graph with int64 weights, and on one thread."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from hyperplane_env.problems.graph import Graph

SLICE = 5e6  # work between two yields

Steps = Generator[np.ndarray | None, None, float | None]
"""Yields None after each slice of work, and the uint8 sides of any cut worth a look. It may return a score
that compares settings with less noise than its best cut does."""


@dataclass(frozen=True)
class Job:
    work: float
    """Counted, never timed. A unit is about a nanosecond of one core."""
    setting: float
    """The method's one free parameter."""
    rng: np.random.Generator
    parents: Sequence[np.ndarray] = ()
    """Cuts to start from, best first."""
    probe: bool = False
    """Whether it runs to try out its setting."""
    keep: int = 1
    """How many distinct cuts are wanted."""


class Method(Protocol):
    settings: ClassVar[tuple[float, ...]]
    """Where to look for the best setting. The first is the usual one."""

    def __init__(self, graph: Graph) -> None: ...

    @staticmethod
    def least_work(graph: Graph) -> float:
        """The smallest job that is any use, or infinity if the method does not suit the graph."""

    def run(self, job: Job) -> Steps: ...
