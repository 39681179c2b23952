"""Generated sources, against NetworkX and their definitions."""

import networkx as nx
import numpy as np
import pytest
from helpers import all_assignments, edges_of
from scipy import stats

from hyperplane_env import InputError, load_graph, optimize
from hyperplane_env.sources import regular_graphs
from hyperplane_env.sources.generated import recipe_of
from hyperplane_env.sources.generators import planted_spins, triangulation
from hyperplane_env.support import limits

SOURCES = ["ba:30:3", "regular:30:3", "planar:30", "torus:5", "sk:12", "wishart:12:0.8", "er:30:0.2"]
SOURCES += ["ws:30:4:0.3", "rb:6:5"]


@pytest.mark.parametrize(
    ("name", "oracle", "cases"),
    [
        ("ba", nx.barabasi_albert_graph, [(500, 4), (2, 1), (40, 39), (100, 30)]),
        (
            "regular",
            lambda nodes, degree, seed: nx.random_regular_graph(degree, nodes, seed),
            [(500, 3), (1, 0), (2, 1), (12, 11), (64, 20), (16, 13), (21, 16)],
        ),
        ("ws", nx.watts_strogatz_graph, [(200, 6, 0.2), (30, 5, 1), (7, 6, 0.5), (8, 6, 0.9), (3, 2, 0)]),
    ],
    ids=["ba", "regular", "ws"],
)
def test_the_graph_is_networkx_s(name, oracle, cases):
    for arguments in cases:
        for seed in (0, 1, 7, 2**62 + 5):
            source = ":".join(map(str, [name, *arguments, seed]))
            expected = dict.fromkeys(map(frozenset, oracle(*arguments, seed).edges), 1)
            assert edges_of(load_graph(source)) == expected, source


def test_a_nearly_complete_regular_graph_is_made_as_a_complement(monkeypatch):
    monkeypatch.setattr(regular_graphs, "_MOST_SHUFFLED", 1)
    drawn = recipe_of("regular:60:57").draw(np.random.default_rng(0))
    assert drawn.startswith("dense-regular:60:57:")
    for source in (drawn, "regular:60:57:1"):
        assert load_graph(source).strengths.tolist() == [57] * 60


@pytest.mark.parametrize("seed", range(5))
def test_an_rb_graph_is_cliques_with_edges_between_some(seed):
    matrix = load_graph(f"rb:20:10:{seed}").adjacency.toarray()
    edges_between = matrix.reshape(20, 10, 20, 10).sum(axis=(1, 3))
    assert (edges_between.diagonal() == 10 * 9).all()
    joined = edges_between[np.triu_indices(20, 1)]
    joined = joined[joined > 0]
    edges_a_round = joined.min()
    # p is from edges_a_round / 100 to a hundredth more, and most rounds pick a pair of their own.
    rounds = -20 * np.log(10) / np.log(1 - edges_a_round / 100)
    assert edges_a_round >= 30 and 0.6 * rounds < len(joined) < rounds


@pytest.mark.parametrize("source", ["er:90:0.3", "ba:300:4", "ws:300:8:0.1", "rb:12:8", "torus:25", "sk:50"])
def test_other_weights_leave_the_edges_alone(source):
    plain = edges_of(load_graph(f"{source}:1"))
    signed = load_graph(f"{source}:1:signed")
    gaussian = load_graph(f"{source}:1:gaussian")
    assert edges_of(signed).keys() == edges_of(gaussian).keys() == plain.keys()
    assert set(signed.weights) == {-1, 1} and abs(signed.weights.mean()) < 0.15
    assert stats.kstest(gaussian.weights, "norm").pvalue > 1e-4
    assert load_graph(f"{source}:gaussian:1").fingerprint == gaussian.fingerprint
    drawn = load_graph(recipe_of(f"{source}:gaussian").draw(np.random.default_rng(0)))
    assert not drawn.integral and drawn.weights[0] != gaussian.weights[0]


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
        "ba:10-9000000:4",
        "regular:9000000:4:1",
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
    recipe = recipe_of("rb:2-3:4-5")
    assert {load_graph(recipe.draw(rng)).num_nodes for _ in range(40)} == {8, 10, 12, 15}
    assert recipe.most_nodes == 15


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("ba:10:10:1", "M must be"),
        ("ba:x:4:1", "expected ba:N:M:SEED"),
        ("ba:30-20:4:1", "smaller first"),
        ("regular:7:3:1", "must be even"),
        ("ws:10:10:0.1:1", "K must be"),
        ("rb:5:9-4:1", "smaller first"),
        ("rb:200-300", "expected rb:CLIQUES:SIZE:SEED"),
        ("ba:20:3:1:normal", "may end in :signed or :gaussian"),
        ("wishart:10:1:1:signed", "plant its optimum"),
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
