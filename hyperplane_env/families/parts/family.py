"""The parts family's row of the table. Its code is imported only when it is used."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from hyperplane_env.families.family import Family, Fixed, Terms
from hyperplane_env.problems.graph import Arcs, build_graph
from hyperplane_env.problems.parts import Parts
from hyperplane_env.support.errors import InputError

_EDGE_BYTES, _NODE_BYTES = 200, 1200  # at the peak of a search with its bound


def _terms(problem: Parts, maximize: bool, fixed: Fixed) -> Terms:
    from hyperplane_env.families.parts.terms import terms_of

    return terms_of(problem, maximize, fixed)


def _task(problem: Parts) -> NoReturn:
    raise InputError("the environment takes two-sided cuts; use optimize")


def _memory(problem: Parts) -> float:
    return _EDGE_BYTES * problem.graph.num_edges + _NODE_BYTES * problem.graph.num_nodes


def _samples() -> Iterator[Parts]:
    """Kernels differ with the width of a label, and with the size at which a proof is tried."""
    rng = np.random.default_rng(0)
    for nodes, parts, sizes in ((20, 3, None), (300, 3, "equal"), (300, 300, None)):
        tails, heads = np.nonzero(np.triu(rng.random((nodes, nodes)) < 8 / nodes, 1))
        graph = build_graph(Arcs(range(nodes), tails, heads, rng.choice([-1.0, 1.0], len(tails))))
        yield Parts(graph, parts, sizes)


PARTS = Family(_terms, _task, _memory, _samples)
