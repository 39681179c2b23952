import csv
import json
import statistics
import threading
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import own_algorithms
import pytest
from helpers import SMALL, dask_cluster, wait_for
from matplotlib.image import imread

from agents import compare, solve
from agents.cli import evaluate
from agents.studies import executors
from agents.studies.paper import paper_rows

BUDGET = {"steps": 6, "n_envs": 16}


def timeless(report):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in report["rows"]]


def test_rows_summarise_the_single_runs():
    report = compare([SMALL, "er:30:0.3:2"], ["ppo", "cem", "pgw"], [0, 1, 2], out="out", **BUDGET)
    assert [row["evaluations"] for row in report["rows"]] == [96] * 6
    singles = [solve(SMALL, seed=seed, refine=False, **BUDGET) for seed in range(3)]
    bests = [single.to_dict()["agent"]["best"] for single in singles]
    row = report["rows"][0]
    assert row["best_mean"] == pytest.approx(statistics.mean(bests))
    assert row["best_std"] == pytest.approx(statistics.stdev(bests))
    assert row["gap_to_bound"] == pytest.approx(1 - row["best_mean"] / singles[0].upper_bound)
    assert json.loads(Path("out/comparison.json").read_text()) == report
    assert imread("out/comparison.png").std() > 0.05


def test_the_gap_to_the_best_known_cut(data):
    (row,) = compare(data / "gset" / "G43.txt", "pgw", 0, steps=1)["rows"]
    assert row["gap_to_best_known"] == pytest.approx(1 - row["best_mean"] / 6660)


def test_equal_time():
    rows = compare([SMALL], ["ppo", "pgw"], [0], seconds=0.1)["rows"]
    assert len(rows) == 2 and all(row["seconds"] >= 0.1 for row in rows)


def test_a_rerun_does_only_what_is_missing(monkeypatch):
    first = compare([SMALL], ["cem"], [0, 1], out="out", **BUDGET)
    ran = []
    run_cell = executors.run_cell

    def note_and_run(cell):
        ran.append(cell)
        return run_cell(cell)

    monkeypatch.setattr(executors, "run_cell", note_and_run)
    assert compare([SMALL], ["cem"], [0, 1], out="out", **BUDGET)["rows"] == first["rows"] and not ran
    next(Path("out/cells").iterdir()).write_text("{")
    assert compare([SMALL], ["cem"], [0, 1, 2], out="out", **BUDGET)["reused"] == 1 and len(ran) == 2
    assert compare([SMALL], ["cem"], [0], out="out", steps=7)["reused"] == 0
    assert compare({SMALL: "er:60:0.2:2"}, ["cem"], [0], out="out", **BUDGET)["reused"] == 0


def test_a_failed_cell_is_reported_and_loses_no_other(capsys):
    flags = f"--graphs {SMALL} --algos own_algorithms:Failing pgw --seeds 0 --steps 3 --out out --json"
    assert evaluate.main(flags.split()) == 1
    out, err = capsys.readouterr()
    assert [row["algo"] for row in json.loads(out)["rows"]] == ["pgw"]
    assert "own_algorithms:Failing, seed 0: ZeroDivisionError: a bug of my own" in err


def test_local_processes_match_and_survive_a_crash():
    report = compare([SMALL], [own_algorithms.Crashing, "ppo", "cem"], [0], jobs=2, **BUDGET)
    assert [failure["algo"] for failure in report["failures"]] == ["own_algorithms:Crashing"]
    assert timeless(report) == timeless(compare([SMALL], ["ppo", "cem"], [0], **BUDGET))


def test_names_stay_text_in_every_format():
    name = "=a_b|*c* <i> & $\\x$ 5% [d]"
    compare({name: nx.petersen_graph()}, ["pgw"], [0, 1], out="out", steps=1)
    with Path("out/comparison.csv").open(newline="") as file:
        assert next(csv.DictReader(file))["graph"] == "'" + name
    assert r"| =a\_b\|\*c\* &lt;i&gt; &amp; \$\\x\$ 5% \[d\] |" in Path("out/comparison.md").read_text()
    escaped = r"=a\_b\textbar{}{*}c{*} \textless{}i\textgreater{} \& \$\textbackslash{}x\$ 5\% {[}d{]} &"
    assert escaped in Path("out/comparison.tex").read_text()


