import networkx as nx
import numpy as np
import own_algorithms
import pytest
import torch
from helpers import QUICK, SMALL, cut_of, max_cut, random_graph
from sb3_contrib import ARS, TQC
from stable_baselines3 import DDPG
from stable_baselines3.common.callbacks import BaseCallback

from agents import RunError, solve
from hyperplane_env import InputError, solve_sdp

ALGOS = ["ppo", "a2c", "sac", "td3", "trpo", "ars", "cem", "pgw"]


def timeless(result):
    return {
        key: {k: v for k, v in value.items() if k != "seconds"} if isinstance(value, dict) else value
        for key, value in result.to_dict().items()
    }


@pytest.mark.parametrize("algo", ALGOS)
@pytest.mark.parametrize("variant", [{}, {"embedding": "lifted", "polish": 2}, {"preset": "paper"}])
def test_every_algorithm_spends_its_budget_and_repeats(algo, variant):
    graph = nx.relabel_nodes(random_graph(30, 0.3, "small"), lambda i: ("node", i))
    first, second = (solve(graph, algo, seed=4, steps=13, refine=False, **variant) for _ in range(2))
    report = timeless(first)
    assert report == timeless(second) and np.array_equal(first.curve, second.curve)
    assert first.best_cut == cut_of(graph, first.partition) <= first.upper_bound
    assert report["agent"]["steps"] == 13 and report["pgw_equal_budget"]["samples"] == 13 * 256
    assert (
        report["agent"]["avg"] <= report["agent"]["max"] <= report["agent"]["best"] == first.curve[:, 1].max()
    )
    assert (
        first.best_cut
        == max(report["agent"]["best"], report["pgw_equal_budget"]["max"])
        >= report["pgw"]["max"]
    )
    assert report["refined"] is None


@pytest.mark.parametrize(
    "algo",
    [
        "ppo",
        "a2c",
        "ars",
        "cem",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("sac", "td3", "trpo")),
    ],
)
def test_every_learner_passes_uniform_hyperplanes_on_g43(data, algo):
    assert (
        solve("gset:G43", algo, refine=False, steps=200 if algo == "trpo" else None).to_dict()["agent"]["avg"]
        > 6480
    )


def test_the_default_run_beats_the_paper_on_g43(data):
    report = solve(data / "gset" / "G43.txt").to_dict()
    assert abs(report["pgw"]["avg"] - 6404) < 8
    assert report["agent"]["avg"] >= 6546.6 and report["agent"]["max"] >= 6576
    assert report["pgw_equal_budget"]["max"] < report["agent"]["best"] < report["refined"]["best"] == 6660


def test_seeds_differ():
    assert not np.array_equal(*(solve(SMALL, seed=seed, **QUICK).curve for seed in (0, 1)))


def test_finishing_never_touches_the_agent_s_figures():
    plain, finished = (timeless(solve("er:200:0.1:1", **QUICK | {"refine": on})) for on in (False, True))
    assert plain["agent"] == finished["agent"] and plain["pgw_equal_budget"] == finished["pgw_equal_budget"]
    assert finished["best_stage"] == "refined" and finished["best_cut"] > plain["best_cut"]


def test_the_equal_budget_baseline_gets_the_same_polish():
    plain, polished = (solve("er:200:0.1:1", "cem", polish=k, **QUICK).to_dict() for k in (0, 4))
    assert polished["pgw"] == plain["pgw"]
    assert polished["pgw_equal_budget"]["max"] > plain["pgw_equal_budget"]["max"]
    assert polished["pgw_equal_budget"]["max"] == solve("er:200:0.1:1", "pgw", polish=4, **QUICK).best_cut


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.empty_graph(4),
        nx.path_graph(2),
        nx.Graph([(0, 1, {"weight": -1.5}), (1, 2, {"weight": 0})]),
        nx.disjoint_union_all([nx.complete_graph(5), nx.empty_graph(2), nx.cycle_graph(5)]),
    ],
)
@pytest.mark.parametrize("algo", ["ppo", "cem", "ars"])
def test_degenerate_graphs(graph, algo, tmp_path):
    result = solve(graph, algo, steps=5, polish=2 * (algo == "cem"), out=tmp_path / "run")
    assert result.best_cut == cut_of(graph, result.partition) == max_cut(graph)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
@pytest.mark.parametrize("weights", ["unit", "fractional"])
def test_the_scale_of_the_weights_does_not_matter(scale, weights):
    matrix = nx.to_numpy_array(random_graph(80, 0.15, weights))
    plain, scaled = (solve(matrix * factor, steps=150, refine_effort=0.1).to_dict() for factor in (1, scale))
    assert scaled["best_cut"] / scale == pytest.approx(plain["best_cut"], rel=1e-9)
    assert scaled["agent"]["avg"] / scale == pytest.approx(plain["agent"]["avg"], rel=0.01)


