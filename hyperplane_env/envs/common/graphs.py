"""The graphs of environments that draw one for each episode: a loaded graph, and a distribution of them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import numpy as np

from hyperplane_env.envs.common.posing import check_keywords, posed_problem
from hyperplane_env.kernels.arrays import pack
from hyperplane_env.kernels.cuts.count import counter_of
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.sdp.solution import solution_for
from hyperplane_env.sources.generated import is_generated, recipe_of
from hyperplane_env.sources.load import Source, is_named
from hyperplane_env.sources.objects.known import is_edge_view, is_graph, is_of
from hyperplane_env.sources.sets.members import Member, members_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.paths import imported, is_import_path

Draw: TypeAlias = Callable[[np.random.Generator], Source]
GraphsLike: TypeAlias = Source | Draw | Member
"""One source, a function that draws them, or any set of those that `members_of` takes."""
_PROBES = 20  # graphs drawn from a function, to see how large they are
_HEADROOM = 1.25  # if those differ in size, room is left for one that is this much larger than all


class CutGraph:
    """A Max-Cut, QUBO or Ising problem, as a graph to cut in two. An environment subclasses it."""

    _used_by: ClassVar[str] = "this environment"
    """The subject of the sentences that refuse other problems."""

    def __init__(self, source: Source, **options: Any) -> None:
        self.problem = posed_problem(source, **options)
        """The problem as the user posed it."""
        self.require_cut(self.problem)
        self._reduction = reduce(self.problem)
        self.as_cut = self._reduction.graph
        """The problem in its Max-Cut form. For a QUBO or an Ising problem, the last node is an anchor."""
        self.name = self.as_cut.name
        self.anchored = self._reduction.anchor is not None
        self.nodes = self.as_cut.num_nodes - 1 if self.anchored else self.as_cut.num_nodes
        """The number of nodes without the anchor."""

    @classmethod
    def require_cut(cls, problem: Problem) -> None:
        """Raise `InputError` unless the problem is a two-sided cut with no conditions."""
        if not isinstance(problem, Graph | Quadratic):
            raise InputError(
                f"{cls._used_by} is for Max-Cut, QUBO and Ising problems without constraints or parts, "
                f"not for {problem.name} ({problem.describe()}); use HyperplaneRounding-v0 or optimize"
            )
        if isinstance(problem, Quadratic) and problem.hard is not None and len(problem.hard):
            raise InputError(f"{cls._used_by} cannot keep the hard clauses of {problem.name}; use optimize")

    @cached_property
    def sdp_vectors(self) -> np.ndarray:
        """A unit vector for each node and the anchor. The SDP is solved on first use."""
        return solution_for(self.as_cut).vectors

    def count(self, sides: np.ndarray) -> np.ndarray:
        """The cut of each row of (chains, nodes and anchor) sides."""
        return self.count_packed(pack(sides))[: len(sides)]

    def count_packed(self, words: np.ndarray) -> np.ndarray:
        """The 64 cuts of each row of (packs, nodes and anchor) words."""
        return counter_of(self.as_cut)(words)

    def figures(self, cuts: np.ndarray) -> dict[str, np.ndarray]:
        """What `info` says of these cuts. "value" is in the user's terms and sense."""
        return {"cut": cuts, "value": self._reduction.objective_of_cut(cuts)}

    def satisfied(self, cuts: np.ndarray) -> np.ndarray:
        """The share of all weight that cuts get right, by cutting positive edges and not negative ones."""
        if not self._total_size:
            return np.ones_like(cuts, float)
        return (cuts + self._negative_size) / self._total_size

    @cached_property
    def _negative_size(self) -> float:
        weights = self.as_cut.weights
        return -weights[weights < 0].sum(dtype=float)

    @cached_property
    def _total_size(self) -> float:
        return np.abs(self.as_cut.weights).sum(dtype=float)

    def value(self, sides: np.ndarray) -> float:
        """The user's objective for one chain's sides, counted from the problem's own terms."""
        return self._reduction.objective(self._reduction.values(sides))

    def assignment(self, sides: np.ndarray) -> dict[Any, int]:
        """One chain's sides, as the values of the user's variables."""
        return self.problem.labelled(self._reduction.values(sides))

    def saved(self) -> dict[str, Any]:
        return {"problem": self.problem, "sdp_vectors": vars(self).get("sdp_vectors")}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        graph = cls(saved["problem"])
        if saved["sdp_vectors"] is not None:
            graph.sdp_vectors = saved["sdp_vectors"]
        return graph


def names_a_function(source: object) -> bool:
    """Whether a source is a function that draws graphs, or "module:function"."""
    if isinstance(source, str):
        return is_import_path(source) and not is_named(source) and not os.path.lexists(source)
    # These can be called too.
    if isinstance(source, Problem) or is_graph(source) or is_edge_view(source):
        return False
    return callable(source) and not is_of(source, "torch_geometric.data", "HeteroData")


