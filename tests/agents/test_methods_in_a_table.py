"""Functions, baselines, agents and policies as rows: counted rightly, on equal terms, and never stale."""

import importlib
import itertools
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import dimod
import gymnasium as gym
import networkx as nx
import numba
import numpy as np
import pytest
import torch
from helpers import SMALL
from stable_baselines3 import PPO
from threadpoolctl import threadpool_info

from agents import as_method, compare, make_node_env
from agents.cli import evaluate
from agents.studies import digests, fairness
from agents.studies.methods import policy as policy_methods
from hyperplane_env import InputError, NodePolicy, load_graph
from hyperplane_env.policies.policy import Policy
from hyperplane_env.sdp import solution

WALK = "HyperplaneWalk-v0"
ROUNDING = "HyperplaneRounding-v0"


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr("agents.studies.reporting._pictures", lambda *_: {})


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when a test moves it."""
    clock = SimpleNamespace(now=0.0)
    for module in (fairness, policy_methods):
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


def bests(report):
    assert not report["failures"]
    return [row["best_mean"] for row in report["rows"]]


def alternate(graph, seed, seconds):
    return np.arange(len(graph.labels)) % 2


def sample(observations, env):
    return env.action_space.sample()


@pytest.mark.parametrize("nodes", [[3, 0, 5, 1, 4, 2], list("dafbec")])
def test_every_form_of_an_answer_is_counted_rightly_on_nodes_out_of_order(nodes):
    network = nx.Graph()
    network.add_nodes_from(nodes)
    for power, pair in enumerate(itertools.combinations(nodes, 2)):
        network.add_edge(*pair, weight=2**power)
    chosen = set(nodes[:2])

    def flags(graph, seed, seconds):
        return np.array([label in chosen for label in graph.labels])

    def best_by(value):
        def search(graph, seed, seconds):
            return max(map(np.array, itertools.product([0, 1], repeat=6)), key=lambda x: value(graph, x))

        return search

    forms = [
        flags,
        lambda *given: 2.0 * flags(*given) - 1,
        lambda *given: flags(*given).astype(int).tolist(),
        lambda *given: torch.tensor(flags(*given)),
        lambda *_: {node: 1 if node in chosen else -1 for node in sorted(nodes)},
    ]
    assert bests(compare(network, forms, [0])) == [nx.cut_size(network, chosen, weight="weight")] * 5
    searches = [
        best_by(lambda graph, sides: graph.cut(sides)),
        best_by(lambda graph, sides: sides @ graph.adjacency @ (1 - sides)),
        best_by(lambda graph, sides: graph.weights @ (sides[graph.tails] != sides[graph.heads])),
    ]
    subsets = [subset for size in (1, 2, 3) for subset in itertools.combinations(nodes, size)]
    most = max(nx.cut_size(network, subset, weight="weight") for subset in subsets)
    assert bests(compare(network, searches, [0])) == [most] * 3


def test_a_bad_method_loses_only_its_own_cells():
    def vandal(graph, seed, seconds):
        graph.weights[:] = 100
        graph.adjacency.data[:] = 0
        vars(graph)["labels"] = ()

    def inflate(graph, seed, seconds):
        graph.weights[:] = 100
        return alternate(graph, seed, seconds)

    def witness(graph, seed, seconds):
        assert graph.adjacency.sum() == 8
        return alternate(graph, seed, seconds)

    causes = {
        "ZeroDivisionError": lambda *_: 1 / 0,
        "SystemExit": lambda *_: sys.exit(3),
        "shape (5,)": lambda *_: np.zeros(5),
        "NoneType": vandal,
        "the value 2": lambda *_: [0, 1, 2, 1],
        "the value -1": lambda *_: [0, 1, -1, 1],
        "the value nan": lambda *_: [0, 1, np.nan, 1],
        "lacks the node 'd'": lambda *_: dict.fromkeys("abc", 0),
        "names 'e'": lambda *_: dict.fromkeys("abcde", 0),
    }
    report = compare(nx.cycle_graph("abcd"), causes | {"inflate": inflate, "witness": witness}, [0])
    assert [(row["algo"], row["best_mean"]) for row in report["rows"]] == [("inflate", 4), ("witness", 4)]
    assert [one["algo"] for one in report["failures"] if one["algo"] in one["error"]] == list(causes)


@pytest.mark.parametrize(
    "posing", [{"sizes": "equal"}, {"imbalance": 0.1}, {"constraints": (dict.fromkeys(range(4), 1), ">=", 2)}]
)
def test_an_answer_that_breaks_a_constraint_fails(posing):
    report = compare(nx.cycle_graph(4), [alternate, lambda *_: [0, 0, 0, 1]], [0], **posing)
    assert [row["best_mean"] for row in report["rows"]] == [4]
    assert "breaks a constraint" in report["failures"][0]["error"]


@pytest.mark.parametrize(("vartype", "maximize"), [("BINARY", False), ("SPIN", True)])
def test_every_kind_of_method_finds_a_small_model_s_optimum(vartype, maximize):
    model = dimod.BQM(np.random.default_rng(0).normal(size=(4, 4)), vartype)
    model.offset = 7
    energies = dimod.ExactSolver().sample(model).record.energy
    methods = {name: name for name in ("greedy", "anneal", "tabu", "optimize", "dense")}
    methods["rounding"] = as_method(sample, ROUNDING, embedding="lifted", lift=100, max_episode_steps=150)
    methods["walk"] = as_method(sample, WALK, horizon=400, start="random")
    best = energies.max() if maximize else energies.min()
    assert bests(compare(model, methods, [0], maximize=maximize)) == pytest.approx([best] * 7)


def test_a_model_with_a_continuous_variable_is_counted_in_its_own_terms():
    Path("mixed.lp").write_text("Max\n 3 a + 2 b - s\nst\n 2 a + b - s <= 2\nBinary\n a b\nEnd\n")
    methods = [lambda *_: {"a": 1, "b": 1, "s": 1.5}, as_method(sample, ROUNDING, max_episode_steps=50)]
    assert bests(compare("mixed.lp", methods, [0])) == [3.5, 4]


def test_a_model_of_one_node_plays_the_episode_that_it_would_by_hand():
    model = PPO("MlpPolicy", make_node_env(["er:8:0.5"], horizon=4), n_steps=8, seed=0)
    env = gym.make(WALK, graph=SMALL, horizon=6, start="random")
    torch.manual_seed(5)
    observations, _ = env.reset(seed=5)
    for _ in range(6):
        observations, _, _, _, info = env.step(model.predict(observations)[0].ravel())
    methods = {"model": as_method(model, WALK, horizon=6, start="random")}
    for reused in (0, 1):
        report = compare(SMALL, methods, [5], out="out")
        assert report["reused"] == reused and bests(report) == [info["best_cut"]]
    with torch.no_grad():
        model.policy.action_net.bias += 1
    assert compare(SMALL, methods, [5], out="out")["reused"] == 0


class Slow(Policy):
    """A second kind of policy, whose runs take a millisecond and then a tenth of one for each sweep."""

    kind = "slow"
    length_name = "sweeps"
    default_length = 30
    default_chains = 3
    imitation = False
    vector = np.zeros(1)
    is_weights_only = True
    require_suitable = require_weights_only = arrays = from_arrays = lambda *_: None

    def __init__(self, clock):
        self.clock = clock
        self.lengths = []

    def run(self, graph, *, sweeps, chains, seed, start, threads):
        self.clock.now += 0.001 + 0.0001 * sweeps
        self.lengths.append(sweeps)
        assignment = graph.labelled(alternate(graph, seed, None))
        return SimpleNamespace(values=np.zeros(chains), value=10**6, assignment=assignment)


def test_two_kinds_of_policy_stand_in_one_table(clock):
    slow = Slow(clock)
    own, shipped = compare(nx.cycle_graph(6), {"slow": slow, "node": NodePolicy.load("sparse")}, [0])["rows"]
    assert slow.lengths == [30] and (own["evaluations"], shipped["evaluations"]) == (3, 16)
    assert own["best_mean"] == 6  # It is counted again, whatever the policy claims.


@pytest.mark.parametrize("horizon", [None, 40])
def test_a_policy_fills_its_seconds_with_a_longer_run_or_with_repeats(clock, horizon):
    slow = Slow(clock)
    (row,) = compare(SMALL, policies=[slow], seeds=[0], seconds=0.2, horizon=horizon)["summary"]
    assert 0.19 < row["seconds"] <= 0.2001
    assert set(slow.lengths) == {40} if horizon else max(slow.lengths) > 1600


def test_a_first_call_is_off_the_clock_and_an_overrun_is_shown(clock):
    calls = []

    def slow_at_first(graph, seed, seconds):
        clock.now += seconds if calls else 60
        calls.append(seed)
        return alternate(graph, seed, seconds)

    def late(graph, seed, seconds):
        clock.now += 3 * seconds if seed else seconds
        return alternate(graph, seed, seconds)

    summary = compare(SMALL, [slow_at_first, late], [0, 1], seconds=2, out="out")["summary"]
    assert calls == [0, 0, 1]
    assert [(row["seconds"], row["overruns"]) for row in summary] == [(2, 0), (4, 1)]
    assert "1 (up to 6 s)" in Path("out/summary.md").read_text()


def test_a_cell_in_which_numba_compiles_is_run_again():
    double = numba.njit(lambda number: 2 * number)
    calls = []

    def compiles_late(graph, seed, seconds):
        calls.append(seed)
        if seed == 1:
            double(seed)
        return alternate(graph, seed, seconds)

    compare(SMALL, [compiles_late], [0, 1, 2], seconds=0.001)
    assert calls == [0, 0, 1, 1, 2]


def test_a_function_gets_the_threads_that_were_asked_for():
    def counts():
        # SCS brings a BLAS that has no threads.
        pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
        return {torch.get_num_threads(), *(pool["num_threads"] for pool in pools)}

    def look(graph, seed, seconds):
        seen.append(counts())
        return alternate(graph, seed, seconds)

    seen = []
    before = counts()
    for threads in (None, 2):
        compare(SMALL, [look], [0], threads=threads)
    assert seen == [{1}, {2}] and counts() == before


def test_each_method_pays_for_its_own_sdp(monkeypatch):
    held = solution.solution_for(load_graph(SMALL))
    used = []

    def act(observations, env):
        used.append(env.unwrapped.sdp)
        return env.action_space.sample()

    agent = as_method(act, ROUNDING, max_episode_steps=1)
    assert not compare(SMALL, [agent], [0, 1])["failures"]
    assert len({id(one) for one in (held, *used)}) == 3

    relax = solution.relax
    monkeypatch.setattr(solution, "relax", lambda *given: time.sleep(0.05) or relax(*given))
    (row,) = compare(SMALL, ["pgw"], [0], seconds=0.02, n_envs=8)["rows"]
    assert row["evaluations"] == 8 and row["seconds"] >= 0.05


MODULE = """
import numpy as np
import helper_of_mine
SHIFT = {shift}
class Rule:
    def period(self):
        return {period}
