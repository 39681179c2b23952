"""Gymnasium's and SB3's contracts, for every id that the package registers. A warning fails them."""

import inspect
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import FlattenObservation
from gymnasium.wrappers import vector as wrappers
from scipy.optimize import LinearConstraint
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from hyperplane_env import BlackBox, InputError

pytestmark = pytest.mark.filterwarnings("error")

IDS = [name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("hyperplane_env.")]
GRAPH = "er:20:0.3:1"
RNG = np.random.default_rng(0)
Q = RNG.integers(-9, 10, (12, 12))
VECTORS = RNG.standard_normal((12, 4))
MODEL = {"graph": Q, "kind": "qubo", "constraints": LinearConstraint(np.ones(12), 5, 5)}
FRACTIONAL = [(u, v, 0.23) for u, v in nx.cycle_graph(20).edges]


def total(points):
    return points.real.sum(axis=1)


def forbidding(sign):
    return BlackBox(lambda x: np.where(x[:, 0] == sign, np.inf, x.sum(axis=1)), VECTORS)


# Arguments beside a plain graph, under which each chain of a batch is independent of the others.
INDEPENDENT = {
    "HyperplaneRounding-v0": [{"graph": GRAPH, "parts": 3, "embedding": "factor"}, MODEL],
    "HyperplaneSweep-v0": [
        {"graphs": ["ba:10-20:2", "torus:4", FRACTIONAL], "horizon": 2, "sweeps": 7},
        {"graph": Q, "kind": "qubo", "horizon": 3, "start": "sdp"},
    ],
    "HyperplaneWalk-v0": [
        {"graphs": ["ba:10-20:2", "torus:4", FRACTIONAL], "horizon": 2, "start": "random"},
        {"graph": Q, "kind": "qubo", "horizon": 3},
    ],
}
OTHERS = {
    "HyperplaneRounding-v0": [
        {"graph": GRAPH, "embedding": "factor", "polish": 3},
        {"graph": GRAPH, "embedding": "lifted", "reward": "elite"},
        {"graph": GRAPH, "sizes": "equal"},
        {"graph": GRAPH, "parts": 3, "sizes": "equal", "reward": "elite"},
        MODEL | {"reward": "elite"},
        {"graph": {(0, 1, 2): -1, (0,): 2}, "kind": "qubo"},
        {"graph": {(0, 1, 2): -1}, "kind": "qubo", "constraints": ({0: 2, 1: 2}, "==", 1)},
        {"problem": BlackBox(total, VECTORS.view(complex), rule=4), "reward": "elite"},
        {"problem": forbidding(1)},
        {"problem": forbidding(-1)},
    ],
    "HyperplaneSweep-v0": [{"graph": GRAPH, "reward": "elite", "render_mode": "rgb_array"}],
    "HyperplaneWalk-v0": [{"graph": GRAPH, "reward": "elite", "render_mode": "rgb_array"}],
}


def cases(*tables):
    """Each id on a plain graph, and with each set of arguments that the tables have for it."""
    found = []
    for name in IDS:
        every = [{"graph": GRAPH}, *(given for table in tables for given in table.get(name, ()))]
        found += [pytest.param(name, given, id=f"{name}-{at}") for at, given in enumerate(every)]
    return pytest.mark.parametrize(("name", "given"), found)


every_id = pytest.mark.parametrize("name", IDS)
every_mode = pytest.mark.parametrize("mode", AutoresetMode)


def both_forms(name, mode=AutoresetMode.NEXT_STEP, **given):
    """Three chains in the native form, and in Gymnasium's own vectoriser."""
    given = {"max_episode_steps": 3} | (given or {"graph": GRAPH})
    native = gym.make_vec(name, 3, "vector_entry_point", autoreset_mode=mode, **given)
    return native, gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **given)


def random_actions(envs, rng):
    return rng.uniform(-1, 1, envs.action_space.shape).astype(np.float32)


def only(*chains):
    return {"reset_mask": np.isin(np.arange(3), chains)}


def assert_same(ours, theirs):
    """The results of a step or a reset. An entry of `info` counts where its mask is set."""
    for one, other in zip(ours[:-1], theirs[:-1], strict=True):
        assert one.dtype == other.dtype
        np.testing.assert_allclose(one, other, atol=1e-5)
    assert_same_info(ours[-1], theirs[-1])


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        mask = theirs[f"_{key}"]
        assert ours[f"_{key}"].tolist() == mask.tolist()
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
            continue
        assert ours[key].dtype == theirs[key].dtype
        np.testing.assert_allclose(list(ours[key][mask]), list(theirs[key][mask]), atol=1e-5)


