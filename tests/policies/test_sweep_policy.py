"""`SweepPolicy`: its runs, its file, and the shipped weights against known optima."""

import pickle

import dimod
import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from helpers import WEIGHTS, cut_of, max_cut, python, random_graph

from hyperplane_env import InputError, NodePolicy, SweepPolicy


@pytest.fixture(scope="module")
def policy():
    return SweepPolicy.load("maxcut")


@pytest.mark.parametrize("weights", WEIGHTS)
def test_small_graphs_get_their_largest_cut(policy, weights):
    graph = random_graph(13, 0.5, weights)
    result = policy.run(graph, sweeps=40)
    assert result.value == pytest.approx(cut_of(graph, result.assignment)) == pytest.approx(max_cut(graph))
    assert result.values.shape == (64,) and result.values.max() == result.value


@pytest.mark.parametrize("start", ["random", "sdp"])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_quadratic_problems_get_dimod_s_optimum(policy, vartype, maximize, start):
    rng = np.random.default_rng(3)
    model = dimod.BinaryQuadraticModel(
        rng.standard_normal(12), np.triu(rng.standard_normal((12, 12)), 1), 0.5, vartype
    )
    energies = dimod.ExactSolver().sample(model).record.energy
    result = policy.run(model, sweeps=40, maximize=maximize, start=start)
    assert result.value == pytest.approx(model.energy(result.assignment))
    assert result.value == pytest.approx(energies.max() if maximize else energies.min())


def test_a_run_plays_the_environment(policy):
    envs = gym.make_vec("HyperplaneSweep-v0", 5, graph="ba:300:4:1", sweeps=50)
    envs.set_attr("np_random", np.random.default_rng(7))
    observations, _ = envs.reset()
    for _ in range(16):
        observations, *_, info = envs.step(policy.act(observations))
    assert info["cut"].tolist() == policy.run("ba:300:4:1", 50, 5, seed=7).values.tolist()


@pytest.mark.parametrize("source", ["er:1500:0.02:1", "sk:700:1"])
def test_a_seed_repeats_on_any_threads(policy, source):
    one, two, other = (policy.run(source, 60, 40, seed, threads=n) for seed, n in ((0, 1), (0, 2), (1, 1)))
    assert one.values.tolist() == two.values.tolist() != other.values.tolist()
    assert one.assignment == two.assignment


SIZES = [8, 10, 12, 14, 16, 18, 20, 24] * 3
KNOWN = {
    "cliques": (nx.disjoint_union_all(map(nx.complete_graph, SIZES)), sum(n * n // 4 for n in SIZES)),
    "complete": (nx.complete_graph(201), 100 * 101),
    "lollipop": (nx.lollipop_graph(30, 600), 825),
    "star": (nx.star_graph(3000), 3000),
    "complete bipartite": (nx.complete_bipartite_graph(40, 150), 6000),
    "bipartite": (nx.bipartite.gnmk_random_graph(300, 400, 4000, seed=1), 4000),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_mean_chain_does_not_collapse(policy, name):
    graph, optimum = KNOWN[name]
    assert policy.run(graph).values.mean() >= 0.995 * optimum


@pytest.mark.parametrize(
    "source", ["er:2000:0.01:5", "ba:2000:4:5", "er:2000:0.01:5:gaussian", "planar:2000:5"]
)
def test_training_has_paid(policy, source):
    trained, untrained = (one.run(source).values for one in (policy, SweepPolicy.untrained()))
    assert trained.mean() > untrained.mean() + untrained.std() / 2


def test_it_needs_no_torch_and_no_solver():
    program = (
        "import sys; from hyperplane_env import SweepPolicy; SweepPolicy.load('maxcut').run('torus:4:1');"
        "print([name for name in sys.modules if name == 'torch' or name.startswith('hyperplane_env.solver')])"
    )
    assert python("-c", program).stdout.strip() == "[]"


def test_a_file_and_a_pickle_keep_it(policy):
    policy.save("mine")
    expected = policy.run("ba:99:3:1", 20).values.tolist()
    for again in (SweepPolicy.load("mine"), pickle.loads(pickle.dumps(policy))):
        assert again.run("ba:99:3:1", 20).values.tolist() == expected


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights_0": np.zeros((32, 3))}, "weights_0 must be floats of shape"),
        ({"biases_1": np.full(5, np.nan)}, "NaN"),
        ({"activations": ["relu", "relu"]}, "activations"),
        ({"activations": ["relu", "relu", "clip"]}, "missing"),
        ({"horizon": 0}, "horizon"),
        ({"features": ["time"]}, "features"),
        ({"torch_network": "[]"}, "does not name a class"),
    ],
)
def test_a_damaged_file_is_refused(policy, change, cause):
    policy.save("whole.npz")
    np.savez("damaged.npz", **dict(np.load("whole.npz")) | change)
    with pytest.raises(InputError, match=cause):
        SweepPolicy.load("damaged.npz")


def test_each_kind_refuses_the_other_s_file():
    for kind, name in ((SweepPolicy, "sparse"), (NodePolicy, "maxcut")):
        with pytest.raises(InputError, match="a policy of the kind"):
            kind.load(name)


class Centre(SweepPolicy):
    def act(self, observations):
        return np.zeros((len(observations), 5))


def test_a_subclass_s_own_act_is_used_and_never_lost(policy):
    own = Centre(policy.network)
    assert (
        own.run("ba:99:3:1", 30).values.tolist()
        == SweepPolicy.untrained().run("ba:99:3:1", 30).values.tolist()
    )
    with pytest.raises(InputError, match="lose the act"):
        own.save("own.npz")


@pytest.mark.parametrize(
    "given", [{"sweeps": 0}, {"chains": 0}, {"seed": -1}, {"start": "cold"}, {"steps": 5}, {"threads": 0}]
)
def test_bad_arguments_are_refused(policy, given):
    with pytest.raises(InputError, match=next(iter(given))):
        policy.run("torus:4:1", **given)