class Counting(BaseCallback):
    def __init__(self, stop_at=None):
        super().__init__()
        self.stop_at = stop_at
        self.cuts = []
        self.ends = 0

    def _on_step(self):
        self.cuts.append(max(info["cut"] for info in self.locals["infos"]))
        return self.n_calls != self.stop_at

    def _on_training_end(self):
        self.ends += 1


@pytest.mark.parametrize("algo", ["ppo", "sac", "ars"])
@pytest.mark.parametrize("stop_at", [None, 3])
def test_a_user_s_callback_sees_every_step_and_can_stop(algo, stop_at):
    callback = Counting(stop_at)
    result = solve(SMALL, algo, callback=callback, **QUICK)
    assert callback.cuts == result.curve[:, 1].tolist() and len(callback.cuts) == (stop_at or 6)
    assert callback.ends == 1
    assert result.to_dict()["pgw_equal_budget"]["samples"] == 16 * (stop_at or 6)


class OwnARS(ARS):
    pass


@pytest.mark.parametrize(
    "algo", [own_algorithms.Chatty, DDPG, TQC, OwnARS, "sb3_contrib:ARS", "stable_baselines3:A2C"]
)
def test_a_user_s_algorithm(algo):
    result = solve(SMALL, algo, steps=14, refine=False)
    assert len(result.curve) == 14
    assert isinstance(algo, str) or isinstance(result.model, algo)


def test_a_user_s_algorithm_keeps_its_own_choices():
    model = solve(SMALL, own_algorithms.Opinionated, **QUICK).model
    assert (model.n_steps, model.ent_coef, model.gamma) == (3, 0.125, 0)


def test_hyperparameters_reach_the_model():
    chosen = {"n_steps": 3, "batch_size": 24, "n_epochs": 4, "gamma": 0.5, "gae_lambda": 0.25, "vf_coef": 2.0}
    model = solve(SMALL, hidden=5, algo_kwargs={"target_kl": 0.3}, **chosen, **QUICK).model
    assert {name: getattr(model, name) for name in chosen} == chosen
    assert model.target_kl == 0.3 and model.policy.encoder.out_features == 5


@pytest.mark.parametrize("algo", ["ppo", "td3", "cem"])
def test_a_budget_in_seconds(algo):
    agent = solve(SMALL, algo, seconds=0.2, refine=False).to_dict()["agent"]
    assert agent["seconds"] >= 0.2 and agent["steps"] >= 1


def test_a_user_s_own_sdp_is_used():
    sdp = solve_sdp(SMALL, max_iterations=2)
    assert solve(SMALL, "pgw", sdp=sdp, refine=False).upper_bound == sdp.upper_bound


@pytest.mark.parametrize("policy", ["multihead", "mlp"])
def test_a_diverged_policy_keeps_the_best_cut(policy):
    graph = random_graph(30, 0.3)
    with pytest.raises(RunError, match="diverged") as caught:
        solve(graph, own_algorithms.Diverging, policy=policy, steps=20)
    assert caught.value.result.best_cut == cut_of(graph, caught.value.result.partition) > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algo": "dqn"}, "ppo, a2c, trpo, sac, td3, ars, cem, cma, pgw"),
        ({"algo": "no_such_module:Class"}, "cannot import"),
        ({"algo": dict}, "BaseAlgorithm"),
        ({"algo": "stable_baselines3:DQN"}, "cannot be built"),
        ({"preset": "slow"}, "fast, paper"),
        ({"stpes": 3}, "did you mean 'steps'"),
        ({"steps": 0}, "steps"),
        ({"steps": 2, "seconds": 1}, "not both"),
        ({"seed": -1}, "seed"),
        ({"learning_rate": float("nan")}, "learning_rate"),
        ({"refine": False, "refine_seconds": 1}, "contradicts"),
        ({"algo": "sac", "clip_range": 0.1}, "sac takes no clip_range"),
        ({"algo": "sac", "policy": "multihead"}, "on-policy"),
        ({"algo": "cem", "hidden": 3}, "no network"),
        ({"algo": "cem", "callback": Counting()}, "callbacks"),
        ({"algo": "ars", "n_envs": 3}, "even"),
        ({"algo_kwargs": "{"}, "JSON"),
        ({"maximize": True}, "QUBO"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(SMALL, **options)


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_cuda_without_a_gpu_says_so():
    with pytest.raises(InputError, match="no CUDA GPU"):
        solve(SMALL, device="cuda")
