"""Whatever happens to a run, what was in its directory is not lost."""

import errno
import json
import os
import resource
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import QUICK, SMALL, cut_of
from scipy import sparse

from agents import RunError, resume, solve, train
from agents.cli import evaluate
from agents.cli import train as command
from agents.rounding.pipeline import RoundingRun
from agents.runs.store import Store
from hyperplane_env import InputError, InputWarning, NodePolicy, load_graph


def solve_briefly(source="er:12:0.4:1", **options):
    return solve(source, "cem", **{"steps": 2, "n_envs": 8, "refine": False, "out": "run"} | options)


def train_briefly(source="er:12:0.4:1", **options):
    return train([source], "es", **{"steps": 2, "n_envs": 32, "horizon": 5, "out": "run"} | options)


either_kind = pytest.mark.parametrize("start", [solve_briefly, train_briefly])


@pytest.fixture(autouse=True)
def _quick_figures(monkeypatch):
    monkeypatch.setattr("agents.rounding.figure.run_figure", lambda *_: b"figure")
    monkeypatch.setattr("agents.training.figure.training_figure", lambda curve, result: b"figure")


def contents(folder="run"):
    """The files of the folder itself, without those of a run that is to replace it."""
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def saved_files(folder):
    """Every file in the folder or below it that is no draft, with its content."""
    paths = [path for path in Path(folder).rglob("[!.]*") if path.is_file()]
    return frozenset((path.relative_to(folder), path.read_bytes()) for path in paths)


def stored_seed(name="result.json"):
    return json.loads(Path("run", name).read_text())["settings"]["seed"]


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@either_kind
def test_a_run_that_loads_slowly_does_not_replace_one_that_finished_meanwhile(start):
    def slow_edges():
        start(seed=1)
        yield from [(0, 1), (1, 2)]

    with pytest.raises(InputError, match="already holds a run"):
        start(slow_edges(), seed=2)
    assert stored_seed() == 1


@either_kind
def test_a_folder_that_is_being_written_is_not_overwritten(start):
    start()
    before = contents()
    with Store("run").claimed(), pytest.raises(InputError, match="another process"):
        start(overwrite=True)
    assert contents() == before


@either_kind
@pytest.mark.parametrize("size", [1, 1200, 4000])
def test_overwriting_on_a_full_disk_keeps_the_old_run(start, size):
    start()
    before = contents()
    with files_of_at_most(size), pytest.raises(RunError, match="intact"):
        start(SMALL, overwrite=True)
    assert contents() == before and sorted(os.listdir("run")) == sorted(before)


@pytest.mark.parametrize("old", [solve_briefly, train_briefly])
@pytest.mark.parametrize("new", [solve_briefly, train_briefly])
def test_a_kill_at_any_moment_of_overwriting_leaves_one_whole_run(old, new, monkeypatch):
    """The folder is copied before each change to it, as kill -9 would leave it."""
    old(seed=1)
    Path("run/notes.txt").write_text("mine")
    before = contents()
    moments = []

    def copying_first(change):
        def changed(*args, **options):
            moments.append(shutil.copytree("run", f"moment-{len(moments)}"))
            return change(*args, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        expected = new("er:14:0.4:1", seed=2, overwrite=True)
    after = contents()
    assert sorted(os.listdir("run")) == sorted(after)
    assert ("policy.npz" in after) == (new is train_briefly) != ("sdp.npz" in after)

    distinct = {saved_files(one): one for one in moments}
    seeds = []
    for moment in distinct.values():
        if not Path(moment, ".successor-finished").exists() and contents(moment) != after | {".lock": b""}:
            assert before.items() <= contents(moment).items()
        result = resume(moment)
        seeds.append(result.to_dict()["settings"]["seed"])
        if seeds[-1] == 2:
            assert {name for name in contents(moment) if "before-restart" not in name} == after.keys()
            assert np.array_equal(result.curve[:, -1], expected.curve[:, -1])
    assert seeds == sorted(seeds) and set(seeds) == {1, 2}


def test_ctrl_c_keeps_both_runs_and_resume_finishes_the_new_one(monkeypatch, capsys):
    solve_briefly(seed=1)
    before = contents()
    flags = [SMALL, "--algo", "cem", "--steps", "3", "--no-refine", "--out", "run", "--overwrite"]
    with monkeypatch.context() as patch:
        patch.setattr(RoundingRun, "_refine", lambda *_: signal.raise_signal(signal.SIGINT))
        for seed in ("2", "3"):
            assert command.main([*flags, "--seed", seed]) == 130
    said = capsys.readouterr().err
    assert "Saved; continue with --resume run\n" in said and "The old run in run is unchanged" in said
    assert contents() == before
    with pytest.warns(InputWarning, match="this is the old run"):
        evaluate.evaluate_run(Store("run"))
    assert command.main(["--resume", "run"]) == 0
    assert stored_seed() == stored_seed("run.json") == 3 and sorted(os.listdir("run")) == sorted(before)


def test_a_replacement_that_cannot_be_completed_says_so_and_is_completed_later(monkeypatch):
    solve_briefly(seed=1)
    replace = os.replace

    def failing(source, target):
        if Path(target) == Path("run/curve.csv"):
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="new run is saved"):
        patch.setattr(os, "replace", failing)
        solve_briefly(seed=2, overwrite=True)
    with pytest.raises(InputError, match="--resume completes it"):
        evaluate.evaluate_run(Store("run"))
    assert resume("run").to_dict()["settings"]["seed"] == stored_seed() == 2


