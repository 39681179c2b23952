"""The parts family's row of the table. Its code is imported only when it is used."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.families.family import Family, Fixed, Terms
from hyperplane_env.mdp.task import Task
from hyperplane_env.problems.graph import Arcs, build_graph
from hyperplane_env.problems.parts import Parts

_EDGE_BYTES, _NODE_BYTES = 200, 1200  # at the peak of a search with its bound


def _terms(problem: Parts, maximize: bool, fixed: Fixed) -> Terms:
    from hyperplane_env.families.parts.terms import terms_of

    return terms_of(problem, maximize, fixed)


def _task(problem: Parts) -> Task:
    from hyperplane_env.families.parts.rounding.task import PartsTask

    problem.warn_if_trivial()
    return PartsTask(problem)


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
