"""Each figure of a comparison is its own variant's, in its own problem's terms, and none is lost."""

import csv
import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import own_algorithms
import pytest
from helpers import ROOT, SMALL, exact_optimum
from matplotlib.figure import Figure
from stable_baselines3 import PPO

from agents import compare
from agents.cli import evaluate
from agents.studies import executors
from hyperplane_env import InputError, NodePolicy, load_graph

Q = {(0, 0): -3, (1, 1): -2, (0, 1): 4, (1, 2): 1, (2, 2): -1}
NEGATED = {pair: -value for pair, value in Q.items()}
PGW = {"algos": ["pgw"], "seeds": [0], "steps": 1}


def column(report, name):
    assert not report["failures"]
    return [row[name] for row in report["rows"]]


@pytest.fixture
def figures(monkeypatch):
    """A list that gets each figure. None is rendered, which saves time."""
    drawn = []

    def keep(figure, file, **_):
        drawn.append(figure)
        file.write(b"?")

    monkeypatch.setattr(Figure, "savefig", keep)
    return drawn


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_every_figure_is_in_the_problem_s_own_objective(vartype, maximize, figures):
    model = dimod.BQM(np.random.default_rng(0).normal(size=(8, 8)), vartype)
    model.offset = 100
    energies = dimod.ExactSolver().sample(model).record.energy
    best = energies.max() if maximize else energies.min()
    sign = 1 if maximize else -1
    options = {"policies": ["dense"], "maximize": maximize, "refine_effort": 0.01, "out": "out"}
    sampled, walked = compare([model], ["pgw"], [0, 1], steps=2, **options)["rows"]
    for row in (sampled, walked):
        assert [row["best_mean"], row["best_max"]] == pytest.approx([best, best])
        assert energies.min() - 1e-9 <= row["last_avg"] <= energies.max() + 1e-9
        assert row.get("sense", "maximize") == ("maximize" if maximize else "minimize")
    assert [sampled["pgw_equal_budget"], sampled["refined_mean"]] == pytest.approx([best, best])
    bound = sampled["upper_bound" if maximize else "lower_bound"]
    assert 0 <= sign * (bound - best) < np.ptp(energies) / 4
    assert sampled["gap_to_bound"] == pytest.approx(abs(bound - best) / max(bound, best))
    with Path("out/comparison.csv").open(newline="") as file:
        assert [float(row["best_mean"]) for row in csv.DictReader(file)] == pytest.approx([best, best])
    table = Path("out/comparison.md").read_text()
    assert "Best objective" in table and "cut" not in table
    assert ("minimize" in table) == (not maximize)
    (panel,) = figures[0].axes
    assert panel.get_ylabel() == "best objective"
    assert [line.get_ydata()[-1] for line in panel.lines] == pytest.approx([best, best])


def test_clauses_are_shown_by_the_weight_that_is_met():
    Path("rules.wcnf").write_text("p wcnf 2 3\n3 1 2 0\n4 -1 0\n5 -2 0\n")
    walk = NodePolicy.load("sparse").run("rules.wcnf")
    assert column(compare(["rules.wcnf"], policies=["sparse"], **PGW), "best_max") == [9, walk.value]


def test_an_assignment_that_breaks_a_hard_clause_is_no_figure():
    """With so long a lift, the four samples are coin flips, which do not meet 40 unit clauses."""
    hard = "".join(f"99 {variable} 0\n" for variable in range(1, 41))
    Path("rules.wcnf").write_text(f"p wcnf 40 41 99\n{hard}5 -1 0\n")
    report = compare(["rules.wcnf"], embedding="lifted", lift=1000, n_envs=4, **PGW)
    assert not report["rows"] and "feasible" in report["failures"][0]["error"]


