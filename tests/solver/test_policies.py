"""A policy as one of the methods of `optimize`."""

import itertools
import json

import dimod
import networkx as nx
import numpy as np
import pytest
from helpers import SMALL, max_cut, random_graph
from scipy import sparse

from hyperplane_env import InputError, NodePolicy, load_graph, optimize
from hyperplane_env.dimod import HyperplaneSampler
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.cli import main
from hyperplane_env.solver.cuts.walker import Walker
from hyperplane_env.solver.engine.protocols import Job
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.support.options import picked

LARGE = "regular:9000:10:1"


@pytest.fixture
def used(monkeypatch):
    """The parameters of each policy that a search has prepared."""
    seen = []
    prepare = Walker.prepare
    monkeypatch.setattr(Walker, "prepare", lambda walker: prepare(walker) or seen.append(walker._parameters))
    return seen


def alone(problem, **request):
    def only_walker(instance):
        return [one for one in instance.methods() if isinstance(one, Walker)]

    return Solver(problem, picked(Request, request), methods=only_walker, effort=0.02, bound=False).run()


@pytest.mark.parametrize("source", ["er:600:0.03:1", "sk:500:1", LARGE])
def test_the_shipped_policies_alone_come_near_the_other_methods(source):
    graph = load_graph(source)
    assert alone(graph).value > 0.99 * optimize(graph, policy=False, time_limit=0.3).value


@pytest.mark.parametrize("slices", [3, 12])
def test_a_long_walk_settles_when_its_time_is_up_however_slow_the_machine(slices):
    graph = IntegerForm(reduce(load_graph(LARGE))).graph
    ticks = itertools.count(1)
    walker = Walker(graph, True)
    walker.prepare()
    job = Job(walker.long_work, 1.0, np.random.default_rng(0), elapsed=lambda: next(ticks) / slices)
    *pauses, sides = walker.run(job)
    assert len(pauses) <= slices + 1
    assert graph.count(sides) > 0.99 * optimize(LARGE, policy=False, time_limit=0.3).value


def test_only_large_graphs_that_look_random_get_long_walks():
    def gets_them(source):
        return Walker(IntegerForm(reduce(load_graph(source))).graph, True).long_work > 0

    upper = sparse.triu(load_graph(LARGE).adjacency)
    assert all(map(gets_them, (LARGE, "er:8000:0.01:1", load_graph(upper - sparse.eye(9000), kind="qubo"))))
    lattice = nx.grid_graph([10] * 4, periodic=True)
    ring = nx.watts_strogatz_graph(8000, 12, 0.1, 1)
    assert not any(map(gets_them, (lattice, ring, "ba:8000:5:1", "regular:8000:4:1", "er:600:0.03:1")))


def test_a_qubo_s_anchor_and_fixed_variables_stay_put():
    model = load_graph(np.random.default_rng(0).normal(size=(40, 40)), kind="qubo")
    assert alone(model, policy="dense").value == pytest.approx(optimize(model, policy=False).value)
    fixed = {0: 1, 7: 0}
    s = optimize(model, fixed=fixed, policy="dense", prove=True)
    assert fixed.items() <= s.assignment.items() and s.value == optimize(model, fixed=fixed, prove=True).value


def test_the_user_s_policy_reaches_the_search_by_every_way(used, capsys):
    policy = NodePolicy.untrained(3)
    policy.save("mine.npz")
    optimize(SMALL, policy=policy, time_limit=0.1)
    HyperplaneSampler().sample(dimod.generators.ran_r(1, 60, seed=0), policy="mine.npz", time_limit=0.1)
    assert main([SMALL, "--policy", "mine.npz", "--time-limit", "0.1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] > 0
    assert len(used) == 3 and all(np.array_equal(one, policy.vector) for one in used)


def test_false_uses_none_and_the_default_a_shipped_one(used):
    optimize("er:600:0.03:1", policy=False, time_limit=0.2)
    assert main(["er:600:0.03:1", "--policy", "none", "--time-limit", "0.2"]) == 0 and not used
    for source, name in (("er:600:0.03:1", "sparse"), ("er:600:0.3:1", "dense"), (LARGE, "large")):
        alone(load_graph(source))
        assert np.array_equal(used.pop(), NodePolicy.load(name).vector)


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
