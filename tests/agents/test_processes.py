"""Real processes, stopped in real ways."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import QUICK_FLAGS, ROOT, checks_of, cut_of, python, start, wait_for

from agents import resume, solve
from agents.rounding.state import RunState, read_state
from agents.runs.store import Store

SOURCE = "er:120:0.1:1"
GRAPH = nx.erdos_renyi_graph(120, 0.1, seed=1)
ENDLESS = ["--graph", SOURCE, "--out", "run", "--steps", 10**7, "--n-envs", 16, "--lr-decay", 0]


@pytest.fixture
def train():
    started = []
    yield lambda *args: started.append(start("train.py", *args)) or started[-1]
    for process in started:
        process.kill()
        process.communicate()


def saved_state():
    if not Path("run/checkpoint.npz").exists():
        return RunState()
    return read_state(Store("run"), *checks_of(SOURCE))


def wait_for_training():
    wait_for(lambda: saved_state().agent.steps)


def recount(report):
    return cut_of(GRAPH, {int(label): side for label, side in report["partition"].items()})


@pytest.mark.parametrize(
    ("number", "code"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow), (signal.SIGKILL, -9)],
)
def test_a_stopped_run_resumes_as_if_unbroken(train, number, code):
    process = train(*ENDLESS, "--json", "--no-refine")
    wait_for_training()
    time.sleep(1.2)  # well away from a checkpoint
    process.send_signal(number)
    out, err = process.communicate(timeout=60)
    assert process.returncode == code and "Traceback" not in err
    if number != signal.SIGKILL:
        report = json.loads(out)
        assert (
            report["status"] == "interrupted"
            and report["best_cut"] == recount(report)
            and "--resume run" in err
        )
        assert report["agent"]["steps"] == saved_state().agent.steps
    steps = saved_state().agent.steps + 10
    unbroken = solve(SOURCE, steps=steps, n_envs=16, lr_decay=0, refine=False)
    assert np.array_equal(resume("run", steps=steps).curve, unbroken.curve)


@pytest.mark.parametrize("moment", ["run.json", "sdp.npz", "checkpoint.npz", "result.json"])
def test_kill_9_as_each_file_appears(train, moment):
    process = train("--graph", SOURCE, "--out", "run", "--algo", "cem", "--steps", 40)
    wait_for(Path("run", moment).exists)
    process.kill()
    process.wait()
    assert resume("run").best_cut == solve(SOURCE, "cem", steps=40).best_cut
    assert Path("run/figure.png").exists()


def test_ctrl_c_in_the_finishing_search_prints_its_best(train):
    process = train("--graph", SOURCE, "--out", "run", "--algo", "pgw", "--refine-seconds", 3600)
    wait_for(lambda: saved_state().refined.seconds)
    process.send_signal(signal.SIGINT)
    out, _ = process.communicate(timeout=60)
    assert process.returncode == 130 and f"Best cut so far: {saved_state().refined.score}" in out


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_keeps_the_best_cut_and_the_last_checkpoint(train):
    process = train(*ENDLESS, "--algo", "cem")
    wait_for_training()
    process.send_signal(signal.SIGSTOP)
    for name in ("checkpoint.npz", "partition.csv", "result.json"):
        Path(f"run/.{name}.part").unlink(missing_ok=True)
        Path(f"run/.{name}.part").symlink_to("/dev/full")
    process.send_signal(signal.SIGCONT)
    out, err = process.communicate(timeout=60)
    assert process.returncode == 1 and "No space left" in err and "Traceback" not in err
    (spare,) = Path().glob("hyperplane-*.json")
    assert f"Best cut so far: {recount(json.loads(spare.read_text()))}" in out and spare.name in err
    for link in Path("run").glob(".*.part"):
        link.unlink()
    assert resume("run", steps=saved_state().agent.steps + 1, refine=False).to_dict()["status"] == "finished"


def test_a_diverged_policy(train):
    process = train("--graph", SOURCE, "--out", "run", "--learning-rate", 1e30, "--json")
    out, err = process.communicate(timeout=120)
    assert process.returncode == 1 and "diverged" in err and "Traceback" not in err
    assert json.loads(out)["best_cut"] == recount(json.loads(Path("run/result.json").read_text()))


def test_json_is_alone_on_stdout_and_a_pipe_is_quiet(train):
    process = train(
        "--graph", SOURCE, *QUICK_FLAGS, "--json", "--algo", "own_algorithms:Chatty", "--out", "run"
    )
    out, err = process.communicate(timeout=120)
    assert json.loads(out) == json.loads(Path("run/result.json").read_text())
    assert process.returncode == 0 and set(err.split()) == {"updating"}


def test_a_terminal_shows_progress_and_the_first_compilation(tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, ROOT / "train.py", "--graph", SOURCE, "--algo", "pgw", "--no-refine"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty"), "TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0 and b"Solving the SDP" in shown and b"Compiling for this" in shown


@pytest.mark.parametrize(
    "code",
    [
        "import gymnasium; gymnasium.make('hyperplane_env:HyperplaneRounding-v0', graph='er:9:1:1').reset()",
        "from hyperplane_env.solver.cli import main; assert main('er:70:0.5:1 --prove'.split()) == 0",
        "from agents import solve; solve('er:30:0.5:1', algo='pgw', refine_seconds=0.1)",
        "from agents.cli.train import main; assert main('--graph er:9:0.5:1 --algo cem'.split()) == 0",
        "from agents.cli.train import main\ntry: main(['--help'])\nexcept SystemExit: pass",
        "from agents.cli.evaluate import main\ntry: main(['--help'])\nexcept SystemExit: pass",
    ],
)
def test_what_needs_no_torch_loads_none(code):
    done = python(
        "-c", f"{code}\nimport sys; print({{'torch', 'cvxpy', 'stable_baselines3'}} & set(sys.modules))"
    )
    assert done.stdout.splitlines()[-1:] == ["set()"], done.stderr
