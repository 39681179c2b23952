"""The cut family's row of the solver's table."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.problems.graph import Arcs, Pairs, build_graph
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.cuts.terms import CutTerms
from hyperplane_env.solver.family import Family, Fixed

_EDGE_BYTES = 150  # peak memory for each edge in a search with its bound, as measured
_NODE_BYTES = 700  # peak memory for each node in a search with its bound, as measured

# Nodes, density and the largest weight (0 for fractions). Kernels differ with the width of their lanes, with
# density, and with the size at which enumeration, elimination, a relaxation or a matrix product takes over.
_SAMPLES = (
    (20, 0.5, 1),
    (60, 0.07, 1),
    (70, 0.5, 1),
    (400, 0.012, 1),
    (400, 0.012, 100),
    (400, 0.012, 10**6),
    (400, 0.03, 0),
    (520, 0.9, 1),
    (520, 0.9, 1000),
)


def _samples() -> Iterator[Pairs]:
    rng = np.random.default_rng(0)
    for nodes, density, largest in _SAMPLES:
        tails, heads = np.nonzero(np.triu(rng.random((nodes, nodes)) < density, 1))
        sizes = rng.integers(1, largest + 1, len(tails)) if largest else rng.lognormal(0, 4, len(tails))
        yield build_graph(Arcs(range(nodes), tails, heads, sizes * rng.choice([-1.0, 1.0], len(tails))))
    # A penalty model, for an independent set.
    tails, heads = np.nonzero(np.triu(rng.random((80, 80)) < 0.2, 1) + np.eye(80))
    terms = Arcs(range(80), tails, heads, np.where(tails == heads, -1.0, 2.0))
    yield build_quadratic(terms, "qubo", "sample")
    # Two dense blocks that share a node.
    tails, heads = np.hstack([np.triu_indices(30, 1), np.add(np.triu_indices(30, 1), 29)])
    yield build_graph(Arcs(range(59), tails, heads, rng.choice([-1.0, 1.0], len(tails))))


def _memory(problem: Pairs) -> float:
    return _EDGE_BYTES * problem.num_edges + _NODE_BYTES * problem.num_nodes


def _terms(problem: Pairs, maximize: bool, fixed: Fixed) -> CutTerms:
    return CutTerms(reduce(problem, maximize), fixed)


CUTS = Family(_terms, _memory, _samples)