def test_the_ids_are_found():
    assert {"HyperplaneRounding-v0", "HyperplaneWalk-v0"} <= set(IDS) >= INDEPENDENT.keys() | OTHERS.keys()


@cases(INDEPENDENT, OTHERS)
def test_both_checkers_pass(name, given):
    check_env(gym.make(name, **given).unwrapped)
    # SB3's policies take a vector, and its checker advises this wrapper for anything else.
    check_for_sb3(FlattenObservation(gym.make(name, **given)))


@every_mode
@cases(INDEPENDENT)
def test_the_native_form_steps_as_gymnasium_s_vectoriser_does(name, given, mode):
    """Over several episodes, which a partial reset puts out of step."""
    ours, theirs = both_forms(name, mode, **given)
    assert ours.metadata["autoreset_mode"] is mode
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_same(ours.reset(seed=[5, 9, 2]), theirs.reset(seed=[5, 9, 2]))
    rng = np.random.default_rng(0)
    ended = np.zeros(3, bool)
    episodes = 0
    for step in range(14):
        if step == 5:
            assert_same(*(envs.reset(seed=[7, 8, None], options=only(0, 2)) for envs in (ours, theirs)))
            ended[[0, 2]] = False
        actions = random_actions(ours, rng)
        actions[ended] = np.nan  # the action of a chain that resets is ignored
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        assert result[0] in ours.observation_space
        assert ours.call("best_partition") == theirs.call("best_partition")
        done = result[2] | result[3]
        episodes += done.sum()
        if mode is AutoresetMode.NEXT_STEP:
            ended = done
        if mode is AutoresetMode.DISABLED and done.any():
            assert_same(*(envs.reset(options={"reset_mask": done}) for envs in (ours, theirs)))
    assert episodes >= 8
    assert_same(ours.reset(), theirs.reset())


@every_id
def test_one_seed_repeats_every_episode_whatever_seeds_came_before(name):
    def observed(envs):
        rng = np.random.default_rng(0)
        return [envs.reset(seed=4)[0], *(envs.step(random_actions(envs, rng))[0] for _ in range(9))]

    envs, _ = both_forms(name)
    first = observed(envs)
    envs.reset(seed=[1, 2, 3])
    np.testing.assert_equal(observed(envs), first)
    assert not np.array_equal(first[0][0], first[0][1]) and not np.array_equal(first[0], first[4])


@every_id
def test_a_user_s_reward_is_not_asked_about_an_autoreset(name):
    calls = []
    envs, _ = both_forms(name, graph=GRAPH, reward=lambda before, after: calls.append(after) or after)
    envs.reset(seed=0)
    paid = [envs.step(np.ones(envs.action_space.shape))[1] for _ in range(4)]
    np.testing.assert_equal(paid, [*calls, np.zeros(3)])


@every_id
def test_with_autoreset_off_an_ended_chain_must_be_reset(name):
    envs, _ = both_forms(name, AutoresetMode.DISABLED, graph=GRAPH, max_episode_steps=1)
    actions = np.ones(envs.action_space.shape)
    with pytest.raises(ResetNeeded, match="call reset"):
        envs.step(actions)
    envs.reset(seed=0)
    envs.step(actions)
    envs.reset(options=only(0))
    with pytest.raises(ResetNeeded, match=r"chain 1.*reset_mask"):
        envs.step(actions)


