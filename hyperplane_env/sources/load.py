"""`load_graph`: from anything that names or holds a problem to that problem."""

import os
from collections.abc import Iterable, Mapping, Sized
from pathlib import Path
from typing import Any, Protocol, TypeAlias, Unpack

from numpy.typing import ArrayLike

from hyperplane_env.problems.graph import Graph, NodeWeightedGraph
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.sources import gset
from hyperplane_env.sources.constraints import read_constraints
from hyperplane_env.sources.generated import generate, is_generated
from hyperplane_env.sources.listing import interpret
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.sources.objects.dispatch import from_object, ising_terms
from hyperplane_env.sources.posing import posed
from hyperplane_env.sources.readers.files import read_file
from hyperplane_env.sources.readers.formats import check_options
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import warn
from hyperplane_env.support.options import refuse_others, takes


class _Igraph(Protocol):
    def get_edgelist(self) -> object: ...


Source: TypeAlias = Problem | str | os.PathLike[str] | ArrayLike | Sized | Iterable[object] | _Igraph


@takes(ReadOptions)
def load_graph(source: Source, **options: Unpack[ReadOptions]) -> Graph | Any:
    """Load a path, "gset:G43", a matrix, a frame, edges, or a library's graph or model.

    Graphs are generated from "er:N:P:SEED", "ba:N:M:SEED", "regular:N:D:SEED", "planar:N:SEED",
    "torus:SIDE:SEED", "sk:N:SEED" and "wishart:N:ALPHA:SEED".

    The keywords settle what a file leaves open. Each has a command-line flag of the same name.

    Raises:
        InputError: With the cause, and for a file its name and line.
    """
    refuse_others(options, load_graph)
    return _load(source, options, weighs_nodes=False)


def load_posed(
    source: Source, reading: ReadOptions, options: Mapping[str, Any], constraints: Any = None
) -> Problem:
    """Load a source, and make of it the problem that `options` and `constraints` ask for."""
    problem = _load(source, reading, weighs_nodes=options.get("imbalance") is not None)
    if isinstance(constraints, Path):
        constraints = read_constraints(constraints, problem)
    return posed(problem, options, constraints, source)


def _load(source: Source, options: ReadOptions, weighs_nodes: bool) -> Problem:
    weight, kind = options.get("weight"), options.get("kind")
    check_options(options)
    if not isinstance(source, str | os.PathLike) or is_generated(source) or str(source).startswith("gset:"):
        for name in (name for name, value in options.items() if value and name not in ("weight", "kind")):
            warn(f"{name} is for reading a file, and has no effect here")
    if is_generated(source):
        source = generate(str(source))
    elif isinstance(source, str) and source.startswith("gset:"):
        source = gset.load(source.removeprefix("gset:"))
    if isinstance(source, Problem):
        return interpret(source, source.name, kind)
    if isinstance(source, str | os.PathLike):
        problem = read_file(Path(os.path.expanduser(source)), options)
        if isinstance(problem, NodeWeightedGraph) and not weighs_nodes:
            warn(
                f"{problem.name}: its nodes' weights count only with imbalance= (--imbalance); "
                "in sizes, each node counts as one"
            )
        return problem
    return from_object(source, weight, kind)


def qubo_problem(source: Source, offset: float, **options: Unpack[ReadOptions]) -> Problem:
    """Load a source as a QUBO, unless it says what it is, and add a constant."""
    says_its_kind = isinstance(source, Quadratic) or hasattr(source, "vartype")
    options.setdefault("kind", None if says_its_kind else "qubo")
    problem = load_graph(source, **options)
    if offset and isinstance(problem, Model):
        (builder := ModelBuilder.of(problem)).add_term((), offset)
        return builder.build()
    return problem.shifted(offset) if offset and isinstance(problem, Quadratic) else problem


def ising_problem(fields: Any, couplings: Any, offset: float) -> Problem:
    return build_quadratic(ising_terms(fields, couplings), "ising", "Ising", offset)
