"""A run's graphs: those that it trains on, and those that are held out to validate the policy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.training.sameness import GraphSet
from hyperplane_env import load_graph
from hyperplane_env.envs.common.graphs import CutGraph, Graphs, GraphsLike, load_each
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.sets.members import Member
from hyperplane_env.support.limits import check_memory

_GENERATED = 24  # generated validation graphs, which measure a validation score to about 0.01%
_EVERY = 5  # of the user's fixed graphs, every fifth is held out
# NumPy reads a seed as 32-bit words, and pads it to four with zeros. Training seeds its generators with
# at most four words, so this one of five gives other graphs.
_VALIDATION_SEED = 2**128

# These estimate the memory of a graph that is laid out for an environment.
_GRAPH_BYTES = 10_000
_NODE_BYTES = 100
_EDGE_BYTES = 50


def loaded(graphs: GraphsLike, reading: dict[str, Any]) -> list[Any]:
    """A problem for each fixed graph, and the source of each that varies."""

    def load(member: Member) -> Problem:
        problem: Problem = load_graph(member.source, **reading)
        return problem.renamed(member.name) if member.name else problem

    return load_each(graphs, reading, load)


def bytes_of(graph: CutGraph) -> int:
    return _GRAPH_BYTES + _NODE_BYTES * graph.nodes + _EDGE_BYTES * graph.as_cut.num_edges


class _Distribution(Graphs[Any]):
    """Graphs of any environment's class. Each fresh graph that is drawn is shown to `on_draw`."""

    def __init__(
        self,
        graph_class: type[CutGraph],
        sources: list[Any],
        options: dict[str, Any],
        on_draw: Callable[[CutGraph], None] | None = None,
    ) -> None:
        self.graph_class = graph_class
        self._on_draw = on_draw
        super().__init__(sources, **options)

    def draw_from(self, source: Any, rng: np.random.Generator) -> Any:
        graph = super().draw_from(source, rng)
        if self._on_draw and graph is not source:
            self._on_draw(graph)
        return graph


@dataclass
class Split:
    graph_class: type[CutGraph]
    """What the run's environment loads a graph as."""
    graphs: list[Any]
    """As `loaded` gives them."""
    validation: list[Any] | None
    """The loaded validation graphs, if the user chose any."""
    reading: dict[str, Any]
    """The options with which sources are read, also those that a function draws."""
    maximize: bool
    validation_seed: int = _VALIDATION_SEED
    trained_on_validation: bool = False
    """Whether a graph that was drawn for training, or that the first weights learned from, validates too."""

    def __post_init__(self) -> None:
        fixed_places = [place for place, source in enumerate(self.graphs) if isinstance(source, Problem)]
        held_out_indices = set() if self.validation else set(fixed_places[_EVERY - 1 :: _EVERY])
        self._trained = []
        may_validate = []
        for place, source in enumerate(self.graphs):
            if place in held_out_indices or not isinstance(source, Problem):
                may_validate.append(source)
            if place not in held_out_indices:
                self._trained.append(source)
        self._validation_sources = self.validation or may_validate

    @property
    def _options(self) -> dict[str, Any]:
        return {"maximize": self.maximize, **self.reading}

    def _members(self, sources: list[Any]) -> list[Any]:
        """Load each problem for the environment. It is read already, so it needs no reading options."""
        return [
            self.graph_class(source, maximize=self.maximize) if isinstance(source, Problem) else source
            for source in sources
        ]

    @cached_property
    def _training_members(self) -> list[Any]:
        return self._members(self._trained)

    @cached_property
    def training(self) -> Graphs[Any]:
        return _Distribution(self.graph_class, self._training_members, self._options, self._note_drawn)

    @property
    def fixed_training(self) -> list[CutGraph]:
        return [member for member in self._training_members if isinstance(member, CutGraph)]

    @cached_property
    def validation_graphs(self) -> list[CutGraph]:
        """If there are too few graphs to spare one, these are the training graphs."""
        if not self._validation_sources:
            return self.fixed_training
        distribution = _Distribution(self.graph_class, self._members(self._validation_sources), self._options)
        chosen = [member for member in distribution.members if isinstance(member, CutGraph)]
        varying = [member for member in distribution.members if not isinstance(member, CutGraph)]
        if not varying:
            return chosen
        count = max(_GENERATED, len(varying))
        rng = np.random.default_rng(self.validation_seed)
        for number in range(count):
            graph = distribution.draw_from(varying[number % len(varying)], rng)
            what = f"validating on {count} graphs of {graph.nodes:,} nodes"
            check_memory(count * bytes_of(graph), what, "give a few with --validation")
            chosen.append(graph)
        return chosen

    @cached_property
    def _validation_set(self) -> GraphSet:
        return GraphSet(self.validation_graphs)

    def _note_drawn(self, graph: CutGraph) -> None:
        self.note_trained_on([graph])

    def note_trained_on(self, graphs: Iterable[CutGraph]) -> None:
        if not self.trained_on_validation:
            self.trained_on_validation = any(graph in self._validation_set for graph in graphs)

    @property
    def is_held_out(self) -> bool:
        """Whether no validation graph has been trained on."""
        if not self._validation_sources or self.trained_on_validation:
            return False
        return not any(graph in self._validation_set for graph in self.fixed_training)