@every_id
def test_a_refused_call_changes_no_chain(name):
    envs, _ = both_forms(name)
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    actions = np.ones(envs.action_space.shape)
    for call, cause in (
        (lambda: envs.step(actions * [[1], [1], [np.nan]]), "finite"),
        (lambda: envs.step(actions[:2]), "shape"),
        (lambda: envs.reset(seed=[1, 2]), "3 chains"),
        (lambda: envs.reset(seed=[1, 2, -3]), "seed"),
        (lambda: envs.reset(seed=1, options={"reset_mask": [0, 1, 2]}), "booleans"),
        (lambda: envs.reset(seed=1, options={"grpah": GRAPH}), "unknown option 'grpah'"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
    for _ in range(5):
        assert_same(envs.step(actions), twin.step(actions))


@every_id
def test_unknown_keywords_and_options_are_refused_at_once(name):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(TypeError, match="horizn"):
            make(name, graph="ba:20:2", horizn=5)
    with pytest.raises(InputError, match="unknown option 'grpah'"):
        gym.make(name, graph=GRAPH).reset(options={"grpah": GRAPH})


@every_id
@pytest.mark.parametrize("whole_first", [True, False])
def test_a_vectoriser_truncates_no_cut_of_fractional_weights(name, whole_first):
    graphs = [nx.cycle_graph(20), FRACTIONAL][:: 1 if whole_first else -1]
    envs = SyncVectorEnv([lambda graph=graph: gym.make(name, graph=graph) for graph in graphs])
    envs.reset(seed=0)
    info = envs.step(random_actions(envs, np.random.default_rng(1)))[4]
    cuts = [env.unwrapped.graph.cut(env.unwrapped.partition()) for env in envs.envs]
    assert any(cut % 1 for cut in cuts)
    assert info["cut"] == pytest.approx(cuts) and info["value"] == pytest.approx(cuts)


@every_id
def test_a_cut_that_no_float_holds_stays_exact(name):
    graph = [(0, 1, 2**53), (1, 2, 1), (2, 3, 2)]
    cuts = set()
    for seed in range(20):
        for envs in both_forms(name, graph=graph):
            cuts.update(envs.reset(seed=seed)[1]["cut"].tolist())
    assert 2**53 + 3 in cuts


@every_id
def test_attributes_are_those_of_gymnasium_s_vectoriser(name):
    def answers(envs):
        envs.reset(seed=[5, 9, 2])
        shared = ("partition", "observation_space", "render_mode", "_max_episode_steps", "np_random_seed")
        found = [envs.get_attr(attribute) for attribute in shared]
        found.append(envs.call("has_wrapper_attr", "tag"))
        found.append(envs.call("set_wrapper_attr", "tag", 1, force=False))
        for values in (7, [1, 2, 3]):
            envs.set_attr("tag", values)
            found += [envs.get_attr("tag"), envs.call("has_wrapper_attr", "tag")]
        found += [envs.call("set_wrapper_attr", "tag", 8), envs.call("get_wrapper_attr", "tag")]
        actions = np.ones(envs.action_space.shape, np.float32)
        envs.step(actions)
        envs.set_attr("_max_episode_steps", 1)
        found += [envs.step(actions)[3].tolist() for _ in range(3)]
        envs.set_attr("np_random", [np.random.default_rng(seed) for seed in range(3)])
        return [*found, envs.reset()[1]["cut"].tolist()]

    ours, theirs = both_forms(name)
    assert answers(ours) == answers(theirs)
    with pytest.raises(InputError, match="one value for all"):
        ours.set_attr("max_episode_steps", [1, 2, 3])


@every_id
def test_an_argument_that_is_used_up_cannot_be_set(name):
    parameters = inspect.signature(load_env_creator(gym.spec(name).entry_point)).parameters
    used_up = (parameters.keys() - {"render_mode", "options"}) | {"weight", "maximize"}
    for envs in both_forms(name):
        for argument in used_up:
            with pytest.raises(InputError, match=f"{argument} cannot be set"):
                envs.set_attr(argument, 1)


@every_id
@pytest.mark.parametrize(
    "wrapper",
    [
        wrappers.ClipAction,
        wrappers.DictInfoToList,
        wrappers.FlattenObservation,
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.NumpyToTorch,
    ],
)
def test_gymnasium_s_wrappers_give_the_same_on_both_forms(name, wrapper):
    def rollout(envs):
        rng = np.random.default_rng(0)
        convert = torch.tensor if wrapper is wrappers.NumpyToTorch else np.asarray
        wrapped = wrapper(envs)
        wrapped.reset(seed=[1, 2, 3])
        steps = [wrapped.step(convert(random_actions(envs, rng))) for _ in range(6)]
        return [np.array(part.tolist()) for step in steps for part in step[:4]]

    for ours, theirs in zip(*map(rollout, both_forms(name)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


@every_id
@every_mode
def test_episode_statistics_count_whole_episodes(name, mode):
    envs = wrappers.RecordEpisodeStatistics(both_forms(name, mode)[0])
    envs.reset(seed=0)
    for _ in range(3):
        info = envs.step(np.ones(envs.action_space.shape, np.float32))[4]
    assert info["episode"]["l"].tolist() == [3, 3, 3]


@every_id
def test_a_spec_makes_the_same_environment_again(name):
    env = gym.make(name, graph=GRAPH)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(again.reset(seed=0), env.reset(seed=0))
    envs, _ = both_forms(name, AutoresetMode.SAME_STEP)
    again = gym.make_vec(envs.spec)
    assert (again.autoreset_mode, again.max_episode_steps) == (AutoresetMode.SAME_STEP, 3)
    assert_same(again.reset(seed=0), envs.reset(seed=0))


@every_id
def test_minus_one_is_no_time_limit(name):
    for envs in both_forms(name, graph=GRAPH, max_episode_steps=-1):
        envs.reset(seed=0)
        assert not envs.step(np.ones(envs.action_space.shape, np.float32))[3].any()
