"""A graph to be cut into parts."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from hyperplane_env.problems.conditions import Conditions
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.problems.reduction import LeastCut, Reduction
from hyperplane_env.support.errors import warn


@dataclass(frozen=True, eq=False, repr=False)
class Parts(Problem):
    """A graph to be cut into several parts. The value is the weight between the parts."""

    graph: Graph
    parts: int
    """The most parts that may be used. They are labelled from 0."""
    sizes: tuple[int, ...] | str | None = None
    """The number of nodes in each part, or "equal" if they are to differ by at most one."""
    minimize: bool = False
    conditions: Conditions | None = None
    nouns: ClassVar[tuple[str, str]] = ("node", "part")
    kind: ClassVar[str] = "parts"

    @property
    def labels(self) -> Sequence[Hashable]:  # type: ignore[override]
        return self.graph.labels

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.graph.name

    @property
    def domain(self) -> Domain:
        return Domain(0, self.parts - 1)

    @property
    def objective_noun(self) -> str:
        return "cut"

    def describe(self) -> str:
        unlimited = self.parts == len(self.labels) > 2 and not self.sizes
        count = "any number of" if unlimited else f"{self.parts:,}"
        if self.conditions and self.conditions.imbalance is not None:
            sizes = f" that weigh at most {self.conditions.most_weight(self.parts):,.10g}"
        elif self.sizes == "equal":
            sizes = " of equal size"
        elif self.sizes:
            sizes = " of given sizes"
        else:
            sizes = ""
        return f"{self.graph.describe()}, {count} parts{sizes}"

    @cached_property
    def reduction(self) -> Reduction:
        """The graph whose cut is to be the largest.

        In it, positive edges *repel*, and the others *attract*.
        """
        return LeastCut(self.graph) if self.minimize else Reduction(self.graph)

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and the most nodes of each part. Parts beyond one for each node are left out."""
        nodes = len(self.labels)
        parts = self.parts
        if isinstance(self.sizes, tuple):
            return np.array(self.sizes, np.int64), np.array(self.sizes, np.int64)
        if self.sizes:
            fewest = nodes // parts
            most = -(-nodes // parts)  # rounded up
        else:
            fewest = 0
            most = nodes
        usable_parts = min(parts, max(nodes, 2))
        return np.full(usable_parts, fewest), np.full(usable_parts, most)

    def renamed(self, name: str) -> Self:
        return replace(self, graph=self.graph.renamed(name))

    def allows(self, labels: np.ndarray) -> bool:
        if self.conditions and not self.conditions.allow(labels, self.parts):
            return False
        if not self.sizes:
            return True
        low, high = self.limits
        counts = np.bincount(labels, minlength=self.parts)
        return bool(((low <= counts) & (counts <= high)).all())

    def warn_if_trivial(self) -> None:
        weights = self.reduction.graph.weights
        if self.sizes or self.conditions or not len(weights):
            return
        if (weights <= 0).all():
            warn(
                f"{self.name}: no edge gains by being cut, so one part for all nodes is best; "
                "give sizes= (--sizes), or fix some nodes in different parts"
            )
        elif (weights >= 0).all() and self.parts >= len(self.labels) > 2:
            warn(
                f"{self.name}: every edge gains by being cut, so a part for each node is best; "
                "give fewer parts, or weights of both signs"
            )

    def __getstate__(self) -> dict[str, object]:
        names = ["graph", "parts", "sizes", "minimize"]
        if self.conditions:
            names.append("conditions")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"Parts({self.graph!r}, parts={self.parts}, sizes={self.sizes!r}, minimize={self.minimize})"
