import json
import signal
from importlib.metadata import version
from pathlib import Path

import pytest
from helpers import QUICK_FLAGS, SMALL

from agents.cli import evaluate, train
from agents.rounding.settings import OPTION_NAMES
from hyperplane_env.sdp.lowrank import Mixing


def test_train_then_evaluate(capsys):
    assert train.main(["--graph", SMALL, *QUICK_FLAGS, "--refine-effort", "0.05"]) == 0
    (folder,) = Path("runs").iterdir()
    table = capsys.readouterr().out
    stored = json.loads((folder / "result.json").read_text())
    for row in (
        "pGW ",
        "pGW, equal budget",
        "Agent (ppo)",
        "Finishing search",
        "Upper bound (proved)",
        str(folder),
    ):
        assert row in table
    assert f"Best cut: {stored['best_cut']}," in table
    assert evaluate.main([str(folder), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report.pop("evaluation")["recounted_cut"] == stored["best_cut"] and report == stored
    assert train.main(["--resume", str(folder), "--steps", "8", "--no-refine", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["agent"]["steps"] == 8


def test_the_result_has_its_promised_entries(capsys):
    train.main(["--graph", SMALL, "--preset", "paper", *QUICK_FLAGS, "--json"])
    report = json.loads(capsys.readouterr().out)
    promised = {
        "graph": "nodes edges total_weight",
        "sdp": "value upper_bound rank seconds",
        "pgw": "avg max",
        "pgw_equal_budget": "max samples",
        "agent": "avg max best steps seconds",
    }
    assert all(report[key][name] is not None for key, names in promised.items() for name in names.split())
    assert (report["format_version"], report["kind"], report["env"]) == (6, "solve", "rounding")
    assert (report["in_cuts"], report["refined"], len(report["partition"])) == (True, None, 60)


def test_a_qubo_file_with_maximize(capsys):
    Path("q.qubo").write_text("p qubo 0 2 2 1\n0 0 1\n1 1 2\n0 1 -5\n")
    assert train.main(["--graph", "q.qubo", "--algo", "pgw", "--maximize"]) == 0
    assert "QUBO objective (maximized): 2;" in capsys.readouterr().out


@pytest.mark.filterwarnings("always::hyperplane_env.InputWarning")
def test_warnings_and_names_are_plain_text(capsys):
    Path("[red]g\x1b.txt").write_text("1 1 1\n1 2 1\n")
    assert train.main(["--graph", "[red]g\x1b.txt", "--algo", "pgw"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("[red]g\\x1b.txt: 2 nodes") and err.startswith(
        "warning: [red]g\\x1b.txt: dropped 1 self-loop"
    )


def test_help_has_every_option_with_the_common_ones_first(capsys):
    with pytest.raises(SystemExit):
        train.main(["--help"])
    text = capsys.readouterr().out
    assert all(f"--{name.replace('_', '-')}" in text for name in OPTION_NAMES)
    assert text.index("--graph") < text.index("--preset") < text.index("--no-refine") < text.index("--gamma")


@pytest.mark.parametrize(
    ("command", "flags", "cause"),
    [
        (train, "", "--graph"),
        (train, "--graph absent.txt", "no such file"),
        (train, f"--graph {SMALL} --algo magic", "choose from ppo"),
        (train, f"--graph {SMALL} --steps -1", "steps"),
        (train, f"--graph {SMALL} --format xls", "choose from rudy"),
        (train, f"--graph {SMALL} --no-refine --refine-seconds 1", "contradicts"),
        (train, f"--graph {SMALL} --out file/run", "cannot write to file/run"),
        (train, f"--graph {SMALL} --out file", "not a folder"),
        (train, f"--graph {SMALL} --init-from nowhere", "holds no run"),
        (train, "--resume nowhere", "holds no run"),
        (train, f"--resume nowhere --graph {SMALL}", "--resume takes"),
        (evaluate, "", "give one of"),
        (evaluate, "nowhere", "holds no run"),
        (evaluate, "nowhere --steps 3", "does not go with"),
        (evaluate, f"--graphs {SMALL} --algos magic", "choose from greedy"),
        (evaluate, f"--graphs {SMALL} --jobs 0", "jobs"),
        (evaluate, "--paper --tables 7", "Tables 1 to 6"),
    ],
)
def test_bad_input_exits_2_with_one_message(capsys, command, flags, cause):
    Path("file").touch()
    assert command.main(flags.split()) == 2
    out, err = capsys.readouterr()
    assert out == "" and len(err.splitlines()) == 1 and cause in err
    assert not Path("runs").exists()


@pytest.mark.parametrize("command", [train, evaluate])
def test_help_shows_real_defaults_and_choices(capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "300")
    with pytest.raises(SystemExit):
        command.main(["--help"])
    text = " ".join(capsys.readouterr().out.replace("│", " ").split())
    assert "None" not in text and "(default: 600; paper preset: 1500)" in text
    assert "--embedding {gram,factor,lifted}" in text and "--header {yes,no}" in text
    assert command.main(["--version"]) == 0
    assert capsys.readouterr().out.split() == ["hyperplane-rounding", version("hyperplane-rounding")]


def test_the_graph_needs_no_flag(capsys):
    assert train.main([SMALL, "--algo", "pgw", "--no-refine", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["graph"]["nodes"] == 60
    assert train.main([SMALL, "--graph", SMALL]) == 2


def test_ctrl_c_during_the_sdp_leaves_a_run_to_resume(capsys, monkeypatch):
    sweep = Mixing.sweep

    def interrupted(self):
        yield from sweep(self)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Mixing, "sweep", interrupted)
        assert train.main([SMALL, "--algo", "pgw", "--out", "run"]) == 130
    assert "--resume run" in capsys.readouterr().err and not Path("run/sdp.npz").exists()
    assert train.main(["--resume", "run"]) == 0
