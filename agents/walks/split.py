"""A run's graphs: those that it trains on, and those that are held out to validate the policy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hyperplane_env import InputError, load_graph
from hyperplane_env.toolkit import (
    Graphs,
    GraphsLike,
    Problem,
    WalkGraph,
    listed,
    path_of,
    problem_of,
    tree_of,
    varies,
)

_GENERATED = 24  # generated validation graphs, which measure a score to about 0.01%
_EVERY = 5  # of the user's fixed graphs, every fifth is held out
_STREAM = 2**32  # seeds the validation graphs. No run's seed is this large, so training never draws them.


def loaded(graphs: GraphsLike, reading: dict[str, Any]) -> list[Any]:
    """A problem for each fixed graph, and the source of each that varies."""
    return [one if varies(one) else load_graph(one, **reading) for one in listed(graphs)]


@dataclass
class Split:
    graphs: list[Any]
    """As `loaded` gives them."""
    validation: list[Any] | None
    """The loaded validation graphs, if the user chose any."""
    kind: str | None
    maximize: bool

    def __post_init__(self) -> None:
        fixed = [at for at, one in enumerate(self.graphs) if isinstance(one, Problem)]
        spared = [] if self.validation else fixed[_EVERY - 1 :: _EVERY]
        self.training = self._distribution([one for at, one in enumerate(self.graphs) if at not in spared])
        usable = [one for at, one in enumerate(self.graphs) if at in spared or at not in fixed]
        self._held_out = self.validation or usable
        self.is_held_out = bool(self._held_out)
        """False if there are too few graphs to spare one, so that the training graphs validate too."""

    def _distribution(self, sources: list[Any]) -> Graphs:
        return Graphs(sources, kind=self.kind, maximize=self.maximize)

    @cached_property
    def validation_graphs(self) -> list[WalkGraph]:
        graphs = self._distribution(self._held_out) if self.is_held_out else self.training
        fixed = [one for one in graphs.members if isinstance(one, WalkGraph)]
        varying = [at for at, one in enumerate(graphs.members) if not isinstance(one, WalkGraph)]
        rng, count = np.random.default_rng(_STREAM), max(_GENERATED, len(varying)) if varying else 0
        return fixed + [graphs.draw(rng, varying[at % len(varying)]) for at in range(count)]

    def names(self) -> list[str]:
        return [one.name if isinstance(one, Problem) else _text(one) or "a function" for one in self.graphs]

    def to_tree(self) -> dict[str, Any]:
        """A function that has no import path is stored as None."""

        def packed(sources: list[Any] | None) -> list[Any] | None:
            return sources and [tree_of(one) if isinstance(one, Problem) else _text(one) for one in sources]

        return {"graphs": packed(self.graphs), "validation": packed(self.validation), "kind": self.kind}


def _text(source: Any) -> str | None:
    return source if isinstance(source, str) else path_of(source)


def stored_sources(tree: dict[str, Any]) -> dict[str, Any]:
    """The entries of `Split.to_tree`, with problems in place of their trees."""
    return {"kind": tree["kind"]} | {
        name: tree[name] and [problem_of(one) if isinstance(one, dict) else one for one in tree[name]]
        for name in ("graphs", "validation")
    }


def with_functions(stored: list[Any] | None, given: GraphsLike | None, name: str) -> list[Any] | None:
    """Stored sources, with the functions among `given` in their places."""
    again = [None] * len(stored or ()) if given is None else listed(given)
    if len(again) != len(stored or ()):
        raise InputError(
            f"a resumed run keeps its {name}; give them as they were given to train, or not at all"
        )
    sources = [new if callable(new) else old for old, new in zip(stored or (), again, strict=True)]
    if any(one is None for one in sources):
        raise InputError(
            f"a function among the run's {name} could not be stored; give {name}= to resume again"
        )
    return sources or None
