"""`load_graph`: from anything that names or holds a graph to a `Graph`."""

import os
import random
import sys
from functools import lru_cache
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hyperplane_env.problems import gset
from hyperplane_env.problems.graph import Arcs, Graph, build_graph
from hyperplane_env.problems.objects import from_matrix, from_networkx
from hyperplane_env.problems.readers.files import read_file
from hyperplane_env.problems.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


class _NetworkLike(Protocol):
    """A graph of NetworkX or rustworkx."""

    @property
    def edges(self) -> object: ...


Source: TypeAlias = Graph | str | os.PathLike[str] | _NetworkLike | ArrayLike | sparse.sparray

MAX_ER_NODES = 100_000  # the generator draws one number for each pair of nodes


def load_graph(
    source: Source,
    *,
    format: str | None = None,
    weight: str | None = None,
    header: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    comments: str | None = None,
    ignore_edge_count: bool = False,
) -> Graph:
    """Load a NetworkX graph, an adjacency matrix, a path, "er:N:P:SEED", "gset:G43" or a loaded graph.

    The keywords settle what a file leaves open. Each has a command-line flag of the same name.

    Args:
        format: The file's format, if its content and name should not decide.
        weight: The column (a name, or a number from 1) or edge attribute with the weights, or "none".
        header: "yes" or "no": whether an edge list's first row names its columns.
        decimal: The decimal mark, "point" or "comma".
        encoding: The text encoding, if it is not UTF-8, UTF-16, UTF-32 or Windows-1252.
        comments: The characters that start a comment line, or "none".
        ignore_edge_count: Read a file whose edges are fewer or more than its header says.

    Raises:
        InputError: With the cause, and for a file its name and line.
    """
    options = ReadOptions(format, weight, header, decimal, encoding, comments, ignore_edge_count)
    options.check()
    if isinstance(source, Graph):
        return source
    if isinstance(source, str) and source.startswith("er:"):
        return _erdos_renyi(source)
    if isinstance(source, str) and source.startswith("gset:"):
        return gset.load(source.removeprefix("gset:"))
    if isinstance(source, str | os.PathLike):
        return read_file(Path(os.path.expanduser(source)), options)
    networkx = sys.modules.get("networkx")  # whoever holds such a graph has imported it
    if networkx and isinstance(source, networkx.Graph):
        return build_graph(from_networkx(source, weight), str(source.name) or "graph")
    if sparse.issparse(source) or isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return build_graph(from_matrix(source), "matrix")
    raise InputError(
        "a graph must be a NetworkX graph, an adjacency matrix, a path, er:N:P:SEED or gset:NAME, "
        f"not {type(source).__name__}"
    )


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
