import csv
import math

import networkx as nx
import numpy as np
import pytest
from helpers import max_cut, random_graph

from hyperplane_env import InputError, load_graph, solve_sdp
from hyperplane_env.sdp import bound, lowrank


def value_of(graph, vectors):
    return (nx.to_numpy_array(graph) * (1 - vectors @ vectors.T)).sum() / 4


@pytest.mark.parametrize("weights", ["unit", "signs", "fractional", "huge"])
def test_the_two_solvers_agree(weights):
    graph = random_graph(40, 0.3, weights)
    ours, reference = solve_sdp(graph, "lowrank"), solve_sdp(graph, "cvxpy")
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
    scaled, plain = solve_sdp(matrix * scale), solve_sdp(matrix)
    assert scaled.converged and scaled.rank == plain.rank
    assert scaled.value / scale == pytest.approx(plain.value, rel=1e-5)


def test_bad_arguments():
    with pytest.raises(InputError, match="lowrank, cvxpy"):
        solve_sdp("er:5:1:1", "mosek")
    with pytest.raises(InputError, match="use the lowrank solver"):
        solve_sdp(load_graph(nx.path_graph(20_000)), "cvxpy")
