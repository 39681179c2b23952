"""`train(env="sweep")` with every kind of algorithm, network and reward."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from agents import compare, resume, train
from agents.cli import evaluate
from agents.cli import train as train_command
from hyperplane_env import InputError, SweepPolicy, optimize
from hyperplane_env.policies.sweep.network import Layers
from hyperplane_env.policies.sweep.torch_network import TorchNetwork

GRAPHS = ["ba:40-60:3"]
QUICK = {"env": "sweep", "validation": ["ba:50:3:1"], "steps": 2, "n_envs": 8, "sweeps": 12, "horizon": 4}
OBSERVATIONS = np.random.default_rng(5).uniform(-1, 1, (50, 11)).astype(np.float32)


class Waves(BaseFeaturesExtractor):
    def __init__(self, observation_space):
        super().__init__(observation_space, 11)
        self.phases = torch.nn.Parameter(torch.ones(11))

    def forward(self, observations):
        return torch.sin(3 * observations + self.phases)


def own(**policy_kwargs):
    return {"policy": "mlp", "algo_kwargs": {"policy_kwargs": policy_kwargs}}


@pytest.mark.parametrize(
    ("algo", "options", "needs_torch"),
    [
        *((algo, {}, False) for algo in ("ppo", "a2c", "trpo", "sac", "td3", "ars")),
        ("ppo", {"policy": "mlp"}, False),
        ("sb3_contrib:TQC", {}, False),
        ("ppo", own(activation_fn=torch.nn.SiLU), True),
        ("ppo", own(features_extractor_class=Waves), True),
        ("ars", own(activation_fn=torch.nn.GELU), True),
        ("sb3_contrib:RecurrentPPO", {}, True),
    ],
)
def test_the_saved_policy_is_the_trained_network(algo, options, needs_torch):
    result = train(GRAPHS, algo, **QUICK, **options)
    result.policy.save("policy.npz")
    policy = SweepPolicy.load("policy.npz")
    assert (result.status, result.steps, result.distilled) == ("finished", 2, False)
    assert isinstance(policy.network, TorchNetwork) == needs_torch
    expected = result.model.predict(OBSERVATIONS, deterministic=True)[0]
    np.testing.assert_allclose(policy.act(OBSERVATIONS), expected, atol=1e-5)
    assert policy.run("ba:50:3:1", 12).values.mean() / 141 == pytest.approx(result.score)


def test_ppo_learns():
    given = {"env": "sweep", "validation": ["er:900:0.02:1"], "sweeps": 40, "horizon": 4, "sweep_range": 1}
    policy = train(["er:600:0.03:2"], steps=40, n_envs=128, learning_rate=0.01, **given).policy
    trained, untrained = (one.run("er:900:0.02:3", 40).values for one in (policy, SweepPolicy.untrained()))
    assert trained.mean() > untrained.mean() + untrained.std() / 2


def test_the_default_reward_is_the_last_cut_standardised_on_each_graph():
    steps = []
    train(GRAPHS, **QUICK | {"n_envs": 128, "steps": 1}, callback=lambda seen, _: steps.append(dict(seen)))
    assert not any(step["rewards"].any() for step in steps[:3])
    cuts = np.array([info["cut"] for info in steps[3]["infos"]]).reshape(2, 64)
    expected = (cuts - cuts.mean(axis=1, keepdims=True)) / cuts.std(axis=1, keepdims=True)
    np.testing.assert_allclose(steps[3]["rewards"], expected.ravel(), atol=1e-5)


def test_tiny_weights_train_like_any():
    graph = np.triu(np.random.default_rng(0).standard_normal((40, 40)), 1)
    rewards = []
    for scale in (2.0**-700, 1):
        train(
            [scale * graph], **QUICK | {"steps": 1}, callback=lambda seen, _: rewards.append(seen["rewards"])
        )
    assert rewards[3].any() and rewards[3].tolist() == rewards[7].tolist()


def test_a_user_s_reward_sees_the_cuts_of_every_step():
    calls = []
    steps = []

    def reward(before, after):
        calls.append((before, after))
        return after - before

    train(GRAPHS, **QUICK | {"steps": 1}, reward=reward, callback=lambda seen, _: steps.append(seen["infos"]))
    np.testing.assert_equal([before for before, _ in calls[1:]], [after for _, after in calls[:3]])
    assert calls[3][1].tolist() == [info["cut"] for info in steps[3]]


def test_a_resumed_run_goes_on_exactly():
    given = QUICK | {"lr_decay": 0}
    whole = train(GRAPHS, **given | {"steps": 4})
    train(GRAPHS, out="run", **given)
    resumed = resume("run", steps=4)
    assert resumed.curve[:, 2].tolist() == whole.curve[:, 2].tolist()
    np.testing.assert_equal(SweepPolicy.load("run").vector, whole.policy.vector)


def test_the_commands_train_with_callbacks_and_compare(capsys):
    flags = "--graphs ba:40:3 --validation ba:50:3:1 --env sweep --sweeps 12 --horizon 4 --n-envs 8 --steps 2"
    assert (
        train_command.main([*flags.split(), "--eval-every", "1", "--checkpoint-every", "2", "--out", "run"])
        == 0
    )
    assert "after 12 sweeps" in capsys.readouterr().out
    shares = np.load("run/eval/evaluations.npz")["results"]
    assert shares.shape == (2, 1) and shares.min() > 0.6
    assert PPO.load("run/checkpoints/step_2.zip").predict(OBSERVATIONS)[0].shape == (50, 5)
    assert evaluate.main(["run"]) == 0
    rows = compare("suite:ba-small:1", {"mine": SweepPolicy.load("run")}, [0], policies=["maxcut", "sparse"])[
        "rows"
    ]
    assert {row["algo"] for row in rows} == {"mine", "maxcut", "sparse"}


def with_fewer_steps(policy):
    return replace(policy, horizon=2)


def with_other_activations(policy):
    layers = tuple(layer._replace(activation="clip") for layer in policy.network.layers)
    return replace(policy, network=Layers(layers))


@pytest.mark.parametrize("changed", [with_fewer_steps, with_other_activations])
def test_policies_with_equal_weights_that_act_differently_share_no_cell(changed):
    graph = "er:900:0.02:1"
    policies = [SweepPolicy.load("maxcut"), changed(SweepPolicy.load("maxcut"))]
    means = [policy.run(graph).values.mean() for policy in policies]
    assert means[0] != means[1]
    for policy, mean in zip(policies, means, strict=True):
        (row,) = compare(graph, {"mine": policy}, [0], out="study")["rows"]
        assert row["last_avg"] == mean


def test_training_starts_from_the_shipped_policy_but_not_from_a_walk():
    result = train(GRAPHS, init_from="maxcut", **QUICK | {"horizon": 16, "sweeps": 30})
    shipped = SweepPolicy.load("maxcut").run("ba:50:3:1", 30).values.mean()
    assert result.curve[0, 2] == pytest.approx(shipped / 141)
    train(GRAPHS, "es", steps=1, horizon=3, n_envs=32, validation=["ba:50:3:1"], out="walk")
    for source, cause in (("walk", "another environment"), ("sparse", "of the kind 'node'")):
        with pytest.raises(InputError, match=cause):
            train(GRAPHS, init_from=source, **QUICK)


def test_a_network_in_torch_serves_the_solver_and_a_file_cannot_smuggle_code(capsys):
    result = train(GRAPHS, out="run", **QUICK, **own(features_extractor_class=Waves))
    assert optimize("torus:6:1", policy=result.policy).value == optimize("torus:6:1").value
    assert evaluate.main(["run"]) == 0
    arrays = dict(np.load("run/policy.npz"))
    recipe = json.loads(str(arrays["torch_network"]))
    recipe["policy_kwargs"]["features_extractor_class"] = "os:mkdir"
    with Path("run/policy.npz").open("wb") as file:
        np.savez(file, **arrays | {"torch_network": json.dumps(recipe)})
    assert evaluate.main(["run"]) == 2 and "does not name" in capsys.readouterr().err
    with pytest.raises(InputError, match="only torch modules"):
        SweepPolicy.load("run").run("torus:4:1")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"algo": "es"}, "not by 'es'"),
        ({"n_envs": 1}, "at least 2"),
        ({"sweep_range": 0.5}, "sweep_range"),
        ({"n_envs": 10**10}, "memory"),
        ({"env": "walk"}, "sweeps"),
    ],
)
def test_bad_options_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        train(GRAPHS, **QUICK | given)
