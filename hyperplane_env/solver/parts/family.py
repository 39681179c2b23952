"""The parts family's row of the solver's table. Its code is imported only when it is used."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.problems.graph import Arcs, build_graph
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.family import Family, Fixed, Terms
from hyperplane_env.sources.posing import posed

_EDGE_BYTES = 200  # peak memory for each edge in a search with its bound, as measured
_NODE_BYTES = 1200  # peak memory for each node in a search with its bound, as measured


def _terms(problem: Parts, maximize: bool, fixed: Fixed) -> Terms:
    from hyperplane_env.solver.parts.terms import terms_of

    return terms_of(problem, maximize, fixed)


def _memory(problem: Parts) -> float:
    return _EDGE_BYTES * problem.graph.num_edges + _NODE_BYTES * problem.graph.num_nodes


def _samples() -> Iterator[Problem]:
    """Kernels differ with the width of a label, and with the size at which a proof is tried."""
    rng = np.random.default_rng(0)
    for nodes, parts, sizes in ((20, 3, None), (300, 3, "equal"), (300, 300, None)):
        tails, heads = np.nonzero(np.triu(rng.random((nodes, nodes)) < 8 / nodes, 1))
        graph = build_graph(Arcs(range(nodes), tails, heads, rng.choice([-1.0, 1.0], len(tails))))
        yield Parts(graph, parts, sizes)
        if parts < nodes:
            groups = {"together": [(0, 1)], "apart": [(1, 2)]}
            options = {"parts": parts, "minimize": True, "imbalance": 0.1, **groups}
            yield posed(graph, options)
    path = build_graph(Arcs(range(300), np.arange(299), np.arange(1, 300), np.ones(299)))
    yield Parts(path, 2, "equal", True)  # METIS is tried only if every edge attracts


PARTS = Family(_terms, _memory, _samples)