def by_parity(graph, seed, seconds):
    """Workers cannot import this module, so the function has to travel with its code."""
    return [node % (seed + 2) == 0 for node in range(graph.num_nodes)]


def test_a_dask_cluster_matches_local_results_though_a_worker_is_killed(tmp_path):
    gate = tmp_path / "gate"
    Path("graph.txt").write_text(
        "".join(f"{u} {v} 1\n" for u, v in nx.gnp_random_graph(40, 0.3, seed=1).edges)
    )
    grid = (["graph.txt"], [own_algorithms.Gated, "cem", by_parity], range(4))
    gate.touch()
    with (
        ThreadPoolExecutor(1) as pool,
        dask_cluster(tmp_path) as (address, add_worker),
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter("always")
        remote = pool.submit(compare, *grid, scheduler=address, out="out", **BUDGET)
        wait_for(lambda: any("has no workers" in str(one.message) for one in said))
        workers = [add_worker("--nthreads", "2", GATE=str(gate)) for _ in range(2)]

        def busy():
            return [worker for worker in workers if (tmp_path / f"waiting-{worker.pid}").exists()]

        wait_for(busy)
        busy()[0].kill()  # in the middle of a cell
        gate.unlink()
        report = remote.result(timeout=200)
    assert report["failures"] == [] and len(list(Path("out/cells").iterdir())) == 12
    assert timeless(report) == timeless(compare(*grid, **BUDGET))


@pytest.mark.filterwarnings("ignore:.*has no workers")
@pytest.mark.slow
def test_a_cell_that_kills_every_worker_fails_alone(tmp_path, monkeypatch):
    from distributed import Client

    monkeypatch.setattr(executors, "_PATIENCE", 1)
    with dask_cluster(tmp_path) as (address, add_worker), Client(address, set_as_default=False) as client:
        for _ in range(2):
            add_worker("--nthreads", "2")
        client.wait_for_workers(2, 120)
        report = compare([SMALL], [own_algorithms.Crashing, "cem", "pgw"], [0], scheduler=address, **BUDGET)
    assert [row["algo"] for row in report["rows"]] == ["cem", "pgw"]
    (failure,) = report["failures"]
    assert failure["algo"] == "own_algorithms:Crashing" and "worker died" in failure["error"]


def test_the_end_of_a_cell_on_dask_ends_the_wait_for_it(monkeypatch):
    future = Future()
    monkeypatch.setattr(executors, "submit", lambda *_, worker: future)
    queue = executors._DaskQueue(None, [SimpleNamespace(key="cell")])
    queue.hand_out({"worker"})
    waiting = threading.Thread(target=queue.wait_for_a_cell, args=(3600,), daemon=True)
    waiting.start()
    future.set_result(None)
    wait_for(lambda: not waiting.is_alive())


def test_our_copy_of_the_paper_s_figures(data):
    with (data / "paper_tables.csv").open() as file:
        _, *rows = csv.reader(file)
    assert [list(row.values()) for row in paper_rows()] == [
        [int(table), graph, *map(float, figures)] for table, graph, *figures in rows
    ]


def test_reproducing_table_1_and_figure_3(data, capsys):
    flags = "--paper --tables 1 --preset fast --steps 2 --out out --json"
    assert evaluate.main(flags.split()) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert len(rows) == 9 and all(abs(row["pgw_avg"] / row["paper_pgw_avg"] - 1) < 1e-3 for row in rows)
    assert "6546.6 / " in Path("out/paper.md").read_text() and imread("out/figure3.png").shape[1] > 1000


def test_offline_the_paper_s_other_rows_still_run(monkeypatch, capsys):
    monkeypatch.delenv("HYPERPLANE_DATA_DIR", raising=False)
    assert evaluate.main(["--paper", "--tables", "1", "3", "--steps", "1", "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert [row["hidden"] for row in report["rows"]] == [64, 128, 256, 512, 1024]
    assert len(report["failures"]) == 9
