"""What a finished cell's file holds, and that the cells which any release stored are still reused."""

import json
import shutil
from pathlib import Path

import dimod
import pytest
from helpers import ROOT, exact_optimum

from agents import compare, solve
from hyperplane_env import InputError, load_graph
from hyperplane_env.problems.reduction import reduce

DATA = ROOT / "tests" / "data"
RELEASE = DATA / "stored-0.3.0"
RELEASE_SPARSE = RELEASE / "shipped-sparse.npz"  # the weights that the release shipped as "sparse"
SOURCE = "er:12:0.4:1"
Q = {(0, 0): -3, (1, 1): -2, (0, 1): 4, (1, 2): 1, (2, 2): -1}
CEM = {"algos": ["cem"], "seeds": [0], "steps": 3, "n_envs": 8, "out": "out"}

pytestmark = pytest.mark.usefixtures("no_picture")


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr("agents.studies.reporting._pictures", lambda *_: {})


def copy_to_out(folder):
    """Copy a stored comparison, and return its rows."""
    shutil.copytree(folder, "out")
    return json.loads(Path("out/comparison.json").read_text())["rows"]


def cell_files():
    return {path.name: json.loads(path.read_text()) for path in Path("out/cells").iterdir()}


def test_a_cell_keeps_its_run_s_result_and_a_record_in_the_problem_s_objective():
    model = dimod.BQM.from_qubo(Q, 100)
    compare([model], **CEM)
    (stored,) = cell_files().values()
    result = solve(model, "cem", steps=3, n_envs=8, refine=False, threads=1)
    summary = json.loads(json.dumps(result.to_dict()))
    assert stored.keys() == {*summary, "curve", "record"}
    for entry in summary.keys() - {"agent", "sdp"}:  # These two hold times.
        assert stored[entry] == summary[entry]
    assert stored["curve"]["max"] == result.curve[:, 1].tolist()
    record = stored["record"]
    assert record["best"] == record["curve_best"][-1] == 100 + exact_optimum(Q, "qubo")
    assert record["curve_evaluations"] == [8, 16, 24]


def test_a_policy_s_cell_says_what_ran():
    (row,) = compare([SOURCE], policies=["sparse"], seeds=[4], horizon=20, out="out")["rows"]
    (stored,) = cell_files().values()
    assert stored["graph"]["name"] == SOURCE
    assert stored["settings"] == {"steps": 20, "chains": 16, "start": "random", "seed": 4}
    assert stored["record"]["best"] == row["best_max"]


def test_a_record_may_gain_entries_but_a_newer_version_is_refused():
    rows = compare([SOURCE], **CEM)["rows"]
    ((name, stored),) = cell_files().items()
    path = Path("out/cells", name)
    stored["record"]["from_a_later_release"] = 1
    path.write_text(json.dumps(stored))
    assert compare([SOURCE], **CEM)["rows"] == rows
    stored["record"] = {"format_version": 2}
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match="format version 2; upgrade"):
        compare([SOURCE], **CEM)


@pytest.mark.parametrize("damage", ["[]", "7", '{"record": {"format_version": 1}}', '{"format_version": 2}'])
def test_a_damaged_cell_runs_again(damage):
    compare([SOURCE], **CEM)
    (name,) = cell_files()
    Path("out/cells", name).write_text(damage)
    assert compare([SOURCE], **CEM)["reused"] == 0
    assert compare([SOURCE], **CEM)["reused"] == 1


def test_a_record_of_the_max_cut_form_is_not_taken_for_the_problem_s():
    problem = load_graph(dimod.BQM.from_qubo(Q, 100))
    compare([reduce(problem).graph], **CEM)
    assert compare([problem], **CEM)["rows"][0]["best_mean"] == 100 + exact_optimum(Q, "qubo")


@pytest.mark.parametrize(("folder", "reward"), [("stored-v1", "difference"), ("stored-v2", None)])
def test_cells_of_formats_1_and_2_are_reused(folder, reward):
    rows = copy_to_out(DATA / folder / "comparison")
    report = compare([SOURCE], ["ppo", "cem", "pgw"], [0], steps=4, n_envs=8, out="out", reward=reward)
    assert report["reused"] == 3
    assert report["rows"] == rows


def test_a_model_s_cell_of_format_3_is_reused():
    (row,) = copy_to_out(DATA / "stored-v3" / "comparison")
    report = compare([DATA / "stored-v3" / "shares.lp"], **CEM)
    assert report["reused"] == 1
    assert report["rows"] == [row | {"figures": "objective"}]


def test_the_release_s_cells_of_policies_are_reused_and_left_as_they_are():
    rows = copy_to_out(RELEASE / "comparison")
    before = cell_files()
    policies = {"sparse": RELEASE_SPARSE, "policy.npz": RELEASE / "policy.npz"}
    report = compare([SOURCE], policies=policies, horizon=20, **CEM)
    assert report["reused"] == 3
    assert report["rows"] == rows
    assert cell_files() == before


def test_a_cell_of_other_weights_under_a_shipped_name_is_kept_and_not_reused():
    copy_to_out(RELEASE / "comparison")
    before = cell_files()
    report = compare([SOURCE], policies=["sparse"], horizon=20, **CEM)
    assert report["reused"] == 1  # the cell of cem
    assert before.items() < cell_files().items()


@pytest.mark.parametrize("offset", [100, -7])
def test_the_release_s_cells_of_a_qubo_are_reused_in_its_own_objective(offset):
    """They hold cuts, under the key of the Max-Cut form, which is the same for any offset."""
    copy_to_out(RELEASE / "qubo-comparison")
    model = dimod.BQM.from_qubo(Q, offset)
    report = compare([model], policies={"sparse": RELEASE_SPARSE}, horizon=20, refine_effort=0.01, **CEM)
    assert report["reused"] == 2
    least = offset + exact_optimum(Q, "qubo")
    sampled, walked = report["rows"]
    for figure in ("best_mean", "last_avg", "pgw_equal_budget", "refined_mean", "lower_bound"):
        assert sampled[figure] == least
    assert walked["best_mean"] == walked["last_avg"] == least


def test_a_stored_cell_that_broke_a_hard_clause_fails_as_a_new_one_does():
    """The agent met the hard clauses only with seed 0, though each file's `assignment` meets them."""
    copy_to_out(RELEASE / "clauses-comparison")
    options = {"steps": 1, "n_envs": 4, "embedding": "lifted", "lift": 1000}
    report = compare(["out/rules.wcnf"], ["pgw"], range(4), out="out", **options)
    fresh = compare(["out/rules.wcnf"], ["pgw"], range(4), **options)
    assert report["reused"] == 1
    assert [failure["seed"] for failure in report["failures"]] == [1, 2, 3]
    assert report["failures"] == fresh["failures"]
    assert report["rows"][0]["best_mean"] == fresh["rows"][0]["best_mean"] == 2
