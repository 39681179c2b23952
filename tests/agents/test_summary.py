"""The summary of a comparison: its ratios, gaps and intervals, its files and its figure."""

import csv
import json
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

from agents import compare
from agents.cli import evaluate
from hyperplane_env.sources.sets.members import members_of


def leaves(count):
    """A method that cuts off so many leaves of a star, and one more for each step of the seed."""

    def cut_off(graph, seed, seconds):
        return {node: 1 <= node <= count + seed for node in graph.labels}

    return cut_off


def centre(graph, seed, seconds):
    return {node: node == 0 for node in graph.labels}


def interval(samples):
    return pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())


def test_the_interval_is_over_the_graphs_each_against_its_own_best():
    sizes = np.array([20, 22, 25, 30])
    sets = {"stars": [nx.star_graph(int(size)) for size in sizes], "one": [nx.star_graph(40)]}
    some, best, lone, _ = compare(sets, {"some": leaves(10), "best": centre}, [0, 1, 2])["summary"]
    assert (some["set"], some["algo"], some["graphs"], some["mean"]) == ("stars", "some", 4, 11)
    assert some["ratio"] == pytest.approx(np.mean(11 / sizes))
    assert (some["ratio_low"], some["ratio_high"]) == interval(11 / sizes)
    assert best["ratio_low"] == best["ratio_high"] == 1  # The spread of the sizes plays no part.
    assert (lone["ratio_low"], lone["ratio_high"]) == interval(np.array([10, 11, 12]) / 40)


def test_each_seed_of_a_source_that_varies_has_its_own_best():
    report = compare(lambda rng: nx.star_graph(int(rng.integers(5, 500))), [centre], range(4))
    (row,) = report["summary"]
    assert report["rows"][0]["best_std"] > 0 and row["graphs"] == 4 and row["ratio_low"] == 1


def test_a_suite_s_reference_counts_as_known():
    (member,) = members_of("suite:ba-small:1", {})
    (row,) = compare("suite:ba-small:1", [centre], [0])["summary"]
    assert row["ratio"] == pytest.approx(row["mean"] / member.reference) and row["ratio_low"] is None


def test_failing_on_a_hard_graph_is_no_gain():
    def gives_up(graph, seed, seconds):
        assert graph.num_nodes < 50
        return leaves(10)(graph, seed, seconds)

    methods = [leaves(10), gives_up, centre]
    honest, partial, _ = compare([nx.star_graph(10), nx.star_graph(99)], methods, [0])["summary"]
    assert partial["failed"] == 1 and partial["ratio"] < honest["ratio"]
    assert partial["mean"] is None and partial["gap"] is None


@pytest.mark.parametrize(("linear", "offset"), [(-3, 0), (3, 0), (3, 100)])
def test_negative_values_zeros_and_offsets_give_gaps(linear, offset):
    model = dimod.BQM({"x": linear}, {}, offset, "BINARY")
    summary = compare(model, [lambda *_: [0], lambda *_: [1]], [0])["summary"]
    assert [row["ratio"] for row in summary] == [None, None]
    assert [row["gap"] for row in summary] == ([3, 0] if linear < 0 else [0, 3])


def test_the_ratio_of_a_least_cut_is_at_most_1_too():
    methods = [lambda *_: [0, 0, 1, 1], lambda *_: [0, 1, 0, 1]]
    summary = compare(nx.cycle_graph(4), methods, [0], sizes="equal", minimize=True)["summary"]
    assert [row["ratio"] for row in summary] == [1, 0.5]


def test_the_files_agree_and_the_figure_does_not_grow_with_the_set():
    name = "=50% _a_"
    shapes = []
    for count in (1, 60):
        graphs = [nx.star_graph(size) for size in range(5, 5 + count)]
        report = compare(graphs, {name: leaves(3), "best": centre}, [0], out="out")
        shapes.append(imread("out/comparison.png").shape)
    assert shapes[0] == shapes[1]
    assert json.loads(Path("out/summary.json").read_text()) == report["summary"]
    with Path("out/summary.csv").open(newline="") as file:
        row = next(csv.DictReader(file))
    assert row["algo"] == f"'{name}" and float(row["ratio"]) == report["summary"][0]["ratio"]
    assert r"graphs & =50\% \_a\_ & 60 &" in Path("out/summary.tex").read_text()


def test_the_command_prints_the_summary_of_a_large_set(capsys, monkeypatch):
    monkeypatch.setattr("agents.studies.reporting._pictures", lambda *_: {})
    Path("stars").mkdir()
    for size in range(3, 33):
        nx.write_edgelist(nx.star_graph(size), f"stars/{size}.edges", data=False)
    Path("results/comparison").mkdir(parents=True)
    Path("results/comparison/comparison.json").write_text('{"rows": []}')
    Path("results/comparison/summary.md").write_text("my notes")
    assert evaluate.main(["--graphs", "stars", "--algos", f"{__name__}:centre", "--seeds", "0"]) == 0
    said = capsys.readouterr().out
    assert "1.00000 (1.00000 to 1.00000)" in said and len(said.splitlines()) < 10
    assert Path("results/comparison/earlier/1/summary.md").read_text() == "my notes"
