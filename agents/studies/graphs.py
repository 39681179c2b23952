"""The graphs of a comparison, each under a name of its own and in a set."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.studies.names import by_distinct_names
from hyperplane_env.envs.common.graphs import drawn_source, varies
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.gset import best_known
from hyperplane_env.sources.load import load_posed
from hyperplane_env.sources.sets.members import Member

# This seeds the graphs that vary. `train` draws its training and validation graphs from other streams.
_STREAM = 2**32 + 1
_LOOSE_SET = "graphs"  # The set of the graphs that were given one by one.


@dataclass(frozen=True)
class ComparedGraph:
    name: str
    set_name: str
    problems: dict[int, Problem]
    """The problem that each seed runs on."""
    varies: bool
    """Whether each seed has another problem."""
    best_known: float | None
    """The best of its suite's reference and its published cut."""


@dataclass
class GraphLoader:
    posing: dict[str, Any]
    """The options that say how a source is read, and which problem is posed on it."""
    paths: list[str | os.PathLike[str]] = field(default_factory=list)
    """Each source that was loaded and may be a file, also if a function of the user's drew it."""

    def load_all(self, members: Sequence[Member], seeds: Sequence[int]) -> list[ComparedGraph]:
        loaded = [self._compared(member, seeds) for member in members]
        by_name = by_distinct_names([(graph.name, graph) for graph in loaded])
        loose = [name for name, graph in by_name.items() if not graph.set_name and not graph.varies]
        loose_set = loose[0] if len(loose) == 1 else _LOOSE_SET
        if any(graph.set_name == loose_set for graph in loaded):
            loose_set = f"other {_LOOSE_SET}"
        graphs = []
        for name, graph in by_name.items():
            # The graphs that one source draws are a set of their own.
            default_set = name if graph.varies else loose_set
            graphs.append(replace(graph, name=name, set_name=graph.set_name or default_set))
        return graphs

    def _compared(self, member: Member, seeds: Sequence[int]) -> ComparedGraph:
        source = member.source
        set_name = member.set_name or ""
        if varies(source):
            name = member.name or getattr(source, "__name__", str(source))
            problems = {seed: self._draw(source, name, seed) for seed in seeds}
            return ComparedGraph(name, set_name, problems, varies=True, best_known=None)
        problem = self._load(source, member.name)
        published = best_known(problem) if isinstance(problem, Graph) else None
        known = max((value for value in (member.reference, published) if value is not None), default=None)
        problems = dict.fromkeys(seeds, problem)
        return ComparedGraph(problem.name, set_name, problems, varies=False, best_known=known)

    def _draw(self, source: Any, name: str, seed: int) -> Problem:
        rng = np.random.default_rng([_STREAM, seed])
        return self._load(drawn_source(source, rng), name)

    def _load(self, source: Any, name: str | None) -> Problem:
        if isinstance(source, str | os.PathLike):
            self.paths.append(source)
        problem = load_posed(source, self.posing)
        return problem if name is None else problem.renamed(name)
