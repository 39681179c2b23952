"""Which graphs a run of `train` reads, stores and holds out, and what it says of them."""

import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from agents import resume, solve, solve_qubo, train
from agents.cli import evaluate
from agents.cli import train as command
from agents.runs.archive import read_tree, write_tree
from agents.training.sameness import GraphSet
from hyperplane_env import InputError
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.walk.graphs import WalkGraph

SHORT = {"steps": 1, "n_envs": 32, "horizon": 5}
POOL = [nx.gnp_random_graph(30, 0.2, seed) for seed in range(5)]


@pytest.fixture(autouse=True)
def _quick_figures(monkeypatch):
    monkeypatch.setattr("agents.training.figure.training_figure", lambda curve, result: b"figure")


def renumbered(graph, rng):
    order = rng.permutation(len(graph))
    return nx.to_numpy_array(graph)[np.ix_(order, order)]


def from_the_pool(rng):
    return renumbered(POOL[rng.integers(3)], rng)


def rings(rng):
    return nx.cycle_graph(rng.integers(5, 30))


@pytest.mark.parametrize(
    ("graphs", "validation", "held_out"),
    [
        (from_the_pool, None, False),
        (from_the_pool, POOL[:3], False),
        (from_the_pool, POOL[3:], True),
        (["er:30-33:0.2:1"], None, False),
        (["er:30:0.2:1"], ["er:30:0.2:1"], False),
        (["er:30:0.2:1"], ["er:30:0.2:2"], True),
        ([*POOL[:4], POOL[0]], None, False),
        (POOL, None, True),
        (["regular:40:3"], None, True),
        (["torus:6"], None, True),
    ],
)
def test_held_out_is_true_only_if_it_is(graphs, validation, held_out):
    assert train(graphs, "es", validation=validation, **SHORT).validation["held_out"] is held_out


@pytest.mark.parametrize("algo", ["es", "ppo"])
def test_the_default_seed_does_not_draw_the_validation_graphs(algo, monkeypatch):
    names = []
    draw = Graphs.draw_from

    def noted(*args):
        graph = draw(*args)
        names.append(graph.name)
        return graph

    monkeypatch.setattr(Graphs, "draw_from", noted)
    result = train(["er:30:0.2"], algo, **SHORT | {"steps": 2})
    assert len(set(names)) == len(names) > 24 and result.validation["held_out"]


def test_a_resumed_or_continued_run_remembers_what_was_trained_on():
    train(from_the_pool, "es", out="run", **SHORT)
    assert not resume("run").validation["held_out"]
    assert train(POOL[:1], "es", validation=POOL[1:2], out="first", **SHORT).validation["held_out"]
    for validation, held_out in ((POOL[:1], False), (POOL[1:2], True)):
        second = train(POOL[2:3], "es", validation=validation, init_from="first", **SHORT)
        assert second.validation["held_out"] is held_out


def test_graphs_are_the_same_where_networkx_finds_them_isomorphic():
    rng = np.random.default_rng(0)
    graphs = [nx.random_regular_graph(3, 30, seed) for seed in range(6)]
    graphs += [nx.gnm_random_graph(12, 20, seed) for seed in range(6)]
    graphs += [nx.empty_graph(3), nx.path_graph(2), nx.cycle_graph(30), nx.complete_graph(12)]
    shuffled = [WalkGraph(renumbered(graph, rng)) for graph in graphs]
    for graph in graphs:
        known = GraphSet([WalkGraph(graph)])
        assert [one in known for one in shuffled] == [nx.is_isomorphic(graph, one) for one in graphs]


def test_resume_refuses_other_graphs():
    graphs = ["er:30:0.2:1", "ba:30:2", rings]
    train(graphs, "es", validation=POOL[:1], out="run", **SHORT)
    for at, other in ((0, "er:30:0.2:2"), (0, rings), (1, "ba:31:2"), (2, from_the_pool), (2, "ba:30:2")):
        with pytest.raises(InputError, match="keeps its graphs"):
            resume("run", graphs=[*graphs[:at], other, *graphs[at + 1 :]], steps=2)
    with pytest.raises(InputError, match="keeps its validation"):
        resume("run", validation=POOL[1:2], steps=2)
    assert resume("run", graphs=graphs, validation=POOL[:1], steps=2).steps == 2


