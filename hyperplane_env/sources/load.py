"""`load_graph`: from anything that names or holds a problem to that problem."""

import os
from collections.abc import Collection, Iterable, Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hyperplane_env.problems.graph import Graph, NodeWeightedGraph, Pairs
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.sources import gset
from hyperplane_env.sources.conditions import KEYWORDS
from hyperplane_env.sources.generated import generate, is_generated
from hyperplane_env.sources.listing import interpret
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.sources.objects.dispatch import from_object, ising_terms
from hyperplane_env.sources.objects.known import is_frame, is_graph, set_for_one, several_graphs
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.posing import posed
from hyperplane_env.sources.readers.files import FileGraph, read_file
from hyperplane_env.sources.readers.formats import check_options
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.sets import suites
from hyperplane_env.sources.sets.containers import (
    count_graphs,
    is_whole,
    items_of,
    settled,
    would_pass_for_one,
)
from hyperplane_env.sources.sets.folders import graph_files
from hyperplane_env.sources.side_files import SHARED_OPTIONS
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.options import picked, refuse_others, takes

_MOST_COUNTED_FILES = 20_000  # The refusal of a larger folder does not wait to count its files.


class _Igraph(Protocol):
    def get_edgelist(self) -> object: ...


Source: TypeAlias = Problem | str | os.PathLike[str] | ArrayLike | Sized | Iterable[object] | _Igraph


@takes(ReadOptions)
def load_graph(source: Source, **options: Any) -> Graph | Any:
    """Load a path, "gset:G43", a matrix, a frame, edges, or a library's graph or model.

    Graphs are generated from "er:N:P:SEED", "ba:N:M:SEED", "regular:N:D:SEED", "ws:N:K:P:SEED",
    "rb:CLIQUES:SIZE:SEED", "planar:N:SEED", "torus:SIDE:SEED", "sk:N:SEED" and "wishart:N:ALPHA:SEED".
    A last field ":signed" or ":gaussian" draws other weights. "suite:ba-small:7" is one graph of a test set.

    The keywords settle what a file leaves open. Each has a command-line flag of the same name.

    Raises:
        InputError: With the cause, and for a file its name and line.
    """
    refuse_others(options, load_graph)
    reading = ReadOptions(**options)
    problem = _load(source, reading)
    _report_idle_options(source, reading)
    _check_node_weights(problem, source, PartOptions())
    return problem


def load_posed(source: Source, keywords: Mapping[str, Any]) -> Problem:
    """Load a source, and make of it the problem that the keywords ask for.

    The keywords that count are `constraints`, the `ReadOptions` and the `PartOptions`.
    """
    reading = picked(ReadOptions, keywords)
    side_files = [keywords.get(name) for name in ("constraints", *KEYWORDS)]
    has_side_file = any(isinstance(one, str | os.PathLike) for one in side_files)
    problem = _load(source, reading)
    _report_idle_options(source, reading, SHARED_OPTIONS if has_side_file else ())
    _check_node_weights(problem, source, picked(PartOptions, keywords))
    return posed(problem, keywords, source)


def is_named(source: object) -> bool:
    """Whether a source is the name of a generated graph, a Gset graph or a suite, and so is no path."""
    if not isinstance(source, str):
        return False
    return source.startswith("gset:") or suites.is_suite(source) or is_generated(source)


def is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and not is_named(source)


def _report_idle_options(source: Source, options: ReadOptions, in_use: Collection[str] = ()) -> None:
    if is_file(source):
        return
    for name, value in vars(options).items():
        if value and name not in ("weight", "kind", *in_use):
            warn(f"{name} is for reading a file, and has no effect on this source")


def _load(source: Any, options: ReadOptions) -> Problem:
    check_options(options)
    weight = options.weight
    kind = options.kind
    if isinstance(source, FileGraph):
        return source.problem
    if is_file(source):
        return _load_file(source, options)
    if isinstance(source, Problem):
        return interpret(source, source.name, kind)
    if not isinstance(source, str):
        return _load_object(source, options)
    graph = _load_named(source)
    if weight == "none" and (graph.weights != 1).any():
        # It gets another name, since a Gset graph's best-known cut goes by the name.
        graph = replace(graph, weights=np.ones(graph.num_edges), name=f"{graph.name} unweighted", lost=None)
    return interpret(graph, graph.name, kind)


def _load_file(source: str | os.PathLike[str], options: ReadOptions) -> Problem:
    try:
        files = graph_files(source, _MOST_COUNTED_FILES)
    except InputError:
        if not os.path.isdir(os.path.expanduser(source)):
            raise
        raise set_for_one(f"{source} is a folder", "give one of its files") from None
    if files is None:
        return read_file(Path(os.path.expanduser(source)), options)
    first = files.paths[0]
    if len(files.paths) > 1:
        found = f"{source} holds {len(files.paths):,} graph files"
        raise set_for_one(found, f"give one of them, such as {first}")
    read_file(first, options)  # If this file holds several graphs, its own refusal counts them.
    raise set_for_one(f"{source} is a set of 1 graph file", f"give {first}")


def _load_object(source: Any, options: ReadOptions) -> Problem:
    source = settled(source)
    if would_pass_for_one(source):
        raise _refusal_of_set(source)
    try:
        return from_object(source, options.weight, options.kind)
    except InputError:
        # Sets are looked for only now, so that whatever can be read as one graph is one.
        items = None if is_graph(source) or is_frame(source) else items_of(source)
        if items and any(is_whole(item) for _, item in items):
            raise _refusal_of_set(source) from None
        raise


def _refusal_of_set(source: Any) -> InputError:
    return several_graphs(type(source).__name__, count_graphs(source))


def _load_named(source: str) -> Pairs:
    if source.startswith("gset:"):
        return gset.load(source.removeprefix("gset:"))
    if suites.is_suite(source):
        return suites.load(source)
    return generate(source)


def _check_node_weights(problem: Problem, source: Source, options: PartOptions) -> None:
    """Report a file's node weights if they would be ignored. They count in an imbalance, but not in sizes."""
    if not isinstance(problem, NodeWeightedGraph) or (problem.node_weights == 1).all():
        return
    if options.imbalance is not None or options.node_weights is not None:
        return
    if options.sizes is not None:
        raise InputError(
            f"{problem.name}: its nodes have weights, but sizes count nodes; balance the weights with "
            "imbalance= (--imbalance), or count nodes with node_weights='none' (--node-weights none)"
        )
    if is_file(source):
        warn(f"{problem.name}: its nodes' weights count only with imbalance= (--imbalance)")


def qubo_problem(source: Source, offset: float, **options: Any) -> Problem:
    """Load a source as a QUBO, unless it says what it is, and add a constant."""
    says_its_kind = isinstance(source, Quadratic) or hasattr(source, "vartype")
    options.setdefault("kind", None if says_its_kind else "qubo")
    problem = load_graph(source, **options)
    if offset and isinstance(problem, Model):
        builder = ModelBuilder.of(problem)
        builder.add_term((), offset)
        return builder.build()
    if offset and isinstance(problem, Quadratic):
        return problem.shifted(offset)
    return problem


def ising_problem(fields: Any, couplings: Any, offset: float) -> Problem:
    return build_quadratic(ising_terms(fields, couplings), "ising", "Ising", offset)
