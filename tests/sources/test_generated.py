"""Generated sources, against NetworkX and their definitions."""

import networkx as nx
import numpy as np
import pytest
from helpers import all_assignments, edges_of

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.sources.generated import planted_spins, recipe_of, triangulation
from hyperplane_env.support import limits

SOURCES = ["ba:30:3", "regular:30:3", "planar:30", "torus:5", "sk:12", "wishart:12:0.8", "er:30:0.2"]


@pytest.mark.parametrize(
    ("source", "oracle"),
    [
        ("ba:500:4:7", nx.barabasi_albert_graph(500, 4, 7)),
        ("regular:500:3:7", nx.random_regular_graph(3, 500, 7)),
    ],
    ids=["ba", "regular"],
)
def test_the_graph_is_networkx_s(source, oracle):
    assert edges_of(load_graph(source)) == dict.fromkeys(map(frozenset, oracle.edges), 1)


def test_planar_is_the_union_of_two_triangulations():
    one = nx.Graph(triangulation(200, np.random.default_rng(0)))
    assert nx.is_planar(one) and one.number_of_edges() == 3 * 200 - 6
    union = edges_of(load_graph("planar:200:0"))
    assert set(map(frozenset, one.edges)) < union.keys() and 5.5 * 200 < len(union) <= 6 * 200 - 12


def test_torus_and_sk_have_signed_unit_weights():
    torus = edges_of(load_graph("torus:4:1"))
    sk = edges_of(load_graph("sk:20:1"))
    assert nx.is_isomorphic(nx.Graph(map(tuple, torus)), nx.grid_2d_graph(4, 4, periodic=True))
    assert len(sk) == 190 and set(torus.values()) == set(sk.values()) == {-1, 1}


@pytest.mark.parametrize("seed", range(5))
def test_the_planted_spins_are_the_optimum_of_a_wishart_problem(seed):
    graph = load_graph(f"wishart:14:0.8:{seed}")
    sides = all_assignments(14)
    cuts = (sides[:, graph.tails] != sides[:, graph.heads]) @ graph.weights
    assert graph.count(planted_spins(14, seed) > 0) == pytest.approx(cuts.max())


@pytest.mark.parametrize("source", SOURCES)
def test_a_seed_decides_the_graph_and_a_recipe_draws_fresh_ones(source):
    graphs = [edges_of(load_graph(f"{source}:{seed}")) for seed in (1, 2, 1)]
    assert graphs[0] == graphs[2] != graphs[1] and optimize(f"{source}:1", time_limit=0.01).feasible
    rng = np.random.default_rng(0)
    assert len({recipe_of(source).draw(rng) for _ in range(5)}) == 5
    with pytest.raises(InputError, match="SEED"):
        load_graph(source)


@pytest.mark.parametrize(
    "source",
    [
        "ba:10-5000000:4",
        "regular:5000000:4:1",
        "planar:5000000:1",
        "torus:5000:1",
        "sk:9000:1",
        "er:9000:0.9:1",
        "wishart:100:1e5:1",
    ],
)
def test_a_graph_that_cannot_fit_in_memory_is_refused_before_it_is_made(source, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 2e9)
    with pytest.raises(InputError, match="cannot fit"):
        recipe_of(source)


def test_a_range_gives_every_possible_size():
    rng = np.random.default_rng(0)
    sizes = {load_graph(recipe_of("regular:9-14:3").draw(rng)).num_nodes for _ in range(40)}
    assert sizes == {10, 12, 14}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("ba:10:10:1", "M must be"),
        ("ba:x:4:1", "expected ba:N:M:SEED"),
        ("ba:30-20:4:1", "smaller first"),
        ("regular:7:3:1", "must be even"),
        ("planar:2:1", "at least 3"),
        ("torus:3:1:1", "expected torus:SIDE:SEED"),
        ("sk:5:-1", "negative"),
        ("sk:10000000:1", "limit"),
        ("wishart:12000:1:1", "limit"),
        ("wishart:10:1e300:1", "limit"),
        ("wishart:10:nan:1", "ALPHA"),
    ],
)
def test_a_bad_source_names_the_cause(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source)