def varies(source: object) -> bool:
    """Whether a source stands for a fresh graph each time."""
    if names_a_function(source):
        return True
    return is_generated(source) and not recipe_of(str(source)).fixed


def load_each(graphs: GraphsLike, keywords: Mapping[str, Any], load: Callable[[Member], Any]) -> list[Any]:
    """What `load` makes of each fixed graph of a set, and the source of each that varies."""
    members = members_of(graphs, keywords)
    loaded = []
    for number, member in enumerate(members, 1):
        with _naming(member, number, len(members)):
            loaded.append(member.source if varies(member.source) else load(member))
    return loaded


@contextmanager
def _naming(member: Member, number: int, count: int) -> Iterator[None]:
    """Say in an error which member of a set it is about. An error about a name or a file says so itself."""
    try:
        yield
    except InputError as error:
        if count == 1 or isinstance(member.source, str | os.PathLike):
            raise
        raise InputError(f"{member.name or f'graph {number} of {count}'}: {error}") from None


def graph_or_graphs(graph: Source | None, graphs: GraphsLike | None, options: dict[str, Any]) -> GraphsLike:
    """What an environment draws from. `problem`, another name for `graph`, is taken out of the options."""
    given = [one for one in (graph, graphs, options.pop("problem", None)) if one is not None]
    if len(given) != 1:
        raise InputError('give either graph or graphs, as in graphs=["ba:200-300:4"]')
    return Member(given[0]) if graphs is None else graphs


def drawn_source(source: Any, rng: np.random.Generator) -> Source:
    """One graph's source, for a source that may vary."""
    if names_a_function(source):
        function = imported(source, "graphs") if isinstance(source, str) else source
        source = function(rng) if callable(function) else None
        if source is None:
            raise InputError(f"graphs needs a function from a NumPy generator to a source, not {function!r}")
    if is_generated(source) and varies(source):
        return recipe_of(source).draw(rng)
    return source


Loaded = TypeVar("Loaded", bound=CutGraph)


class Graphs(Generic[Loaded]):
    """A distribution of graphs in which each source is equally likely. A subclass sets `graph_class`."""

    graph_class: type[Loaded]

    def __init__(self, graphs: GraphsLike, **options: Any) -> None:
        """`options` apply to every source, also to each that a function draws later."""
        check_keywords(options)
        self.options = options
        self.members: list[Any] = load_each(graphs, options, lambda member: self.load(member.source))
        """Each fixed graph as a `graph_class`, and the source of each that varies."""

    def load(self, source: Any) -> Loaded:
        """The graph of a source that does not vary."""
        if isinstance(source, self.graph_class):
            return source
        return self.graph_class(source, **self.options)

    def draw(self, rng: np.random.Generator) -> Loaded:
        """A graph of a random member."""
        member = self.members[int(rng.integers(len(self.members)))]
        return self.draw_from(member, rng)

    def draw_from(self, source: Any, rng: np.random.Generator) -> Loaded:
        """A graph of this source, which need not be a member."""
        return self.load(drawn_source(source, rng))

    @cached_property
    def most_nodes(self) -> int:
        """The size of the largest graph. If a function draws graphs, this is an estimate."""
        return max(map(self._most_nodes_of, self.members))

    def _most_nodes_of(self, member: Any) -> int:
        if not names_a_function(member):
            return self._size(member)
        rng = np.random.default_rng(0)
        sizes = {self._size(drawn_source(member, rng)) for _ in range(_PROBES)}
        if len(sizes) == 1:
            return max(sizes)
        return int(_HEADROOM * max(sizes))

    def _size(self, source: Any) -> int:
        if is_generated(source):
            return recipe_of(source).most_nodes
        return self.load(source).nodes

    def saved(self) -> dict[str, Any]:
        members = [one.saved() if isinstance(one, CutGraph) else {"source": one} for one in self.members]
        return {"members": members, "options": self.options}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        members: list[Any] = [
            one["source"] if "source" in one else cls.graph_class.restored(one) for one in saved["members"]
        ]
        return cls(members, **saved["options"])

    def restored_draws(self, saved: Iterable[dict[str, Any]]) -> list[Loaded]:
        """Restore graphs that were drawn from this distribution. Those of one problem are one object."""
        known: dict[int, Any] = {id(one.problem): one for one in self.members if isinstance(one, CutGraph)}
        graphs = []
        for one in saved:
            key = id(one["problem"])
            if key not in known:
                known[key] = self.graph_class.restored(one)
            graphs.append(known[key])
        return graphs
