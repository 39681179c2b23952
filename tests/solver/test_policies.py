"""A policy as one of the methods of `optimize`."""

import json
import threading
import time

import dimod
import networkx as nx
import numpy as np
import pytest
from helpers import SMALL, max_cut, random_graph
from scipy import sparse

from hyperplane_env import InputError, NodePolicy, SweepPolicy, load_graph, optimize
from hyperplane_env.dimod import HyperplaneSampler
from hyperplane_env.envs.sweep.dynamics import Pack
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.cli import main
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.methods import methods_for
from hyperplane_env.solver.cuts.sweeps import DenseSweep, Sweep, SweptAnneal, shipped_policy
from hyperplane_env.solver.cuts.walker import Walker
from hyperplane_env.solver.engine.protocols import Job, Timer
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.support.options import picked

LARGE = "regular:20000:8:1"


@pytest.fixture
def used(monkeypatch):
    """The parameters of each policy that a search has prepared."""
    seen = []
    prepare = Walker.prepare
    monkeypatch.setattr(Walker, "prepare", lambda walker: prepare(walker) or seen.append(walker._parameters))
    return seen


def alone(problem, **request):
    """The result of the first method alone."""
    plan = {"methods": lambda instance: instance.methods()[:1], "effort": 0.02, "bound": False}
    return Solver(problem, picked(Request, request), **plan).run()


def kinds_of_methods(source, policy=True):
    graph = IntegerForm(reduce(load_graph(source))).graph
    return [type(method) for method in methods_for(graph, policy)]


def test_each_kind_of_graph_gets_its_use_of_the_shipped_policy():
    lattice = nx.grid_graph([10, 10, 10], periodic=True)
    signed = sparse.triu(load_graph("er:600:0.03:1:signed").adjacency)
    firsts = {
        "er:600:0.03:1": SweptAnneal,
        LARGE: Sweep,
        "sk:900:1": DenseSweep,
        "er:400:0.05:1": Anneal,
        "regular:2000:3:1": Anneal,
        lattice: Anneal,
        load_graph(signed + sparse.eye_array(600), kind="qubo"): SweptAnneal,
    }
    for source, first in firsts.items():
        assert kinds_of_methods(source)[0] is first
        assert not {Sweep, SweptAnneal, DenseSweep, Walker} & set(kinds_of_methods(source, policy=False))


def test_penalty_models_get_no_shipped_policy():
    conflicts = sparse.triu(load_graph(LARGE).adjacency)
    independent_set = load_graph(2 * conflicts - sparse.eye_array(20_000), kind="qubo")
    tied_pairs = conflicts - 1000 * sparse.coo_array(([1] * 3, ([0, 2, 4], [1, 3, 5])), conflicts.shape)
    for source in (independent_set, tied_pairs):
        assert not {Sweep, SweptAnneal, DenseSweep} & set(kinds_of_methods(source))


@pytest.mark.parametrize("source", ["sk:900:1", LARGE])
def test_the_shipped_policy_alone_beats_annealing_with_as_little_work(source):
    graph = load_graph(source)
    assert alone(graph).value >= alone(graph, policy=False).value


@pytest.mark.parametrize("sweep_seconds", [1e-4, 3e-3])
def test_a_long_episode_ends_on_time_however_slow_the_machine(sweep_seconds, monkeypatch):
    graph = IntegerForm(reduce(load_graph(LARGE))).graph
    done = []
    sweep = Pack._sweep
    monkeypatch.setattr(
        Pack, "_sweep", lambda pack, count, greedy: done.append(count) or sweep(pack, count, greedy)
    )

    def spent():
        return sum(done) * sweep_seconds

    limit = 200 * sweep_seconds
    job = Job(1e7, 1.0, np.random.default_rng(0), timer=Timer(spent, lambda: limit - spent()))
    *_, sides = Sweep(graph, shipped_policy()).run(job)
    assert 0.85 * limit < spent() <= limit
    assert graph.count(sides) > 0.999 * SweepPolicy.load("maxcut").run(LARGE, 200, 4).value


def test_a_user_s_sweep_policy_leads_on_any_graph_and_spoils_nothing():
    class Useless(SweepPolicy):
        def act(self, observations):
            calls.append(busy.acquire(blocking=False))
            time.sleep(1e-4)
            busy.release()
            return np.ones((len(observations), 5))

    calls = []
    busy = threading.Lock()
    useless = Useless(shipped_policy().network)
    assert kinds_of_methods(SMALL, useless)[:2] == [Sweep, SweptAnneal]
    assert optimize(SMALL, policy=useless, threads=2).value == optimize(SMALL, policy=False).value
    assert calls and all(calls), "two threads were in act at once"


@pytest.mark.parametrize("policy", ["dense", "maxcut"])
def test_a_qubo_s_anchor_and_fixed_variables_stay_put(policy):
    model = load_graph(np.random.default_rng(0).normal(size=(40, 40)), kind="qubo")
    assert alone(model, policy=policy).value == pytest.approx(optimize(model, policy=False).value)
    fixed = {0: 1, 7: 0}
    s = optimize(model, fixed=fixed, policy=policy, prove=True)
    assert fixed.items() <= s.assignment.items() and s.value == optimize(model, fixed=fixed, prove=True).value


def test_the_user_s_policy_reaches_the_search_by_every_way(used, capsys):
    policy = NodePolicy.untrained(3)
    policy.save("mine.npz")
    optimize(SMALL, policy=policy, time_limit=0.1)
    HyperplaneSampler().sample(dimod.generators.ran_r(1, 60, seed=0), policy="mine.npz", time_limit=0.1)
    assert main([SMALL, "--policy", "mine.npz", "--time-limit", "0.1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] > 0
    assert len(used) == 3 and all(np.array_equal(one, policy.vector) for one in used)


def test_none_on_the_command_line_uses_no_policy(monkeypatch):
    monkeypatch.delattr(Pack, "__init__")
    assert main(["er:600:0.03:1", "--policy", "none", "--time-limit", "0.1"]) == 0
    with pytest.raises(TypeError, match="Pack"):
        alone(load_graph(LARGE))


def test_a_useless_policy_spoils_nothing():
    useless = NodePolicy.from_vector(np.full(len(NodePolicy.untrained(1).vector), -1e12))
    graph = random_graph(16, 0.5, "signs")
    assert optimize(graph, policy=useless).value == max_cut(graph)
    assert optimize(SMALL, policy=useless).value == optimize(SMALL, policy=False).value


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"policy": "nowhere"}, "no policy at"),
        ({"policy": 3}, "a path or a name"),
        ({"policy": "sparse", "parts": 3}, "without parts"),
    ],
)
def test_bad_policies(given, cause):
    with pytest.raises(InputError, match=cause):
        optimize(SMALL, **given)