def test_overwriting_replaces_the_run_s_logs_and_no_others():
    solve(SMALL, out="run", tensorboard=True, **QUICK)
    (old,) = Path("run/tensorboard").iterdir()
    Path("run/tensorboard/mine.txt").touch()
    solve(SMALL, out="run", tensorboard=True, overwrite=True, **QUICK)
    assert len(list(Path("run/tensorboard").glob("events*"))) == 1 and not old.exists()
    assert Path("run/tensorboard/mine.txt").exists()


def test_a_broken_hard_clause_is_no_answer_and_replaces_none():
    graph = nx.gnp_random_graph(60, 0.1, seed=1)
    independent = [f"h -{u + 1} -{v + 1} 0" for u, v in graph.edges]
    Path("rules.wcnf").write_text("\n".join([*independent, *(f"1 {node + 1} 0" for node in graph)]))

    def broken_clauses(result):
        return [(u, v) for u, v in graph.edges if result.assignment[u + 1] and result.assignment[v + 1]]

    solve_briefly()
    with pytest.raises(RunError, match="no feasible assignment") as caught:
        for seed in range(20):  # one random hyperplane seldom meets every clause
            before = contents()
            assert not broken_clauses(
                solve_briefly("rules.wcnf", seed=seed, steps=1, n_envs=1, overwrite=True)
            )
    assert caught.value.result is None and contents() == before
    assert not list(Path("run").glob("*/partition.csv"))
    assert not broken_clauses(resume("run", refine_effort=0.02))


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    ("start", "name"),
    [(train_briefly, "policy.npz"), (solve_briefly, "result.json"), (solve_briefly, "run.json")],
)
def test_a_file_of_the_user_s_under_one_of_our_names_is_refused(start, name, overwrite):
    os.mkdir("run")
    Path("run", name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=f"{name}, which belongs to no run"):
        start(overwrite=overwrite)
    assert contents() == {name: b'{"mine": 1}'}


def test_a_policy_beside_a_run_of_solve_is_not_that_run_s():
    solve_briefly()
    NodePolicy.load("dense").save("run/policy.npz")
    policy = contents()["policy.npz"]
    with pytest.raises(InputError, match="belongs to no run"):
        train_briefly(overwrite=True)
    solve_briefly(overwrite=True)
    assert contents()["policy.npz"] == policy


def test_an_input_is_never_written_over(capsys):
    solve_briefly(out="solved")
    sparse.save_npz("solved/sdp.npz", sparse.csr_array(nx.to_numpy_array(nx.cycle_graph(5))))
    Path("solved/result.json").write_text('[[{"0": 1}, "==", 1]]')
    train_briefly()
    os.symlink("run", "link")
    before = contents(), contents("solved")
    for call in (
        lambda: solve_briefly("solved/sdp.npz", out="solved", overwrite=True),
        lambda: train_briefly("solved/sdp.npz", out="solved", overwrite=True),
        lambda: train_briefly(validation=["solved/sdp.npz"], out="solved", overwrite=True),
        lambda: solve_briefly(init_from="solved", out="solved", overwrite=True),
        lambda: train_briefly(init_from="link", overwrite=True),
        lambda: train_briefly(init_from="run/policy.npz", overwrite=True),
    ):
        with pytest.raises(InputError, match="its own input"):
            call()
    assert command.main([SMALL, "--constraints", "solved/result.json", "--out", "solved", "--overwrite"]) == 2
    assert "its own input" in capsys.readouterr().err
    assert (contents(), contents("solved")) == before


