import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from helpers import cut_of, python, wait_for

from agents import solve
from hyperplane_env.solver import answers
from hyperplane_env.solver.cli import main
from hyperplane_env.support.errors import WorkError

SOURCE = "er:300:0.1:1"
GRAPH = nx.erdos_renyi_graph(300, 0.1, seed=1)
COMMAND = [sys.executable, "-m", "hyperplane_env.solver.cli", SOURCE]


def recount(answer):
    return cut_of(GRAPH, {int(label): side for label, side in answer["assignment"].items()})


def answer_of(capsys, *flags):
    assert main([*map(str, flags), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", ["best.json", "folder/best.csv"])
def test_an_answer_is_saved_and_serves_as_a_start(capsys, name):
    first = answer_of(capsys, SOURCE, "--time-limit", 0.2, "--out", name)
    assert first["value"] == recount(first) <= first["bound"]
    assert name.endswith("csv") or json.loads(Path(name).read_text()) == first
    again = answer_of(capsys, SOURCE, "--time-limit", 0, "--start", name, "--out", name)
    assert again["assignment"] == first["assignment"]


@pytest.mark.parametrize("name", ["partition.csv", "result.json"])
def test_a_run_s_files_serve_as_a_start_whatever_its_labels(capsys, name):
    labels = ["=a", "'b", "c,d", "-3", *map(str, range(40))]
    edges = [(labels[u], labels[v]) for u, v in nx.gnp_random_graph(44, 0.3, seed=0).edges]
    Path("terms.csv").write_text("source,target\n" + "".join(f'"{u}","{v}"\n' for u, v in edges))
    reading = {"kind": "ising", "format": "edgelist"}
    run = solve("terms.csv", "pgw", out="run", **reading)
    flags = [word for key, value in reading.items() for word in (f"--{key}", value)]
    assert (
        answer_of(capsys, "terms.csv", *flags, "--time-limit", 0, "--start", f"run/{name}")["value"]
        == run.objective
    )


def test_a_qubo_is_answered_in_its_own_terms(capsys):
    Path("q.csv").write_text("-1,2,0,0\n0,-2,2,0\n0,0,-3,2\n0,0,0,-1\n")
    assert main(["q.csv", "--kind", "qubo", "--n-best", "2"]) == 0
    out = capsys.readouterr().out
    assert "Best objective: -4, proved optimal\nNext best: -3\n0=1 1=0 2=1 3=0" in out
    assert "cut" not in out and "anchor" not in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("absent.txt", "no such file"),
        (f"{SOURCE} --time-limit -1", "time_limit"),
        (f"{SOURCE} --start absent", "cannot be read"),
        (f"{SOURCE} --start file", "line 2: expected a label and a side"),
        (f"{SOURCE} --out .", "folder"),
        (f"{SOURCE} --out file/answer.json", "cannot write"),
        ("file --out file", "overwrite the problem"),
    ],
)
def test_bad_input_exits_2_with_one_message(capsys, flags, cause):
    Path("file").write_text("node,side\n1,left\n")
    assert main(flags.split()) == 2
    out, err = capsys.readouterr()
    assert out == "" and len(err.splitlines()) == 1 and cause in err


def test_an_answer_that_cannot_be_saved_is_printed(capsys, monkeypatch):
    def full(*_):
        raise WorkError("the disk is full")

    monkeypatch.setattr(answers, "write_atomically", full)
    assert main([SOURCE, "--out", "best.json"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["value"] == recount(json.loads(out)) and "disk is full" in err


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_loses_nothing(number, code):
    flags = ["--prove", "--out", "best.json", "--json"]
    with subprocess.Popen(
        [*COMMAND, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_for(
                lambda: Path("best.json").exists() and json.loads(Path("best.json").read_text())["gap"] < 0.06
            )
            process.send_signal(number)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    saved = json.loads(Path("best.json").read_text())
    assert process.returncode == code and "Traceback" not in err and saved["value"] == recount(saved)
    assert number == signal.SIGKILL or (json.loads(out) == saved and saved["status"] == "interrupted")


def test_a_terminal_shows_value_bound_gap_and_nodes():
    ours, theirs = pty.openpty()
    shown = b""
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [*COMMAND, "--prove", "--time-limit", "1"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0 and all(word in shown for word in (b"best 2,", b"bound", b"gap", b"nodes"))


def test_compile_fills_the_cache_for_problems_it_has_not_seen():
    """It shares the tests' cache, so this shows that the samples load every kernel that these problems do."""
    done = python(Path(__file__).with_name("after_compiling.py"))
    assert done.stdout == "methods that did not run: []\nkernels that were missing: []\n", done.stderr
