"""METIS in its own process: time limits, signals, failures and its target weights."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
import pymetis
import pytest
from helpers import wait_for
from scipy import sparse

from hyperplane_env import InputWarning, load_graph, optimize
from hyperplane_env.solver.parts.search import metis, metis_process
from hyperplane_env.support.steps import finished

LEAST_CUT = {"parts": 64, "minimize": True, "imbalance": 0.03}
# It stands in for a METIS that takes far longer than its estimate, and it traps SIGTERM as METIS does.
ENDLESS_METIS = """
import os, pathlib, signal, time
CSRAdjacency = lambda *arrays: None
Options = dict
def part_graph(*given, **options):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pathlib.Path(f"metis-{os.getpid()}.started").touch()
    time.sleep(600)
"""


def unsigned(source):
    return abs(load_graph(source).adjacency)


@pytest.fixture
def requests(monkeypatch):
    made = []
    partition = metis_process.partition
    monkeypatch.setattr(metis_process, "partition", lambda one: made.append(one) or partition(one))
    return made


@pytest.fixture
def fake_pymetis(monkeypatch, tmp_path):
    """The path of a module that new processes import in place of pymetis."""
    metis_process._end_idle_children()
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}")
    return tmp_path / "pymetis.py"


def started_metis():
    return [int(path.stem.removeprefix("metis-")) for path in Path().glob("metis-*.started")]


@pytest.mark.parametrize(
    ("source", "seconds", "called"),
    [("torus:300:1", 2, True), ("torus:300:1", 0.04, False), ("ba:40000:4:1", 1, False)],
    ids=["a mesh", "a mesh in a hurry", "no small cuts"],
)
def test_metis_is_called_only_when_it_can_end_in_time(requests, source, seconds, called):
    assert optimize(unsigned(source), time_limit=seconds, **LEAST_CUT).feasible
    assert bool(requests) == called


def test_a_small_mesh_in_the_middle_of_a_random_graph_does_not_decide_the_estimate():
    random = unsigned("ba:20000:4:1")
    joined = load_graph(sparse.block_diag([random, unsigned("torus:80:1"), random]))
    assert metis.estimated_work(joined) > 2 * metis.estimated_work(load_graph(random))


def test_the_child_gives_metis_s_own_answer_for_unequal_parts(requests):
    optimize(nx.grid_2d_graph(30, 30), sizes=(100, 300, 500), minimize=True)
    request = requests[0]
    assert request["shares"] == pytest.approx([1 / 9, 3 / 9, 5 / 9], abs=1e-13)
    adjacency = pymetis.CSRAdjacency(request["starts"], request["columns"])
    options = pymetis.Options(ufactor=1, seed=request["seed"])
    direct = pymetis.part_graph(3, adjacency, tpwgts=request["shares"], recursive=False, options=options)
    assert list(finished(metis_process.partition(request))) == list(direct.vertex_part)


def test_the_time_limit_ends_metis(fake_pymetis):
    fake_pymetis.write_text(ENDLESS_METIS)
    solution = optimize(unsigned("torus:60:1"), time_limit=1.5, threads=1, **LEAST_CUT)
    assert solution.status == "time_limit" and started_metis()
    wait_for(lambda: not any(map(psutil.pid_exists, started_metis())))


def test_the_search_goes_on_if_metis_crashes(fake_pymetis):
    fake_pymetis.write_text("import os; os._exit(1)")
    with pytest.warns(InputWarning, match="METIS ended without an answer"):
        solution = optimize(nx.grid_2d_graph(10, 20), sizes="equal", minimize=True, target=10)
    assert solution.value == 10


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_during_metis_prints_the_best_cut(fake_pymetis, number):
    fake_pymetis.write_text(ENDLESS_METIS)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(40, 40))
    nx.write_edgelist(graph, "grid.edges", data=False)
    flags = ["--parts", "4", "--sizes", "equal", "--minimize", "--time-limit", "100", "--json"]
    command = [sys.executable, "-m", "hyperplane_env.solver.cli", "grid.edges", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(started_metis)
            process.send_signal(number)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, err) == (128 + number, "Interrupted.\n")
    assert np.bincount(list(json.loads(out)["assignment"].values())).tolist() == [400] * 4
    assert not any(map(psutil.pid_exists, started_metis()))