@pytest.mark.parametrize(
    ("start", "answer"), [(solve_briefly, "partition.csv"), (train_briefly, "policy.npz")]
)
def test_every_answer_survives_a_deleted_checkpoint(start, answer):
    start(SMALL)
    resume("run", steps=3)
    assert not list(Path("run").glob("*before-restart*"))
    for saved in (b"a first answer", b"a second answer"):
        Path("run", answer).write_bytes(saved)
        os.remove("run/checkpoint.npz")
        resume("run", steps=1)
    copies = {path.read_bytes() for path in Path("run").glob("*before-restart*")}
    assert copies == {b"a first answer", b"a second answer"}


def test_links_in_a_received_run_are_not_followed():
    solve_briefly()
    solve_briefly(out="mine")
    before = contents("mine")
    os.symlink("../mine/result.json", "run/.checkpoint.npz.part")
    os.symlink("../mine", "run/.successor-1")
    os.symlink("../mine", "run/.successor-finished")
    resume("run", steps=3)
    assert contents("mine") == before


def test_init_from_survives_restarts_and_a_resume():
    options = {"n_envs": 64, "refine": False}
    untrained, trained = solve(SMALL, steps=60, restart_steps=0, out="donor", **options).curve[[0, -1], 0]
    options |= {"init_from": "donor", "restart_steps": 4, "lr_decay": 0.0}
    unbroken = solve(SMALL, steps=12, **options).curve
    assert unbroken[:, 0].min() > (untrained + trained) / 2
    solve(SMALL, steps=2, out="run", **options)
    shutil.rmtree("donor")
    assert np.array_equal(resume("run", steps=12).curve, unbroken)


@pytest.mark.parametrize("kind", ["maxcut", "qubo"])
def test_init_from_follows_the_nodes_into_another_order(kind):
    edges = [(f"n{u}", f"n{v}", (-1) ** (u + v)) for u, v in nx.gnp_random_graph(60, 0.2, seed=1).edges]
    options = {"kind": kind, "n_envs": 64, "refine": False}
    untrained, trained = solve(edges, "cem", steps=25, out="donor", **options).curve[[0, -1], 0]
    assert load_graph(edges[::-1]).labels != load_graph(edges).labels
    warm = solve(edges[::-1], "cem", steps=1, init_from="donor", **options).curve[0, 0]
    assert abs(warm - trained) < (trained - untrained) / 4


def test_init_from_is_refused_where_its_coordinates_are_lost():
    graph = nx.relabel_nodes(nx.gnp_random_graph(20, 0.3, seed=1), "n{}".format)
    reordered = nx.Graph(list(graph.edges)[::-1])
    solve_briefly(graph, embedding="gram", out="gram")
    with pytest.raises(InputError, match="another order"):
        solve_briefly(reordered, embedding="gram", init_from="gram")
    solve_briefly(graph, out="factor")
    with pytest.raises(InputError, match="another solution of the SDP"):
        solve_briefly(graph, init_from="factor", sdp=np.eye(20))
    reordered.remove_edge(*next(iter(graph.edges)))
    with pytest.raises(InputError, match="another order"):
        solve_briefly(reordered, init_from="factor")


class City:
    def __init__(self, name):
        self.name = name

    def __str__(self):
        return self.name


@pytest.mark.parametrize("options", [{}, {"parts": 3}, {"constraints": []}])
def test_labels_with_one_text_stay_apart_in_a_stored_run(options):
    labels = [City("Paris"), City("Paris"), "Paris #0", ("Oslo", np.int64(1)), City("Rome")]
    first = solve_briefly(nx.path_graph(labels), **options)
    assert evaluate.main(["run"]) == 0
    partition = resume("run").partition
    assert list(partition.values()) == list(first.partition.values())
    assert cut_of(nx.path_graph(partition), partition) == first.best_cut
    assert list(partition)[3:] == [("Oslo", 1), "Rome"]


def test_a_file_system_without_locks_still_takes_runs(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    solve("er:12:0.4:1", "pgw", out="run")
    assert resume("run", steps=2).to_dict()["agent"]["steps"] == 2


def test_a_successor_s_kept_copy_does_not_replace_an_earlier_one():
    solve("er:12:0.4:1", "pgw", out="run")
    Path("run/partition-before-restart.csv").write_text("older")
    solve("er:12:0.4:2", "pgw", out="run/.successor-1")
    Path("run/.successor-1/partition-before-restart.csv").write_text("newer")
    resume("run")
    assert sorted(path.read_text() for path in Path("run").glob("*before-restart*")) == ["newer", "older"]
