"""`agents.train`, its environment of nodes, and its runs."""

import json
import signal
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import SMALL, start, wait_for
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

from agents import MultiHeadPolicy, RunError, compare, make_node_env, resume, solve, train
from agents.cli import evaluate
from agents.cli import train as train_command
from agents.runs.archive import read_tree
from agents.walks import mixes
from hyperplane_env import InputError, NodePolicy, load_graph
from hyperplane_env.envs.common.graphs import Graphs
from hyperplane_env.envs.walk.graphs import WalkGraphs
from hyperplane_env.support import files

TINY = ["ba:20-30:2"]
QUICK = {"steps": 3, "horizon": 5, "n_envs": 64, "validation": [SMALL]}


class Squashed(MultiHeadPolicy):
    def _encode(self, obs):
        return torch.tanh(self.encoder(obs.float()))


def rings(rng):
    return nx.cycle_graph(rng.integers(5, 30))


def gain(before, after):
    return after - before


def test_each_node_is_one_environment():
    graph = nx.gnp_random_graph(30, 0.3, seed=1)
    envs = make_node_env([graph], horizon=4, seed=0, reward=lambda before, after: after)
    assert envs.num_envs == 30 and envs.reset().shape == (30, 10)
    matrix = nx.to_numpy_array(graph)
    for step in range(1, 5):
        walk = envs._nodes.walk
        _, rewards, dones, infos = envs.step(np.random.default_rng(step).uniform(-1, 1, (30, 1)))
        own_edges = -walk.heights * (matrix @ walk.heights) / 2
        assert rewards == pytest.approx(own_edges / np.linalg.norm(matrix, axis=1), abs=1e-5)
        assert dones.tolist() == [step == 4] * 30
    assert infos[7]["cut"] == nx.cut_size(graph, np.flatnonzero(np.signbit(walk.heights)))
    assert infos[7]["terminal_observation"][-1] == 1


def test_stock_sb3_trains_and_evaluates_on_the_nodes():
    envs = VecMonitor(make_node_env(TINY, horizon=5, n_envs=100, seed=0))
    model = PPO("MlpPolicy", envs, n_steps=5, batch_size=500, n_epochs=1).learn(1000)
    assert evaluate_policy(model, envs, 100, return_episode_rewards=True)[1] == [5] * 100
    with pytest.raises(InputError, match="n_envs=60"):
        make_node_env(SMALL, n_envs=10).reset()


@pytest.mark.parametrize(("algo", "steps"), [("es", 120), ("ppo", 50)])
def test_what_is_learned_on_small_graphs_carries_over(algo, steps):
    result = train(["er:80-120:0.08"], algo, steps=steps, horizon=30, n_envs=128 if algo == "es" else 1000)
    untrained, trained = (
        policy.run("er:3000:0.003:1", 30).values.mean() for policy in (NodePolicy.untrained(0), result.policy)
    )
    assert trained > 1.01 * untrained and result.score == result.curve[:, 2].max() > result.curve[0, 2]
    assert result.validation == {"graphs": 24, "held_out": True} and not result.distilled


@pytest.mark.parametrize("algo", ["a2c", "trpo", "sac", "td3", "sb3_contrib:RecurrentPPO", PPO])
def test_other_algorithms_train(algo, monkeypatch):
    monkeypatch.setattr("agents.training.walk.export._GRADIENT_STEPS", 5)
    result = train(TINY, algo, out="run", **QUICK)
    assert result.status == "finished" and result.steps >= 3 and result.model.num_timesteps >= 3 * 5 * 64
    assert np.array_equal(NodePolicy.load("run").vector, result.policy.vector)
    assert resume("run", steps=12).steps >= 12


def test_another_network_is_imitated():
    result = train(["er:80-120:0.08"], policy=Squashed, steps=25, horizon=30, n_envs=600)
    first = result.curve[0, 2]
    best = result.curve[:, 2].max()
    assert result.distilled and isinstance(result.model.policy, Squashed)
    assert best > first + 0.1 and result.score == pytest.approx(best, abs=0.01)


def test_callbacks_tensorboard_and_rewards_are_the_user_s():
    class Stop(BaseCallback):
        def _on_step(self):
            return self.n_calls < 12

    result = train(TINY, callback=Stop(), reward=gain, out="run", tensorboard=True, **QUICK | {"steps": 9})
    assert result.steps == 2 and result.settings["reward"] == "test_training:gain"
    assert b"validation/score" in next(Path("run/tensorboard").iterdir()).read_bytes()


