"""Other pip-installable solvers, each given every core and a time budget. They need the benchmark extra.

Each returns the best cut, counted by us, and the seconds it really took. Building its model and starting
its processes are not counted.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from common import median_seconds

from hyperplane_env import load_graph

CORES = os.cpu_count()


@cache
def _pool():
    return ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn"))


@cache
def _model(source):
    import dimod

    graph = load_graph(source)
    couplings = (graph.tails.astype(int), graph.heads.astype(int), graph.weights)
    return graph, dimod.BinaryQuadraticModel.from_numpy_vectors(
        np.zeros(graph.num_nodes), couplings, 0, "SPIN"
    )


def _dwave(sampler, source, seed, options):
    import dwave.samplers

    graph, model = _model(source)
    start = time.perf_counter()
    best = getattr(dwave.samplers, sampler)().sample(model, seed=seed, **options).first.sample
    seconds = time.perf_counter() - start
    return graph.count(np.array([best[node] for node in range(graph.num_nodes)])), seconds


def _on_every_core(sampler, source, seed, **options):
    """dwave-samplers uses one thread, so each core runs its own copy."""
    futures = [_pool().submit(_dwave, sampler, source, seed * CORES + core, options) for core in range(CORES)]
    cuts, seconds = zip(*(future.result() for future in futures), strict=True)
    return max(cuts), max(seconds)


@cache
def _seconds_a_sweep(source):
    short, long = (
        _on_every_core("SimulatedAnnealingSampler", source, 0, num_sweeps=n)[1] for n in (500, 10_500)
    )
    return (long - short) / 10_000


def annealing(source, seconds, seed, reads):
    """`reads` anneals on each core, with as many sweeps as fill the time."""
    sweeps = max(int(seconds / reads / _seconds_a_sweep(source)), 10)
    return _on_every_core("SimulatedAnnealingSampler", source, seed, num_reads=reads, num_sweeps=sweeps)


def tabu(source, seconds, seed):
    return _on_every_core("TabuSampler", source, seed, num_reads=1, timeout=int(1000 * seconds))


def bifurcation(source, seconds, seed, mode, agents):
    import simulated_bifurcation as sb
    import torch

    graph = load_graph(source)
    matrix = torch.from_numpy(graph.adjacency.astype(np.float32).toarray())
    options = {
        "agents": agents,
        "mode": mode,
        "timeout": seconds,
        "max_steps": 10**9,
        "early_stopping": False,
    }
    # Its schedule is fitted to the budget, as the annealer's sweeps are. A step costs about one product.
    state = torch.ones(len(matrix), agents)
    steps = seconds / (1.3 * median_seconds(lambda: matrix @ state, 5) + 1e-4)
    sb.set_env(pressure_slope=1 / (sb.get_env()["time_step"] * steps))
    torch.manual_seed(seed)
    start = time.perf_counter()
    spins, _ = sb.minimize(matrix, domain="spin", verbose=False, **options)
    seconds = time.perf_counter() - start
    return graph.count(spins.numpy()), seconds
