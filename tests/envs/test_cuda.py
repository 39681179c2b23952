"""The CUDA path. Tests that take `device` run on CPU tensors everywhere, and on a GPU where there is one."""

import numpy as np
import pytest
import torch
from helpers import QUICK, SMALL, checks_of, cut_of, random_graph
from stable_baselines3 import PPO
from test_rounding import rounding, setting

from agents import RunError, resume, solve
from agents.rounding import sb3_learner
from agents.rounding.state import read_state
from agents.runs.store import Store
from agents.sb3 import generators
from hyperplane_env.envs.common import devices
from hyperplane_env.envs.rounding.embedding import EMBEDDINGS
from hyperplane_env.envs.rounding.tasks.cuts import on_device

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")


@pytest.fixture(params=["cpu tensors", pytest.param("gpu", marks=needs_gpu)])
def device(request):
    return "cuda" if request.param == "gpu" else "cpu:0"  # any name but "cpu" goes through torch


@pytest.mark.parametrize("kind", EMBEDDINGS)
@pytest.mark.parametrize(("weights", "polish"), [("unit", 0), ("unit", 3), ("huge", 0), ("fractional", 0)])
def test_the_torch_back_end_agrees(monkeypatch, device, kind, weights, polish):
    monkeypatch.setattr(on_device, "_CHUNK", 1000)
    graph, embedding, normals = setting(random_graph(45, 0.3, weights), kind)
    ours, theirs = (rounding(graph, embedding, polish, where)(normals) for where in ("cpu", device))
    assert all(np.array_equal(ours.points[i], theirs.points[i]) for i in range(70))
    assert np.array_equal(ours.stored[0], theirs.stored[0])
    assert theirs.scores.tolist() == (ours.scores.tolist() if graph.integral else pytest.approx(ours.scores))


def test_only_cuts_leave_the_device_until_a_partition_is_asked_for(monkeypatch, device):
    graph, embedding, normals = setting(random_graph(45, 0.3), "gram")
    rounds = rounding(graph, embedding, 0, device)
    fetched = []
    to_host = torch.Tensor.cpu
    monkeypatch.setattr(torch.Tensor, "cpu", lambda tensor: fetched.append(tensor.numel()) or to_host(tensor))
    batch = rounds(normals)
    assert fetched == [70]
    assert graph.count(batch.points[3]) == batch.scores[3] and fetched == [70, 45]


@pytest.mark.parametrize(("preset", "worth_it"), [("fast", False), ("paper", True)])
def test_auto_takes_a_gpu_only_for_large_work(monkeypatch, preset, worth_it):
    chosen = []

    def on_a_machine_with_a_gpu(name, work):
        with monkeypatch.context() as patch:
            patch.setattr(torch.cuda, "is_available", lambda: True)
            chosen.append(devices.resolve_device(name, work))
        return "cpu"

    monkeypatch.setattr(sb3_learner, "resolve_device", on_a_machine_with_a_gpu)
    solve("er:1000:0.02:1", preset=preset, steps=1, refine=False)
    assert chosen == ["cuda" if worth_it else "cpu"]


def test_jobs_spread_over_the_gpus(monkeypatch):
    taken = []
    for name, stand_in in (
        ("is_available", lambda: True),
        ("device_count", lambda: 2),
        ("set_device", taken.append),
    ):
        monkeypatch.setattr(torch.cuda, name, stand_in)
    monkeypatch.setattr(devices, "_worker_number", None)
    for slot in range(3):
        devices.take_gpu_slot(slot)
        devices.resolve_device("cuda")
    assert taken == [0, 1, 0]


def test_a_run_s_cuda_generator_is_kept_apart_from_the_caller_s(monkeypatch):
    gpu = torch.Generator().manual_seed(1)  # stands for the GPU's
    monkeypatch.setattr(torch.cuda, "get_rng_state", gpu.get_state)
    monkeypatch.setattr(torch.cuda, "set_rng_state", gpu.set_state)
    monkeypatch.setattr(torch.cuda, "get_rng_state_all", list)
    first = generators.Generators(cuda=True)
    second = generators.Generators(cuda=True)
    callers = gpu.get_state()
    for seed, own in enumerate((first, second), 5):
        with own.borrowed():
            gpu.manual_seed(seed)
    second.restore(first.state())
    with second.borrowed():
        assert gpu.initial_seed() == 5
    assert torch.equal(gpu.get_state(), callers)


class Hungry(PPO):
    def train(self):
        if self.num_timesteps > 40:
            raise torch.cuda.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")
        super().train()


def test_running_out_of_gpu_memory_keeps_the_best_cut():
    graph = random_graph(40, 0.3)
    with pytest.raises(RunError, match=r"GPU ran out of memory.*--device cpu") as caught:
        solve(graph, Hungry, out="run", **QUICK)
    result = caught.value.result
    assert (
        result.best_cut == cut_of(graph, result.partition) == resume("run", steps=len(result.curve)).best_cut
    )


@needs_gpu
def test_a_run_on_a_gpu_resumes_as_if_unbroken_and_opens_on_a_cpu():
    options = {"n_envs": 16, "refine": False, "lr_decay": 0.0, "device": "cuda"}
    solve(SMALL, steps=8, out="run", **options)
    assert "cuda_rng" in read_state(Store("run"), *checks_of(SMALL)).learner
    assert np.array_equal(resume("run", steps=20).curve, solve(SMALL, steps=20, **options).curve)
    assert len(resume("run", steps=24, device="cpu").curve) == 24