def test_an_offset_or_a_sense_makes_another_cell(figures):
    """The three problems have the same Max-Cut form."""
    least = exact_optimum(Q, "qubo")
    options = PGW | {"policies": ["sparse"], "out": "out"}
    problems = [
        (dimod.BQM.from_qubo(Q), False, least),
        (dimod.BQM.from_qubo(Q, 100), False, least + 100),
        (dimod.BQM.from_qubo(NEGATED), True, -least),
    ]
    for reused in (0, 2):
        for model, maximize, best in problems:
            report = compare([model], maximize=maximize, **options)
            assert report["reused"] == reused and column(report, "best_mean") == [best, best]


@pytest.mark.parametrize("continuous", ["", " + 0.5 z"])
def test_a_model_s_offset_or_sense_makes_another_cell(continuous):
    def model(sense, offset):
        path = Path(f"{sense}{offset}.lp")
        objective = f"3 x - 2 y{continuous} + {offset}"
        bounds = "Bounds\n z <= 2\n" if continuous else ""
        path.write_text(
            f"{sense}\n obj: {objective}\nSubject To\n c: x + y <= 1\n{bounds}Binary\n x y\nEnd\n"
        )
        return path

    report = compare([model("Minimize", 0), model("Minimize", 100), model("Maximize", 0)], **PGW)
    assert column(report, "best_mean") == [-2, 98, 4 if continuous else 3]


def with_rate(rate):
    class Mine(PPO):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs | {"learning_rate": rate})

    return Mine


def with_sign(sign):
    class Pay:
        def __call__(self, before, after):
            return sign * (after - before)

    return Pay


def paying(sign):
    return lambda before, after: sign * (after - before)


@pytest.mark.parametrize(
    "pair",
    [
        (with_rate(0.0), with_rate(0.01)),
        ({"reward": with_sign(1)}, {"reward": with_sign(-1)}),
        ({"reward": paying(1)}, {"reward": paying(-1)}),
    ],
    ids=["algorithms", "classes of reward", "functions"],
)
def test_two_variants_whose_parts_have_one_name_keep_their_own_figures(pair):
    def averages(*variants):
        return column(compare([SMALL], dict(enumerate(variants)), [0], steps=8, n_envs=8), "last_avg")

    first, second = averages(*pair)
    assert first != second and [second] == averages(pair[1])


def test_a_class_without_an_import_path_is_never_taken_from_the_folder(figures):
    options = {"seeds": [0], "steps": 8, "n_envs": 8, "out": "out"}
    frozen, learning = (compare([SMALL], [with_rate(rate)], **options) for rate in (0.0, 0.01))
    assert learning["reused"] == 0 and column(frozen, "last_avg") != column(learning, "last_avg")


def test_nothing_is_lost_to_a_clash_of_names():
    graphs = [nx.Graph(nx.cycle_graph(size), name=name) for size, name in ((4, "a"), (6, "a"), (8, "a (2)"))]
    report = compare(graphs, **PGW)
    assert column(report, "graph") == ["a", "a (3)", "a (2)"] and column(report, "best_mean") == [4, 6, 8]

    def names(algos, **more):
        return column(compare(graphs[:1], algos, [0], steps=1, n_envs=4, **more), "algo")

    assert names({1: "pgw", "1": "cem"}, policies={2: "sparse", "2": "dense"}) == ["1", "1 (2)", "2", "2 (2)"]
    assert len(names([with_rate(0.0), with_rate(0.01), "pgw", "pgw"])) == 3


def test_a_failure_is_reported_under_every_name_that_shares_it():
    twins = dict.fromkeys("xy", own_algorithms.Failing)
    failures = compare([SMALL, SMALL], twins, [0], steps=3, n_envs=4)["failures"]
    assert [(one["graph"], one["algo"]) for one in failures] == [
        (graph, algo) for graph in (SMALL, f"{SMALL} (2)") for algo in "xy"
    ]


class Still(NodePolicy):
    def act(self, observations, rng=None):
        return np.zeros(len(observations))


