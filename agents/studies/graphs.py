"""The graphs of a comparison, each under a name of its own."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.studies.names import by_distinct_names
from hyperplane_env.envs.common.graphs import drawn_source, varies
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.load import load_posed

# This seeds the graphs that vary. `train` draws its training and validation graphs from other streams.
_STREAM = 2**32 + 1


@dataclass
class GraphLoader:
    posing: dict[str, Any]
    """The options that say how a source is read, and which problem is posed on it."""
    paths: list[str | os.PathLike[str]] = field(default_factory=list)
    """Each source that was loaded and may be a file, also if a function of the user's drew it."""

    def load_all(
        self, sources: Iterable[tuple[str | None, Any]], seeds: Sequence[int]
    ) -> dict[str, dict[int, Problem]]:
        """Give the problem that each seed runs on, by the graph's name.

        Each source comes after the name that the user gave it, or None.
        """
        named = []
        for name, source in sources:
            if varies(source):
                name = name or getattr(source, "__name__", str(source))
                problems = {seed: self._draw(source, name, seed) for seed in seeds}
            else:
                problem = self._load(source, name)
                name = name or problem.name
                problems = dict.fromkeys(seeds, problem)
            named.append((name, problems))
        return by_distinct_names(named)

    def _draw(self, source: Any, name: str, seed: int) -> Problem:
        rng = np.random.default_rng([_STREAM, seed])
        return self._load(drawn_source(source, rng), name)

    def _load(self, source: Any, name: str | None) -> Problem:
        if isinstance(source, str | os.PathLike):
            self.paths.append(source)
        problem = load_posed(source, self.posing)
        return problem if name is None else problem.renamed(name)
