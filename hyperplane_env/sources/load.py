"""`load_graph`: from anything that names or holds a problem to that problem."""

import os
import random
from collections.abc import Iterable, Sized
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hyperplane_env.problems.graph import Arcs, Graph, build_graph
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.sources import gset
from hyperplane_env.sources.listing import interpret
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.sources.objects.dispatch import from_object, ising_terms
from hyperplane_env.sources.readers.files import read_file
from hyperplane_env.sources.readers.formats import check_options
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.limits import check_size
from hyperplane_env.support.options import refuse_others, takes


class _Igraph(Protocol):
    def get_edgelist(self) -> object: ...


Source: TypeAlias = Problem | str | os.PathLike[str] | ArrayLike | Sized | Iterable[object] | _Igraph

MAX_ER_NODES = 100_000  # the generator draws one number for each pair of nodes


@takes(ReadOptions)
def load_graph(source: Source, **options: Unpack[ReadOptions]) -> Graph | Any:
    """Load a path, "er:N:P:SEED", "gset:G43", a matrix, a frame, edges, or a library's graph or model.

    The keywords settle what a file leaves open. Each has a command-line flag of the same name.

    Raises:
        InputError: With the cause, and for a file its name and line.
    """
    refuse_others(options, load_graph)
    weight, kind = options.get("weight"), options.get("kind")
    check_options(options)
    if not isinstance(source, str | os.PathLike) or str(source).startswith(("er:", "gset:")):
        for name in (name for name, value in options.items() if value and name not in ("weight", "kind")):
            warn(f"{name} is for reading a file, and has no effect here")
    if isinstance(source, str) and source.startswith("er:"):
        source = _erdos_renyi(source)
    elif isinstance(source, str) and source.startswith("gset:"):
        source = gset.load(source.removeprefix("gset:"))
    if isinstance(source, Problem):
        return interpret(source, source.name, kind)
    if isinstance(source, str | os.PathLike):
        return read_file(Path(os.path.expanduser(source)), options)
    return from_object(source, weight, kind)


@lru_cache(maxsize=1)
def _erdos_renyi(source: str) -> Graph:
    """The graph of `networkx.erdos_renyi_graph(N, P, seed=SEED)`: the same draws, made in bulk."""
    try:
        _, nodes, chance, seed = source.split(":")
        n, p, state = int(nodes), float(chance), random.Random(int(seed)).getstate()[1]
    except ValueError:
        raise InputError(f"expected er:N:P:SEED, such as er:1000:0.1:1, not {source!r}") from None
    if n < 1 or not 0 <= p <= 1:
        raise InputError(f"{source}: N must be at least 1, and the probability P from 0 to 1")
    if n > MAX_ER_NODES:
        raise InputError(
            f"{source}: past the limit of {MAX_ER_NODES:,} nodes for er:; pass a matrix or a file"
        )
    pairs = n * (n - 1) // 2
    check_size(n, int(p * pairs))

    twister = np.random.RandomState()
    twister.set_state(("MT19937", np.array(state[:-1], dtype=np.uint32), state[-1], 0, 0.0))
    hits = [np.zeros(0, dtype=np.int64)]
    for first in range(0, pairs if p else 0, 1 << 20):
        hits.append(first + np.flatnonzero(twister.random_sample(min(1 << 20, pairs - first)) < p))
    chosen = np.concatenate(hits)
    row_starts = np.concatenate([[0], np.cumsum(np.arange(n - 1, 0, -1))])
    tails = np.searchsorted(row_starts, chosen, side="right") - 1
    return build_graph(
        Arcs(range(n), tails, chosen - row_starts[tails] + tails + 1, np.ones(len(chosen))), source
    )


def qubo_problem(source: Source, offset: float, **options: Unpack[ReadOptions]) -> Problem:
    """Load a source as a QUBO, unless it says what it is, and add a constant."""
    options.setdefault(
        "kind", None if isinstance(source, Quadratic) or hasattr(source, "vartype") else "qubo"
    )
    problem = load_graph(source, **options)
    if offset and isinstance(problem, Model):
        (builder := ModelBuilder.of(problem)).add_term((), offset)
        return builder.build()
    return problem.shifted(offset) if offset and isinstance(problem, Quadratic) else problem


def ising_problem(fields: Any, couplings: Any, offset: float) -> Problem:
    return build_quadratic(ising_terms(fields, couplings), "ising", "Ising", offset)