def test_a_policy_s_own_act_is_what_is_compared(figures):
    policies = {"shipped": "sparse", "still": Still.load("sparse")}
    for reused in (0, 1):
        report = compare([SMALL], policies=policies, seeds=[0], horizon=20, out="out")
        shipped, still = np.array(column(report, "last_avg")) / load_graph(SMALL).num_edges
        assert report["reused"] == reused and shipped > 0.65 and still == pytest.approx(0.5, abs=0.03)


def test_an_imitation_is_called_one():
    shutil.copytree(ROOT / "tests/data/stored-v5/ppo-run", "exact")
    result = Path(shutil.copytree("exact", "run"), "result.json")
    result.write_text(json.dumps(json.loads(result.read_text()) | {"distilled": True}))
    imitation = replace(NodePolicy.load("sparse"), imitation=True)
    imitation.save("copy.npz")
    policies = ["exact", "run", "run/policy.npz", "copy.npz", imitation]
    assert column(compare([SMALL], policies=policies, seeds=[0], horizon=5), "algo") == [
        "exact",
        *(f"{name} (imitation)" for name in ("run", "run/policy.npz", "copy.npz", "policy 5")),
    ]


def test_the_command_says_how_many_cells_were_reused(capsys, figures):
    flags = ["--graphs", SMALL, "--algos", "pgw", "--steps", "1", "--seeds", "0", "1"]
    assert evaluate.main(flags) == 0 and "reused" not in capsys.readouterr().out
    assert evaluate.main([*flags, "2"]) == 0
    said = capsys.readouterr().out
    assert "2 cells reused" in said and "earlier tables are now in" in said


@pytest.mark.parametrize(
    ("name", "content", "flags"),
    [
        ("comparison.csv", "a,b\nb,c\n", "--graphs comparison.csv"),
        ("comparison.csv", "a,b\nb,c\n", "--graphs link.csv"),
        ("comparison.json", "[]", f"--graphs {SMALL} --constraints comparison.json"),
    ],
)
def test_an_input_is_never_written_over(name, content, flags, capsys):
    Path(name).write_text(content)
    Path("link.csv").symlink_to(name)
    assert evaluate.main([*flags.split(), "--algos", "pgw", "--out", "."]) == 2
    assert "is an input" in capsys.readouterr().err and Path(name).read_text() == content


def test_a_drawn_graph_is_an_input_too():
    Path("comparison.csv").write_text("a,b\nb,c\n")
    with pytest.raises(InputError, match="is an input"):
        compare([lambda rng: "comparison.csv"], out=".", **PGW)


def test_another_comparison_keeps_the_earlier_files(figures):
    Path("comparison.md").write_text("my notes")
    assert compare([SMALL], out=".", **PGW)["earlier"] == "earlier/1"
    assert Path("earlier/1/comparison.md").read_text() == "my notes"
    assert "earlier" not in compare([SMALL, "er:9:0.5:1"], out=".", **PGW)  # It has all the earlier rows.
    before = {path.name: path.read_bytes() for path in Path().glob("[cs]*.*")}
    report = compare([SMALL], [own_algorithms.Failing], [0], steps=3, n_envs=4, out=".")
    assert {path.name: path.read_bytes() for path in Path(report["earlier"]).iterdir()} == before
    assert len(before) == 10 and not Path("comparison.png").exists()


def test_comparisons_at_the_same_time_lose_nothing(monkeypatch, figures):
    graphs = [f"er:9:0.5:{seed}" for seed in range(4)]
    together = threading.Barrier(len(graphs))

    def run_and_wait(cell, run_cell=executors.run_cell):
        outcome = run_cell(cell)
        together.wait(100)
        return outcome

    monkeypatch.setattr(executors, "run_cell", run_and_wait)
    monkeypatch.setattr("agents.studies.reporting._pictures", lambda *_: {})
    with ThreadPoolExecutor(len(graphs)) as pool:
        list(pool.map(lambda graph: compare([graph], out="out", **PGW), graphs))
    kept = [json.loads(path.read_text()) for path in Path("out").rglob("comparison.json")]
    assert sorted(graph for report in kept for graph in column(report, "graph")) == graphs