def solve(graph, seed, seconds):
    with open("calls.log", "a") as log:
        log.write("called")
    extra = int(open("extra.txt").read())
    return np.arange(graph.num_nodes) % (Rule().period() + SHIFT + helper_of_mine.more() + extra) == 0
"""


def test_any_edit_to_a_function_runs_its_cells_again(monkeypatch, capsys):
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("extra.txt").write_text("0")

    def run(shift=0, period=2, more=0):
        Path("edited.py").write_text(MODULE.format(shift=shift, period=period))
        Path("helper_of_mine.py").write_text(f"def more():\n    return {more}")
        importlib.invalidate_caches()
        assert evaluate.main(["--graphs", SMALL, "--algos", "edited:solve", "--seeds", "0", "--json"]) == 0
        del sys.modules["edited"], sys.modules["helper_of_mine"]
        report = json.loads(capsys.readouterr().out)
        return report["reused"], *bests(report)

    def cut(period):
        return load_graph(SMALL).cut(np.arange(60) % period == 0)

    assert [run(), run()] == [(0, cut(2)), (1, cut(2))]
    assert [run(shift=1), run(shift=1, period=3)] == [(0, cut(3)), (0, cut(4))]
    assert run(shift=1, period=3, more=1) == (0, cut(5))
    Path("extra.txt").write_text("10")
    assert run(shift=1, period=3, more=1) == (0, cut(15))


def every(period, lock=None):
    return lambda graph, seed, seconds: (np.arange(graph.num_nodes) % period == 0, lock)[0]


def test_closures_are_told_apart_and_an_unknown_one_always_runs():
    for reused in (0, 3):
        report = compare(SMALL, [every(2), every(3), "greedy", every(2, threading.Lock())], [0], out="out")
        first, second, _, locked = bests(report)
        assert report["reused"] == reused and first == locked != second


def test_a_new_version_of_this_package_runs_baselines_and_agents_again(monkeypatch):
    methods = ["greedy", as_method(lambda _, env: env.action_space.sample(), WALK, horizon=2)]

    def reused_by(version):
        monkeypatch.setattr(digests, "package_version", lambda: version)
        return compare(SMALL, methods, [0], out="out")["reused"]

    assert [reused_by("1.0"), reused_by("1.0"), reused_by("1.1")] == [0, 2, 0]


def test_closures_and_agents_run_in_other_processes():
    methods = [lambda *_: os._exit(1), every(3), as_method(sample, WALK, horizon=5, start="random")]
    report = compare(SMALL, methods, [0], jobs=2)
    assert "process died" in report["failures"].pop()["error"]
    assert bests(report) == bests(compare(SMALL, methods[1:], [0]))
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        compare(SMALL, [every(2, threading.Lock())], jobs=2)


def test_ctrl_c_keeps_the_finished_cells_and_not_one_that_it_cut_short():
    def stops_early(graph, seed, seconds):
        try:
            if seed == 2:
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return np.zeros(graph.num_nodes)
        return alternate(graph, seed, seconds)

    with pytest.raises(KeyboardInterrupt):
        compare(SMALL, [stops_early], range(4), out="out")
    assert len(list(Path("out/cells").iterdir())) == 2
    assert compare(SMALL, [stops_early], [0, 1], out="out")["reused"] == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: compare(SMALL, ["aneal"]), "choose from greedy"),
        (lambda: compare(SMALL, [sample]), r"function of \(graph, seed, seconds\)"),
        (lambda: compare(SMALL, {"model": SimpleNamespace(predict=None)}), "as_method"),
        (lambda: compare(SMALL, {"long": {"algo": "tabu", "steps": 5}}), "no options"),
        (lambda: compare(SMALL, [alternate], seconds=0), "seconds"),
        (lambda: compare(SMALL, [as_method(sample, ROUNDING, max_episode_steps=-1)]), "never end"),
        (lambda: as_method(sample, "CartPole-v1"), "unknown environment"),
        (lambda: as_method(sample, WALK, graph=SMALL), "takes no graph"),
        (lambda: as_method(alternate, WALK), "observations, env"),
    ],
)
def test_a_wrong_method_is_refused_before_any_cell_runs(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
