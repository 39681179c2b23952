"""Drive the environment with TorchRL, skrl and Tianshou, which are too heavy for the test suite.

pip install . torchrl skrl tianshou && python scripts/check_rl_libraries.py
"""

import runpy
import statistics
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch

from agents import solve

ID, SMALL = "hyperplane_env:HyperplaneRounding-v0", {"graph": "er:60:0.2:1", "max_episode_steps": 5}


def torchrl():
    from torchrl.envs import GymWrapper
    from torchrl.envs.utils import check_env_specs

    for env in (
        gym.make(ID, **SMALL),
        *(gym.make_vec(ID, 4, autoreset_mode=mode, **SMALL) for mode in ("SameStep", "Disabled")),
    ):
        check_env_specs(wrapped := GymWrapper(env))
        assert wrapped.rollout(12, break_when_any_done=False)["next", "truncated"].any()
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "torchrl_ppo.py"))
    seeds = range(100, 105)
    learned = [example["train"]("gset:G43", seed)[0] for seed in seeds]
    uniform = [
        solve("gset:G43", "pgw", seed=seed, steps=example["STEPS"], refine=False).best_cut for seed in seeds
    ]
    assert all(ours > theirs for ours, theirs in zip(learned, uniform, strict=True)), (learned, uniform)
    return f"on G43, mean {statistics.mean(learned)} and worst {min(learned)}; pGW {statistics.mean(uniform)}"


def skrl():
    from skrl.envs.wrappers.torch import wrap_env

    for count, made in ((1, gym.make(ID, **SMALL)), (4, gym.make_vec(ID, 4, **SMALL))):
        env, ended = wrap_env(made, wrapper="gymnasium", verbose=False), False
        env.reset()
        for _ in range(5):
            actions = torch.randn(count, 60)
            states, _, _, truncated, _ = env.step(actions)
            assert torch.allclose(states, torch.nn.functional.normalize(actions), atol=1e-6)
            ended |= bool(truncated.all())
        assert ended
    return "steps single and vector environments"


def tianshou():
    from tianshou.env import DummyVectorEnv

    envs = DummyVectorEnv([lambda: gym.make(ID, **SMALL)] * 4)
    envs.seed(0)
    before = np.array([info["cut"] for info in envs.reset()[1]])
    _, rewards, _, _, infos = envs.step(np.random.default_rng(0).normal(size=(4, 60)))
    assert np.array_equal(before + rewards, [info["cut"] for info in infos])
    return "steps its own vector of single environments"


if __name__ == "__main__":
    for check in (torchrl, skrl, tianshou):
        print(f"{check.__name__}: {check()}", flush=True)
