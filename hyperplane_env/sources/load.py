"""`load_graph`: from anything that names or holds a problem to that problem."""

import os
from collections.abc import Collection, Iterable, Mapping, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hyperplane_env.problems.graph import Graph, NodeWeightedGraph
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.sources import gset
from hyperplane_env.sources.conditions import KEYWORDS
from hyperplane_env.sources.generated import generate, is_generated
from hyperplane_env.sources.listing import interpret
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.sources.objects.dispatch import from_object, ising_terms
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.posing import posed
from hyperplane_env.sources.readers.files import read_file
from hyperplane_env.sources.readers.formats import check_options
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.side_files import SHARED_OPTIONS
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.options import picked, refuse_others, takes


class _Igraph(Protocol):
    def get_edgelist(self) -> object: ...


Source: TypeAlias = Problem | str | os.PathLike[str] | ArrayLike | Sized | Iterable[object] | _Igraph


@takes(ReadOptions)
def load_graph(source: Source, **options: Any) -> Graph | Any:
    """Load a path, "gset:G43", a matrix, a frame, edges, or a library's graph or model.

    Graphs are generated from "er:N:P:SEED", "ba:N:M:SEED", "regular:N:D:SEED", "planar:N:SEED",
    "torus:SIDE:SEED", "sk:N:SEED" and "wishart:N:ALPHA:SEED".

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


def _is_gset(source: Source) -> bool:
    return isinstance(source, str) and source.startswith("gset:")


def _is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) and not is_generated(source) and not _is_gset(source)


def _report_idle_options(source: Source, options: ReadOptions, in_use: Collection[str] = ()) -> None:
    if _is_file(source):
        return
    for name, value in vars(options).items():
        if value and name not in ("weight", "kind", *in_use):
            warn(f"{name} is for reading a file, and has no effect on this source")


def _load(source: Any, options: ReadOptions) -> Problem:
    check_options(options)
    weight = options.weight
    kind = options.kind
    if _is_file(source):
        return read_file(Path(os.path.expanduser(source)), options)
    if isinstance(source, Problem):
        return interpret(source, source.name, kind)
    if not isinstance(source, str | os.PathLike):
        return from_object(source, weight, kind)
    graph = gset.load(str(source).removeprefix("gset:")) if _is_gset(source) else generate(str(source))
    if weight == "none" and (graph.weights != 1).any():
        # It gets another name, since a Gset graph's best-known cut goes by the name.
        graph = replace(graph, weights=np.ones(graph.num_edges), name=f"{graph.name} unweighted", lost=None)
    return interpret(graph, graph.name, kind)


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
    if _is_file(source):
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
