import csv
import math

import networkx as nx
import numpy as np
import pytest
from helpers import max_cut, random_graph

from hyperplane_env import InputError, load_graph, solve_sdp
from hyperplane_env.sdp import bound, lowrank
from hyperplane_env.sdp.solution import solution_for
from hyperplane_env.support.steps import finished


def value_of(graph, vectors):
    return (nx.to_numpy_array(graph) * (1 - vectors @ vectors.T)).sum() / 4


@pytest.mark.parametrize("weights", ["unit", "signs", "fractional", "huge"])
def test_the_two_solvers_agree(weights):
    graph = random_graph(40, 0.3, weights)
    ours = solve_sdp(graph, "lowrank")
    reference = solve_sdp(graph, "cvxpy")
    assert ours.value == pytest.approx(reference.value, rel=1e-4)
    for one, other in ((ours, reference), (reference, ours)):
        assert one.converged and one.bound_proved
        assert other.value <= one.upper_bound <= one.value * (1 + 1e-4)
        assert one.value == pytest.approx(value_of(graph, one.vectors))
        assert np.linalg.norm(one.vectors, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("solver", ["lowrank", "cvxpy"])
@pytest.mark.parametrize(
    ("graph", "optimum"),
    [
        (nx.cycle_graph(5), (25 + 5 * math.sqrt(5)) / 8),
        (nx.petersen_graph(), 12.5),
        (nx.complete_graph(9), 81 / 4),
    ],
)
def test_optima_known_in_closed_form(solver, graph, optimum):
    sdp = solve_sdp(graph, solver)
    assert sdp.value <= optimum + 1e-9 <= sdp.upper_bound + 2e-9 <= optimum * (1 + 1.1e-4)


@pytest.mark.parametrize("name", ["G1", "G11", "G14", "G22", "G32", "G43", "G48", "G51"])
def test_published_optima(data, name):
    with (data / "gset" / "best_known.csv").open() as file:
        published = next(float(row["sdp_value"]) for row in csv.DictReader(file) if row["name"] == name)
    sdp = solve_sdp(f"gset:{name}")
    assert sdp.value - 0.01 <= published <= sdp.upper_bound + 0.01
    assert sdp.upper_bound <= sdp.value * (1 + 1e-4)
    assert sdp.rank < 25


@pytest.mark.parametrize("solver", ["lowrank", "cvxpy"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_bound_holds_after_an_early_stop(solver, seed):
    graph = random_graph(14, 0.5, "small", seed)
    early = solve_sdp(graph, solver, max_iterations=1 if solver == "lowrank" else 5)
    assert not early.converged
    assert early.upper_bound >= solve_sdp(graph).value >= max_cut(graph) * (1 - 1e-4)


@pytest.mark.parametrize("sweeps", [2, 15, None])
def test_the_iterative_bound_is_above_the_exact_dual(monkeypatch, sweeps):
    graph = random_graph(300, 0.03, "fractional")
    optimum = solve_sdp(graph, tolerance=1e-6).value
    monkeypatch.setattr(bound, "PROVED_NODES", 0)
    sdp = solve_sdp(graph, max_iterations=sweeps)
    assert not sdp.bound_proved
    assert sdp.upper_bound >= optimum
    assert sdp.converged == (sweeps is None)


def test_columns_are_added_when_the_rank_needs_them(monkeypatch):
    monkeypatch.setattr(lowrank, "first_width", lambda *_: lowrank.TILE)
    ends = np.random.default_rng(0).integers(12_000, size=(130_000, 2))
    graph = nx.Graph([(u, v) for u, v in ends.tolist() if u != v])
    sdp = solve_sdp(graph)
    assert sdp.converged and sdp.rank > lowrank.TILE


@pytest.mark.parametrize(
    ("graph", "optimum"),
    [
        (nx.empty_graph(1), 0),
        (nx.empty_graph(5), 0),
        (nx.Graph([(0, 1, {"weight": -2})]), 0),
        (nx.disjoint_union_all([nx.path_graph(4), nx.empty_graph(2), nx.cycle_graph(6)]), 9),
    ],
)
def test_degenerate_graphs(graph, optimum):
    sdp = solve_sdp(graph)
    assert sdp.upper_bound == optimum and sdp.bound_proved and sdp.converged
    assert np.linalg.norm(sdp.vectors, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_scale_of_the_weights_does_not_matter(scale):
    matrix = nx.to_numpy_array(random_graph(80, 0.2, "fractional"))
    scaled = solve_sdp(matrix * scale)
    plain = solve_sdp(matrix)
    assert scaled.converged and scaled.rank == plain.rank
    assert scaled.value / scale == pytest.approx(plain.value, rel=1e-5)


def test_bad_arguments():
    with pytest.raises(InputError, match="lowrank, cvxpy"):
        solve_sdp("er:5:1:1", "mosek")
    with pytest.raises(InputError, match="use the lowrank solver"):
        solve_sdp(load_graph(nx.path_graph(20_000)), "cvxpy")


def poor_vectors(kind, nodes, rng):
    noise = rng.standard_normal((nodes, 4))
    vectors = {
        "all ones": np.ones((nodes, 1)),
        "nearly aligned": np.eye(4)[0] + 1e-4 * noise,
        "roughly aligned": np.eye(4)[0] + 0.1 * noise,
        "random": noise,
        "a random cut": np.sign(noise[:, :1]),
        "two camps": np.eye(4)[np.arange(nodes) * 2 // nodes],
    }[kind]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


POOR = ["all ones", "nearly aligned", "roughly aligned", "random", "a random cut", "two camps"]


@pytest.mark.parametrize("kind", POOR)
def test_poor_vectors_on_a_long_cycle(kind):
    sdp = solution_for(load_graph(nx.cycle_graph(3002)), poor_vectors(kind, 3002, np.random.default_rng(0)))
    assert sdp.upper_bound == 3002 and not sdp.converged


@pytest.mark.parametrize("kind", POOR)
@pytest.mark.parametrize("weights", ["unit", "signs", "fractional"])
def test_the_iterative_bound_on_poor_vectors_is_above_their_exact_dual(monkeypatch, kind, weights):
    graph = random_graph(200, 0.05, weights)
    vectors = poor_vectors(kind, 200, np.random.default_rng(1))
    loaded = load_graph(graph)
    matrix = nx.to_numpy_array(graph)
    roots = np.sqrt(np.abs(matrix).sum(axis=1))
    slack = matrix - np.diag(np.einsum("ij,ij->i", vectors, matrix @ vectors))
    exact = (
        value_of(graph, vectors)
        - np.linalg.eigvalsh(slack / np.outer(roots, roots))[0] * (roots**2).sum() / 4
    )
    proved = solution_for(loaded, vectors)
    monkeypatch.setattr(bound, "PROVED_NODES", 0)
    for sdp in (proved, solution_for(loaded, vectors)):
        assert sdp.upper_bound >= min(exact, loaded.positive_weight) and not sdp.converged


def test_each_redraw_takes_a_smaller_share_of_the_risk(monkeypatch):
    monkeypatch.setattr(bound, "PROVED_NODES", 0)
    graph = load_graph("er:400:0.05:1")
    risks = []
    dual = bound.Dual(graph, np.random.default_rng(0))
    vectors = solve_sdp(graph).vectors
    multipliers = finished(dual.multipliers(vectors))
    diagonal = multipliers / graph.strengths

    def exactly_zero(self, diagonal, steps, floor, rng):
        risks.append(steps)
        return 0.0
        yield

    monkeypatch.setattr(bound.Spectrum, "lowest_by_lanczos", exactly_zero)
    for at in range(50):
        shift = finished(dual._likely_shift(diagonal, 1e-3, give_up=False))
        share = shift / (1 + diagonal.max() + shift)  # the margin that was allowed
        risks[at] = 1.648 * 400**0.5 * math.exp(-(share**0.5) * (2 * risks[at] - 1))
    assert 9e-4 < sum(risks) < 1e-3


@pytest.mark.parametrize("others", [1e-310, 1.0])
def test_a_weight_too_small_for_its_square(others):
    graph = nx.Graph(
        [
            (0, 1, {"weight": 1e-310}),
            *((u, v, {"weight": others}) for u, v in nx.cycle_graph([1, 2, 3]).edges),
        ]
    )
    sdp = solve_sdp(graph)
    assert 1e-310 + 2 * others <= sdp.upper_bound <= 1e-310 + 2.26 * others and sdp.converged


@pytest.mark.parametrize("density", [0.1, 0.9])
def test_dense_graphs_by_matrix_products(density):
    matrix = np.triu(
        np.random.default_rng(0).choice([-1, 1, 0], (600, 600), p=[density / 2] * 2 + [1 - density]), 1
    )
    sdp = solve_sdp(matrix)
    matrix = matrix + matrix.T
    pulls = np.einsum("ij,ij->i", sdp.vectors, matrix @ sdp.vectors)
    assert sdp.value == pytest.approx((matrix.sum() - pulls.sum()) / 4) and sdp.converged and sdp.bound_proved
    assert solve_sdp(matrix, tolerance=1e-6).value <= sdp.upper_bound <= sdp.value * (1 + 1e-4)
