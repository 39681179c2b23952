"""Coarser graphs, whose nodes are clusters of a cut.

Where weights differ widely, heavy edges freeze into clusters long before the light edges between the
clusters are settled, and no flip of a single node can turn a cluster. Annealing a coarse graph can.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hyperplane_env.problems.graph import Arcs, Graph, build_graph

_FEWEST_CLUSTERS = 8


def _gains(graph: Graph, sides: np.ndarray) -> np.ndarray:
    """What each edge adds to the cut if just one of its ends flips."""
    return np.where(sides[graph.tails] == sides[graph.heads], graph.weights, -graph.weights)


def clusterings(graph: Graph, sides: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Each node's cluster, for half as many clusters each time. The edges dearest to break join first."""
    n = graph.num_nodes
    costs = _gains(graph, sides) * rng.lognormal(0, 0.8, graph.num_edges)  # noise varies the clusters
    held = costs < 0
    ends = (graph.tails[held].view(np.int32), graph.heads[held].view(np.int32))
    forest = csgraph.minimum_spanning_tree(sparse.csr_array((costs[held], ends), shape=(n, n))).tocoo()
    order, left = np.argsort(forest.data, kind="stable"), forest.nnz + 1
    while (left := left // 2) >= _FEWEST_CLUSTERS:
        kept = order[: forest.nnz + 1 - left]
        joined = sparse.csr_array((forest.data[kept], (forest.row[kept], forest.col[kept])), shape=(n, n))
        yield csgraph.connected_components(joined, directed=False)[1]


def contracted(graph: Graph, sides: np.ndarray, clusters: np.ndarray) -> Graph:
    """The graph whose cuts are the gains of flipping sets of clusters."""
    arcs = Arcs(range(clusters.max() + 1), clusters[graph.tails], clusters[graph.heads], _gains(graph, sides))
    return build_graph(arcs, add_all=True)