@pytest.mark.parametrize("algo", ["es", "ppo"])
def test_a_resumed_run_is_the_unbroken_one(algo, monkeypatch):
    given = QUICK | {"steps": 9}
    unbroken = train(rings, algo, out="unbroken", **given)

    def full_disk(folder, written):
        if "checkpoint.npz" in written and written["checkpoint.npz"].keywords["tree"]["steps"] > 4:
            raise files.WorkError("the disk is full")
        files.write_atomically(folder, written)

    with monkeypatch.context() as patch:
        patch.setattr("agents.runs.store.write_atomically", full_disk)
        patch.setattr("agents.runs.driver._CHECKPOINT_SECONDS", 0)
        patch.setattr("agents.training.run.TrainingRun.most_checkpoint_share", 1e9)
        with pytest.raises(RunError, match="disk is full") as stop:
            train(rings, algo, out="run", **given)
    assert stop.value.result.status == "failed" and stop.value.result.steps == 5
    resumed = resume("run")
    assert np.array_equal(resumed.curve[:, ::2], unbroken.curve[:, ::2])
    last = (
        read_tree(Path(run, "checkpoint.npz").read_bytes())["learner"]["weights"]
        for run in ("run", "unbroken")
    )
    np.testing.assert_equal(*last)
    assert {path.name for path in Path("run").iterdir()} == {
        *("run.json", "problem.npz", "checkpoint.npz", "policy.npz", "result.json", "curve.csv", "figure.png")
    }


@pytest.mark.parametrize(
    ("algo", "number", "code"),
    [("es", signal.SIGINT, 130), ("es", signal.SIGKILL, -9), ("ppo", signal.SIGTERM, 143)],
)
def test_a_stopped_process_keeps_its_best_policy(algo, number, code):
    flags = [
        "--graphs",
        *TINY,
        "--algo",
        algo,
        "--seconds",
        999,
        "--horizon",
        5,
        "--n-envs",
        64,
        "--out",
        "run",
    ]
    process = start("train.py", *flags, "--json")
    curve = Path("run/curve.csv")
    try:
        wait_for(lambda: curve.exists() and len(curve.read_text().splitlines()) > 2)
        process.send_signal(number)
        out, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == code and "Traceback" not in err and NodePolicy.load("run").run(SMALL).value
    if number != signal.SIGKILL:
        assert json.loads(out)["status"] == "interrupted" and "--resume run" in err
    saved = read_tree(Path("run/checkpoint.npz").read_bytes())
    assert train_command.main(["--resume", "run", "--steps", str(saved["steps"] + 2)]) == 0
    result = json.loads(Path("run/result.json").read_text())
    assert result["status"] == "finished" and result["score"] >= max(score for *_, score in saved["curve"])


@pytest.mark.parametrize("algo", ["es", "ppo"])
def test_divergence_loses_nothing(algo):
    good = train(TINY, algo, out="run", **QUICK)
    with pytest.warns(RuntimeWarning, match="diverged"):
        result = resume("run", steps=20, learning_rate=1e30)
    assert result.status == "diverged" and np.array_equal(NodePolicy.load("run").vector, good.policy.vector)


def test_held_out_graphs_are_never_trained_on(monkeypatch):
    drawn = []
    draw = Graphs.draw
    monkeypatch.setattr(Graphs, "draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    result = train([nx.cycle_graph(size) for size in range(11, 21)], "es", steps=100, horizon=2)
    assert {graph.nodes for graph in drawn} == set(range(11, 21)) - {15, 20}
    assert result.validation == {"graphs": 2, "held_out": True}
    assert train([SMALL], "es", steps=1).validation == {"graphs": 1, "held_out": False}


def test_a_function_without_a_name_is_given_again():
    graphs = [lambda rng: "torus:3-5", nx.petersen_graph(), load_graph(np.eye(5) - 0.3, kind="qubo")]
    train(graphs, "es", out="run", **QUICK)
    with pytest.raises(InputError, match="give graphs="):
        resume("run", steps=5)
    assert resume("run", steps=5, graphs=graphs).steps == 5


@pytest.mark.parametrize("ranked", [True, False])
def test_evolution_starts_with_inertia_and_learns_from_ranks_or_cuts(ranked):
    options = {"algo_kwargs": {"inertia": 0.9, "ranked": ranked}, "hidden": 1, "horizon": 50, "n_envs": 64}
    result = train(["wishart:40:0.8", "er:5:0"], "es", steps=40, **options)  # the second has only ties
    assert result.score > result.curve[0, 2] and result.policy.direct[0, 2] > 0.5


def test_the_command_starts_from_a_shipped_policy():
    flags = [
        "--env",
        "walk",
        "--algo",
        "es",
        "--init-from",
        "sparse",
        "--steps",
        "1",
        "--learning-rate",
        "1e-9",
    ]
    assert train_command.main(["--graphs", "er:20:0.3", *flags, "--out", "run"]) == 0
    assert NodePolicy.load("run").vector == pytest.approx(NodePolicy.load("sparse").vector, abs=1e-6)


def test_training_goes_on_from_a_policy_or_a_run():
    shipped = train(TINY, "es", init_from="sparse", **QUICK | {"steps": 1, "learning_rate": 1e-9})
    assert shipped.policy.vector == pytest.approx(NodePolicy.load("sparse").vector, abs=1e-6)
    first = train(TINY, out="run", **QUICK)
    assert train(TINY, seed=1, init_from="run", **QUICK).curve[0, 2] == first.score
    with pytest.raises(InputError, match="do not fit"):
        train(TINY, init_from="run", hidden=3, **QUICK)


def test_a_run_is_never_replaced_by_accident():
    train(TINY, "es", out="run", **QUICK)
    for call, cause in (
        (lambda: train(TINY, "es", out="run", **QUICK), "already holds a run"),
        (lambda: train(["ba:5:9"], "es", out="run", overwrite=True), "M must be"),
        (lambda: solve(SMALL, out="run"), "already holds a run"),
        (lambda: solve(SMALL, init_from="run"), "policy for many graphs"),
        (lambda: resume("run", horizon=9), "keeps its horizon"),
        (lambda: resume("run", steps=1), "new total"),
        (lambda: resume("run", env="flip"), "keeps its env"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
    Path("run/checkpoint.npz").write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"damaged.*still in policy\.npz"):
        resume("run")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"algo": "cem"}, "trained by ppo, es"),
        ({"algo": "sb3_contrib:ARS"}, "use es"),
        ({"algo": "es", "gamma": 0.9}, "takes no gamma"),
        ({"algo": "es", "reward": gain}, "takes no reward"),
        ({"algo": "es", "tensorboard": True}, "Stable-Baselines3"),
        ({"algo": "es", "n_envs": 50}, "multiple"),
        ({"steps": 1, "seconds": 1}, "not both"),
        ({"horizon": 0}, "horizon"),
        ({"env": "rounding"}, "unknown env 'rounding'; choose from walk"),
        ({"embedding": "gram"}, "unknown option"),
        ({"reward": lambda before, after: after, "out": "run"}, "reward cannot be stored"),
    ],
)
def test_bad_settings(given, cause):
    with pytest.raises(InputError, match=cause):
        train(TINY, **given)


