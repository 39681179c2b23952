"""The shipped node policies cut dense clusters that are only a part of the graph. The optima are known."""

import networkx as nx
import pytest

from hyperplane_env import NodePolicy


def clique_cut(nodes):
    return nodes * nodes // 4


def cliques(sizes):
    graph = nx.disjoint_union_all(map(nx.complete_graph, sizes))
    return graph, sum(map(clique_cut, sizes))


def clique_beside_negative_path(clique_nodes, path_nodes):
    """So much weight is negative that nodes observe no common pull. The path is best left uncut."""
    path = nx.path_graph(path_nodes)
    nx.set_edge_attributes(path, -1, "weight")
    clique = nx.complete_graph(clique_nodes)
    nx.set_edge_attributes(clique, 1, "weight")
    return nx.disjoint_union(clique, path), clique_cut(clique_nodes)


# Each graph comes with its largest cut. That cuts every bridge, and each clique in half.
GRAPHS = {
    "tiny cliques": lambda: cliques([3, 4, 5, 6] * 10),
    "cliques": lambda: cliques([9, 13, 17, 26, 33] * 3),
    "big cliques": lambda: cliques([90, 120]),
    "complete": lambda: cliques([25]),
    "lollipop": lambda: (nx.lollipop_graph(50, 500), clique_cut(50) + 500),
    "barbell": lambda: (nx.barbell_graph(40, 100), 2 * clique_cut(40) + 101),
    "windmill": lambda: (nx.windmill_graph(10, 18), 10 * clique_cut(18)),
    "wheel": lambda: (nx.wheel_graph(301), 300 + 150),
    "signed": lambda: clique_beside_negative_path(40, 300),
}


@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize("name", ["sparse", "dense", "large"])
def test_the_mean_chain_is_near_the_largest_cut(name, kind):
    graph, largest_cut = GRAPHS[kind]()
    walk = NodePolicy.load(name).run(graph, chains=32)
    assert 0.97 * largest_cut <= walk.values.mean() <= walk.value <= largest_cut