@pytest.fixture
def drawing(monkeypatch):
    Path("drawing.py").write_text("def draw(rng):\n    return f'er:20:0.3:{rng.integers(10**9)}'\n")
    monkeypatch.syspath_prepend(Path.cwd())
    yield "drawing:draw"
    sys.modules.pop("drawing", None)


@pytest.mark.parametrize("name", ["graphs", "validation"])
def test_a_received_run_imports_only_what_run_json_names(name, drawing, capsys):
    train(**{"graphs": ["er:20:0.3"], name: [drawing]}, algo="es", out="run", **SHORT)
    saved = json.loads(Path("run/run.json").read_text())
    assert saved.pop(name) == [drawing]
    Path("run/run.json").write_text(json.dumps(saved))
    del sys.modules["drawing"]
    assert command.main(["--resume", "run"]) == evaluate.main(["run"]) == 2
    assert capsys.readouterr().err.count("run.json does not name") == 2
    train(["er:20:0.3"], "es", init_from="run", **SHORT)
    assert "drawing" not in sys.modules
    assert command.main(["--resume", "run", f"--{name}", drawing]) == evaluate.main(["run"]) == 0


def test_no_other_file_of_a_run_of_solve_imports_anything(drawing):
    options = {"steps": 2, "n_envs": 8, "refine": False}
    solve("er:12:0.4:1", out="donor", **options)
    solve("er:12:0.4:1", out="run", init_from="donor", **options)
    for path in (Path("donor/run.json"), Path("run/result.json")):
        saved = json.loads(path.read_text())
        saved["settings"] |= {"reward": drawing, "policy": drawing, "algo": drawing}
        path.write_text(json.dumps(saved))
    assert evaluate.main(["run"]) == 0
    Path("run/checkpoint.npz").unlink()
    resume("run")
    tree = read_tree(Path("run/problem.npz").read_bytes())
    with Path("run/problem.npz").open("wb") as stream:
        write_tree(stream, tree | {"family": drawing})
    with pytest.raises(InputError, match="has not been imported"):
        resume("run")
    assert "drawing" not in sys.modules


def roads(rng):
    return "roads.csv"


def test_reading_options_reach_every_graph_also_after_a_resume(capsys):
    Path("roads.csv").write_text("source,target,toll,miles\na,b,1,0\nb,c,1,0\nc,a,0,1\n")
    Path("other.csv").write_text("source,target,toll,miles\na,b,1,5\nb,c,2,5\n")
    with pytest.raises(InputError, match="toll"):
        train([roads], "es", **SHORT)
    assert solve("other.csv", "pgw", weight="toll", refine=False).best_cut == 3
    assert solve_qubo("other.csv", algo="pgw", weight="toll", maximize=True, refine=False).objective == 3

    graphs = ["test_training_graphs:roads", "roads.csv"]
    flags = ["--validation", "other.csv", "--algo", "es", "--steps", "1", "--n-envs", "64", "--out", "run"]
    assert command.main(["--graphs", *graphs, *flags, "--weight", "toll"]) == 0
    assert resume("run", steps=6).steps == 6
    assert resume("run", steps=7, graphs=graphs, weight="toll").steps == 7
    assert command.main(["--resume", "run", "--weight", "miles"]) == 2
    assert "keeps its weight" in capsys.readouterr().err


def test_an_imitation_is_called_one(monkeypatch, capsys):
    monkeypatch.setattr("agents.training.walk.export._GRADIENT_STEPS", 5)
    result = train(["er:500:0.01:1"], policy="mlp", out="run", steps=1, horizon=5, n_envs=500)
    assert result.policy.imitation and "distilled=True" in repr(result)
    assert evaluate.main(["run"]) == 0
    said = capsys.readouterr().out
    assert f"its imitation    {100 * result.score:.3f}%" in said and "for the imitation" in said
    assert f"trained network  {100 * result.curve[:, 2].max():.3f}%" in said