@pytest.mark.parametrize("mix", [mixes.sparse, mixes.dense])
def test_the_mixes_stay_within_800_nodes(mix):
    rng = np.random.default_rng(0)
    assert 100 < max(WalkGraphs(mix).draw(rng).nodes for _ in range(60)) <= 800


def test_policies_are_compared_beside_algorithms(capsys):
    assert train_command.main(["--graphs", *TINY, "--algo", "es", "--steps", "2", "--out", "mine"]) == 0
    assert evaluate.main(["mine"]) == 0 and "measured again" in capsys.readouterr().out
    flags = [
        "--graphs",
        SMALL,
        "ba:40-50:3",
        "--policies",
        "mine",
        "sparse",
        "--algos",
        "pgw",
        "--steps",
        "2",
    ]
    assert evaluate.main([*flags, "--out", "table", "--horizon", "50", "--json"]) == 0
    rows = {(row["graph"], row["algo"]): row for row in json.loads(capsys.readouterr().out)["rows"]}
    assert list(rows) == [
        (graph, algo) for graph in (SMALL, "ba:40-50:3") for algo in ("pgw", "mine", "sparse")
    ]
    walks = [NodePolicy.load("sparse").run(SMALL, 50, seed=seed) for seed in range(3)]
    assert rows[SMALL, "sparse"]["last_avg"] == pytest.approx(np.mean([walk.values for walk in walks]))
    assert rows["ba:40-50:3", "sparse"]["best_std"] > 0 and Path("table/comparison.png").exists()
    assert compare([SMALL], policies=["sparse", "dense"], horizon=50, out="table")["reused"] == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--graphs", SMALL, "--polish", "2"], "--polish does not go with --graphs"),
        (["--graphs", SMALL, "--parts", "3"], "takes no SOURCE"),
        (["--graph", SMALL, "--horizon", "3"], "only with --graphs"),
        (["--graph", SMALL, "--env", "walk"], "only with --graphs"),
        (["--graph", SMALL, "--algo", "es"], "--graphs"),
    ],
)
def test_flags_that_do_not_go_together(flags, cause, capsys):
    assert train_command.main(flags) == 2 and cause in capsys.readouterr().err


def test_a_diverged_run_does_not_replace_a_finished_one():
    good = train(TINY, "es", out="run", **QUICK)
    with pytest.warns(RuntimeWarning) as said:
        train(
            TINY, "es", out="run", overwrite=True, **QUICK | {"steps": 20, "learning_rate": 1e30, "seed": 1}
        )
    assert any("The old run in run is unchanged" in str(one.message) for one in said)
    assert np.array_equal(NodePolicy.load("run").vector, good.policy.vector)


def test_a_function_alone_is_given_again_once_the_files_are_gone():
    nx.write_edgelist(nx.petersen_graph(), "graph.edges", data=False)
    sources = ["graph.edges", lambda rng: nx.cycle_graph(int(rng.integers(5, 9)))]
    first = train(sources, "es", out="run", **QUICK)
    Path("graph.edges").unlink()
    assert resume("run", graphs=sources[1], steps=first.steps + 1).graphs == first.graphs
