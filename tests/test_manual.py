"""The examples, and the code in the README and docs, run as written."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import torch
from helpers import ROOT, all_assignments

from agents.cli import evaluate, train
from agents.rounding.settings import OPTION_NAMES
from hyperplane_env.solver import cli
from hyperplane_env.solver.cuts.walker import Walker
from hyperplane_env.solver.request import Request
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = {
    "hyperplane-solve": cli,
    "train.py": train,
    "hyperplane-train": train,
    "evaluate.py": evaluate,
    "hyperplane-evaluate": evaluate,
}


@pytest.fixture(autouse=True)
def _one_torch_thread():
    """Stock SB3 takes every core, and its threads crawl while other tests run beside them."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


def test_the_gymnasium_loop_climbs():
    scope = example("gymnasium_loop.py")
    assert (
        scope["env"].unwrapped.graph.cut(scope["partition"]) == scope["info"]["best_cut"] > scope["first_cut"]
    )


def test_sb3_s_callbacks_evaluate_and_save():
    scope = example("sb3_callbacks.py")
    assert len(scope["result"].curve) == scope["callback"].best_step + 100
    assert Path("runs/callbacks/checkpoints/step_50.zip").exists()


def test_the_portfolio_is_the_best():
    scope, held = example("portfolio.py"), all_assignments(16)
    held = held[(held.sum(axis=1) == 5) & (held @ scope["PRICES"] <= scope["BUDGET"])]
    worths = held @ scope["RETURNS"] - scope["AVERSION"] * ((held @ scope["COVARIANCE"]) * held).sum(axis=1)
    assert scope["solution"].optimal and scope["held"].value.tolist() == held[worths.argmax()].tolist()


def test_learning_sets_the_surface_s_phases_better_than_chance():
    scope = example("reflecting_surface.py")
    values = {algo: result.objective for algo, result in scope["results"].items()}
    assert (
        values["pgw"] < max(values["cma"], values["ppo"]) < scope["bound"]
        and Path("reflecting_surface.png").exists()
    )


def test_the_sensors_come_near_their_bound():
    scope = example("sensor_selection.py")
    assert scope["result"].assignment.sum() == 8 and 1 <= scope["result"].objective / scope["bound"] < 1.3


def test_stock_sb3_carries_over_to_a_larger_graph():
    scope = example("walk_sb3.py")
    assert scope["after"] > 1.3 * scope["before"]


def test_the_graph_network_learns():
    shares = example("walk_geometric.py")["shares"]
    assert sum(shares[-5:]) / 5 > shares[0] + 0.1


def test_a_policy_is_trained_once_and_used_on_more_problems(monkeypatch):
    monkeypatch.setattr("sys.argv", ["train_once.py", "2"])
    walked_with = []
    run = Walker.run
    monkeypatch.setattr(
        Walker, "run", lambda self, job: walked_with.append(self._parameters) or run(self, job)
    )
    scope = example("train_once.py")
    assert walked_with and all((vector == scope["policy"].vector).all() for vector in walked_with)
    cuts = scope["cuts"]
    assert len(cuts) == 4 and all(own > 0.95 * plain > 0 for own, plain in cuts.values())


def test_the_paper_s_method_runs_from_the_paper_s_baseline(monkeypatch):
    """Its full length takes too long for the tests."""
    monkeypatch.setattr("sys.argv", ["paper_method.py", "20"])
    scope = example("paper_method.py")
    assert scope["uniform"].mean() == pytest.approx(28013.7, rel=0.001) and len(scope["learned"]) == 256
    model = scope["model"]
    assert model.num_timesteps == 20 * 256
    assert len(model.policy.optimizer.state) == len(list(model.policy.parameters()))  # each had a gradient


@pytest.mark.slow
def test_the_paper_s_method_beats_uniform_hyperplanes(monkeypatch):
    monkeypatch.setattr("sys.argv", ["paper_method.py", "600"])
    scope = example("paper_method.py")
    assert scope["learned"].mean() > scope["uniform"].mean() + scope["uniform"].std() / 2


def test_the_paper_s_table_names_code_that_exists():
    places = re.findall(
        r"`((?:agents|hyperplane_env)/\S+\.py)` *(?:, `(\S+)`)?", (ROOT / "docs/paper.md").read_text()
    )
    assert len(places) > 10
    for file, name in places:
        assert all(
            re.search(rf"(def|class) {part}\b", (ROOT / file).read_text()) for part in name.split(".") if part
        )


def test_a_function_is_compared_on_a_folder():
    report = example("compare_methods.py")["report"]
    assert not report["failures"] and [row["graphs"] for row in report["summary"]] == [10] * 5
    assert Path("results/mine/comparison.png").exists()


def test_the_new_algorithm_learns():
    report = example("own_algorithm.py")["report"]
    assert not report["failures"] and report["rows"][0]["last_avg"] > report["rows"][-1]["last_avg"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks(page, capsys):
    """A line `print(...)  # text` must print that text."""
    scope = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), scope)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"^print\(.*\)  # (.*)$", block, re.M)) <= set(printed)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_commands(page):
    """Those in `sh` blocks run. Those in `bash` blocks take long or need a cluster, and are only parsed."""
    ran = [run_command(line) for block in blocks(page, "sh") for line in block.splitlines()]
    assert set(ran) <= {0, None}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "bash")], ids=lambda page: page.name)
def test_long_commands_parse(page, monkeypatch):
    monkeypatch.setattr(cli, "_solve", lambda _: 0)
    monkeypatch.setattr(train, "_train", lambda _: 0)
    monkeypatch.setattr(evaluate, "_evaluate", lambda _: 0)
    assert {run_command(line) for block in blocks(page, "bash") for line in block.splitlines()} <= {0, None}


def run_command(line):
    """The exit code of one of our commands. Any other line must be a known one, whose target exists."""
    words = shlex.split(line, comments=True)
    if not words or words[:2] == ["pip", "install"]:
        return None
    if words[0] == "make":
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        return None
    if words[0] == "python":
        words = words[1:]
        assert (ROOT / words[0]).is_file()
        if words[0] not in COMMANDS:
            return None
    return COMMANDS[words[0]].main(words[1:])


@pytest.mark.parametrize("line", ["hyperplane-solv G", "pyton train.py", "python trian.py", "make tset"])
def test_a_misspelt_command_is_noticed(line):
    with pytest.raises((AssertionError, KeyError)):
        run_command(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_option_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    names = {
        *OPTION_NAMES,
        *Request.__annotations__,
        *ReadOptions.__annotations__,
        *PartOptions.__annotations__,
    }
    documented = set(re.findall(r"--(?:no-)?([a-z][a-z-]*)", manual))
    assert {name.replace("_", "-") for name in names} - documented == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_source_files_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:\w+/)+(?:\w+\.py))`", page.read_text())
    roots = [ROOT, ROOT / "hyperplane_env", ROOT / "agents"]
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []
