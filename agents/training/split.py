"""A run's graphs: those that it trains on, and those that are held out to validate the policy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.training.sameness import GraphSet
from hyperplane_env import load_graph
from hyperplane_env.envs.walk.graphs import Graphs, GraphsLike, WalkGraph, listed, varies
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.generated import is_generated, recipe_of
from hyperplane_env.support.limits import check_memory

_GENERATED = 24  # generated validation graphs, which measure a score to about 0.01%
_EVERY = 5  # of the user's fixed graphs, every fifth is held out
# NumPy reads a seed as 32-bit words, and pads it to four with zeros. Training seeds its generators with
# at most four words, so this one of five gives other graphs.
_VALIDATION_SEED = 2**128

# These estimate the memory of a graph that is laid out for walks.
_GRAPH_BYTES = 10_000
_NODE_BYTES = 100
_EDGE_BYTES = 50


def loaded(graphs: GraphsLike, reading: dict[str, Any]) -> list[Any]:
    """A problem for each fixed graph, and the source of each that varies."""
    return [one if varies(one) else load_graph(one, **reading) for one in listed(graphs)]


def bytes_of(graph: WalkGraph) -> int:
    return _GRAPH_BYTES + _NODE_BYTES * graph.nodes + _EDGE_BYTES * len(graph.couplings.weights)


class _WatchedGraphs(Graphs):
    """A distribution that shows each fresh graph to `on_draw`."""

    def __init__(self, sources: list[Any], on_draw: Callable[[WalkGraph], None], **options: Any) -> None:
        super().__init__(sources, **options)
        self._on_draw = on_draw

    def draw_from(self, source: Any, rng: np.random.Generator) -> WalkGraph:
        graph = super().draw_from(source, rng)
        if graph is not source:
            self._on_draw(graph)
        return graph


@dataclass
class Split:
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
        fixed = [at for at, one in enumerate(self.graphs) if isinstance(one, Problem)]
        spared = set() if self.validation else set(fixed[_EVERY - 1 :: _EVERY])
        self._trained = [one for at, one in enumerate(self.graphs) if at not in spared]
        usable = [one for at, one in enumerate(self.graphs) if at in spared or not isinstance(one, Problem)]
        self._validating = self.validation or usable

    def _members(self, sources: list[Any]) -> list[Any]:
        """Problems are already read, so the reading options are not for them."""
        return [
            WalkGraph(one, maximize=self.maximize) if isinstance(one, Problem) else one for one in sources
        ]

    @cached_property
    def _training_members(self) -> list[Any]:
        return self._members(self._trained)

    @cached_property
    def training(self) -> Graphs:
        return _WatchedGraphs(
            self._training_members, self._note_drawn, maximize=self.maximize, **self.reading
        )

    @property
    def fixed_training(self) -> list[WalkGraph]:
        return [one for one in self._training_members if isinstance(one, WalkGraph)]

    @cached_property
    def validation_graphs(self) -> list[WalkGraph]:
        """If there are too few graphs to spare one, these are the training graphs."""
        if not self._validating:
            return self.fixed_training
        graphs = Graphs(self._members(self._validating), maximize=self.maximize, **self.reading)
        chosen = [one for one in graphs.members if isinstance(one, WalkGraph)]
        varying = [at for at, one in enumerate(graphs.members) if not isinstance(one, WalkGraph)]
        count = max(_GENERATED, len(varying)) if varying else 0
        rng = np.random.default_rng(self.validation_seed)
        for at in range(count):
            graph = graphs.draw(rng, varying[at % len(varying)])
            what = f"validating on {count} graphs of {graph.nodes:,} nodes"
            check_memory(count * bytes_of(graph), what, "give a few with --validation")
            chosen.append(graph)
        return chosen

    @cached_property
    def _validation_set(self) -> GraphSet:
        return GraphSet(self.validation_graphs)

    def _note_drawn(self, graph: WalkGraph) -> None:
        self.note_trained_on([graph])

    def note_trained_on(self, graphs: Iterable[WalkGraph]) -> None:
        if not self.trained_on_validation:
            self.trained_on_validation = any(graph in self._validation_set for graph in graphs)

    def note_unrecorded_training(self, seed: int) -> None:
        """Allow for the draws of a run that kept no record of them. Only generators without a seed are fresh.

        Such a run drew its validation graphs from the seed 2**32. To NumPy that is [0, 1], from which a run
        of `seed` 0 also drew training graphs.
        """
        same_numbers = seed == 0 and any(map(varies, self._validating))
        for source in filter(varies, self._trained):
            fresh = is_generated(source) and recipe_of(source).seed is None
            if same_numbers or not fresh:
                self.trained_on_validation = True

    @property
    def is_held_out(self) -> bool:
        """Whether no validation graph has been trained on."""
        if not self._validating or self.trained_on_validation:
            return False
        return not any(graph in self._validation_set for graph in self.fixed_training)
