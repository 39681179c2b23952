"""Other pip-installable solvers, each given every core and a time budget. They need the benchmark extra.

Each returns the shortfall from the best known value, counted by us, and the seconds it really took. Building
its model and starting its processes are not counted.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from common import median_seconds, problem, shortfall

from hyperplane_env.problems.reduction import reduce

CORES = os.cpu_count()


@cache
def _pool():
    return ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn"))


def shortfall_of(name, values):
    loaded = problem(name)[0]
    return shortfall(name, loaded.objective(values) if hasattr(loaded, "kind") else loaded.count(values))


@cache
def _model(name):
    """In the problem's own variables, to be minimised."""
    import dimod

    loaded, sign, _ = problem(name)
    kind = getattr(loaded, "kind", None)
    linear, factor = (loaded.linear, -sign) if kind else (np.zeros(loaded.num_nodes), 1)
    couplings = (loaded.tails.astype(int), loaded.heads.astype(int), factor * loaded.weights)
    vartype = "BINARY" if kind == "qubo" else "SPIN"
    return dimod.BinaryQuadraticModel.from_numpy_vectors(factor * linear, couplings, 0, vartype)


@cache
def _sampler(peer, name):
    """A function from a seed and options to the best values."""
    model = _model(name)
    if peer == "openjij":
        import openjij

        sampler = openjij.SASampler()
        model = openjij.BinaryQuadraticModel(
            dict(model.linear), dict(model.quadratic), 0, model.vartype.name, sparse=True
        )
    else:
        import dwave.samplers

        sampler = getattr(dwave.samplers, peer)()

    def sample(seed, options):
        # Given a seed, openjij repeats one read.
        best = sampler.sample(model, **options | ({} if peer == "openjij" else {"seed": seed})).first.sample
        return np.array([best[at] for at in range(len(best))])

    return sample


def _run(peer, name, seed, options):
    sample, began = _sampler(peer, name), time.perf_counter()
    return shortfall_of(name, sample(seed, options)), time.perf_counter() - began


def _on_every_core(peer, name, seed, **options):
    """These use one thread, so each core runs its own copy."""
    futures = [_pool().submit(_run, peer, name, seed * CORES + core, options) for core in range(CORES)]
    short, seconds = zip(*(future.result() for future in futures), strict=True)
    return min(short), max(seconds)


@cache
def _seconds_a_sweep(peer, name):
    """What a call costs besides its sweeps is not counted against the peer."""
    many = int(np.clip(1e8 / problem(name)[0].num_edges, 200, 20_000))
    short, long = (_on_every_core(peer, name, 0, num_sweeps=count)[1] for count in (10, many))
    return max(long - short, 0.1 * long) / many


def annealing(name, seconds, seed, peer, reads):
    """`reads` anneals on each core, with as many sweeps as fill the time."""
    sweeps = max(int(seconds / reads / _seconds_a_sweep(peer, name)), 10)
    return _on_every_core(peer, name, seed, num_reads=reads, num_sweeps=sweeps)


def tabu(name, seconds, seed):
    return _on_every_core("TabuSampler", name, seed, num_reads=1, timeout=int(1000 * seconds))


def bifurcation(name, seconds, seed, mode, agents):
    import simulated_bifurcation as sb
    import torch

    loaded, sign, _ = problem(name)
    reduction = reduce(loaded, sign > 0 and hasattr(loaded, "kind"))
    graph = reduction.graph
    matrix = torch.from_numpy(graph.adjacency.astype(np.float32).toarray())
    options = {
        "agents": agents,
        "mode": mode,
        "timeout": seconds,
        "max_steps": 10**9,
        "early_stopping": False,
    }
    # Its schedule is fitted to the budget, as the annealers' sweeps are. A step costs about one product.
    state = torch.ones(len(matrix), agents)
    steps = seconds / (1.3 * median_seconds(lambda: matrix @ state, 5) + 1e-4)
    sb.set_env(pressure_slope=1 / (sb.get_env()["time_step"] * steps))
    torch.manual_seed(seed)
    began = time.perf_counter()
    sides = (sb.minimize(matrix, domain="spin", verbose=False, **options)[0].numpy() < 0).astype(np.uint8)
    return shortfall_of(name, reduction.values(sides)), time.perf_counter() - began
