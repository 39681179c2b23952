"""The mixes with dense clusters, which the shipped policies are trained on."""

import networkx as nx
import numpy as np
import pytest

from agents.walks import mixes
from hyperplane_env.envs.walk.graphs import WalkGraphs


def test_big_cliques_are_several_separate_cliques():
    rng = np.random.default_rng(0)
    for _ in range(4):
        graph = nx.from_scipy_sparse_array(mixes.big_cliques(rng))
        sizes = [len(component) for component in nx.connected_components(graph)]
        assert len(sizes) >= 2
        assert 50 <= max(sizes) <= 200
        assert graph.size() == sum(size * (size - 1) // 2 for size in sizes)


@pytest.mark.parametrize(
    "mix",
    [
        mixes.clusters,
        mixes.sparse_and_clusters,
        mixes.shipped_sparse,
        mixes.shipped_dense,
        mixes.shipped_large,
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_mix_draws_graphs_that_load_without_a_warning(mix):
    rng = np.random.default_rng(0)
    for _ in range(20):
        assert WalkGraphs(mix).draw(rng).as_cut.num_edges > 0
