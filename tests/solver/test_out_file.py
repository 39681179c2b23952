"""--out and --plot never write over an input, a policy or a better answer."""

import json
import os
from pathlib import Path

import pytest

from agents import solve
from hyperplane_env import NodePolicy
from hyperplane_env.solver.cli import main

MEDIUM = "er:300:0.1:1"
IMPOSSIBLE = ["path.csv", "--constraints", "impossible.json"]


@pytest.fixture(autouse=True)
def _small_inputs():
    Path("path.csv").write_text("source,target\nA,B\nB,C\nC,D\n")
    Path("impossible.json").write_text('[[{"A": 1}, ">=", 2]]')


@pytest.mark.parametrize("output", ["--out", "--plot"])
@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--imbalance 0 --node-weights", "node,weight\nA,3\nB,1\nC,1\nD,1\n"),
        ("--constraints", '[[{"A": 1}, ">=", 1]]'),
        ("--together", "A,B\n"),
        ("--apart", "A,B\n"),
    ],
)
def test_an_input_is_refused_as_output_under_any_name(capsys, output, flags, text):
    Path("input").write_text(text)
    os.link("input", "other name.svg")
    assert main(["path.csv", *flags.split(), "input", output, "other name.svg"]) == 2
    assert f"would overwrite the file of {flags.split()[-1]}" in capsys.readouterr().err
    assert Path("other name.svg").read_text() == text


@pytest.mark.parametrize("name", ["policy.npz", "run/result.json", "run/run.json", "run/checkpoint.npz"])
def test_a_policy_or_a_run_is_refused_as_output(name):
    NodePolicy.load("dense").save("policy.npz")
    solve("path.csv", "pgw", out="run")
    before = Path(name).read_bytes()
    assert main(["path.csv", "--out", name]) == 2
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize("name", ["answer.csv", "answer.json"])
def test_an_infeasible_run_keeps_an_answer_and_says_so(capsys, name):
    main(["path.csv", "--out", name])
    before = Path(name).read_bytes()
    assert f"Saved in {name}" in capsys.readouterr().out
    assert main([*IMPOSSIBLE, "--out", name]) == 3
    assert f"Not saved: {name} keeps what it held" in capsys.readouterr().out
    assert Path(name).read_bytes() == before


def test_an_infeasible_run_is_reported_in_a_new_json_file_only(capsys):
    assert main([*IMPOSSIBLE, "--out", "new.csv"]) == 3
    assert "Not saved" in capsys.readouterr().out and not Path("new.csv").exists()
    assert main([*IMPOSSIBLE, "--out", "new.json"]) == 3
    assert json.loads(Path("new.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize("name", ["answer.csv", "answer.json"])
@pytest.mark.parametrize("sense", [[], ["--kind", "ising"], ["--sizes", "equal", "--minimize"]])
def test_only_a_better_answer_replaces_one_to_the_same_problem(capsys, name, sense):
    command = [MEDIUM, *sense, "--out", name, "--time-limit"]
    main([*command, "0"])
    hasty = Path(name).read_bytes()
    main([*command, "0.2"])
    good = Path(name).read_bytes()
    capsys.readouterr()
    assert good != hasty and main([*command, "0", "--seed", "1", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (
        Path(name).read_bytes() == good and "keeps an earlier answer" in err and json.loads(out)["feasible"]
    )


def test_a_proof_is_not_replaced_by_the_same_value_without_one():
    command = ["er:50:0.5:1", "--out", "answer.json"]
    main([*command, "--prove"])
    main([*command, "--start", "answer.json", "--time-limit", "0"])
    assert json.loads(Path("answer.json").read_text())["optimal"]


@pytest.mark.parametrize("changed", [["er:300:0.05:1"], ["er:200:0.1:1"], [MEDIUM, "--sizes", "100,200"]])
def test_an_answer_to_another_problem_is_replaced(capsys, changed):
    main([MEDIUM, "--time-limit", "0.1", "--out", "answer.json"])
    capsys.readouterr()
    main([*changed, "--time-limit", "0", "--out", "answer.json", "--json"])
    assert json.loads(Path("answer.json").read_text()) == json.loads(capsys.readouterr().out)
