"""Policies that carry over: training, baselines, unseen kinds and the kernel. About 35 minutes."""

import json
import math
import multiprocessing
import os
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
from common import SEEDS, in_new_process, kept, median_seconds, problem, show, verdict, warm_up
from processors import AVX2

from hyperplane_env import NodePolicy, load_graph, optimize
from hyperplane_env.kernels.edges import cut_of
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.annealing.temperatures import HOT
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.support.steps import finished

STEPS = 200
TRAINING = ["er:500-800:0.03", "er:500-800:0.02", "er:600-800:0.007", "planar:500-800"]
UNSEEN = ("G43", "G22", "G14", "G55")
TARGETS = {"es": (6650, 13335, 3052, 10245), "ppo": (6620, 13250, 3035, 10100)}
ONE_GRAPH_AGENT = (6596, 13154, 3023, 10065)  # its mean best cuts, from agent.py
SHIPPED = ("sparse", "dense")


def last_cuts(policy, seed):
    return [policy.run(problem(name)[0], STEPS, seed=seed).values.mean() for name in UNSEEN]


def trained(algo, seed):
    from agents import train

    return last_cuts(train(TRAINING, algo, seconds=180, seed=seed).policy, seed)


def annealed(name, seed, equal_time):
    """The mean last cut of the solver's own annealing, which cools 64 replicas at once."""
    graph, rng = problem(name)[0], np.random.default_rng(seed)
    cooler = Anneal(integral := IntegerForm(reduce(graph)).graph).cooler

    def cool(sweeps):
        return finished(cooler.cool(cooler.laid_out([], rng), HOT, 1.0, sweeps, rng))

    sweeps, policy = STEPS, NodePolicy.load("sparse")
    if equal_time:
        walking = median_seconds(lambda: policy.run(graph, 10 * STEPS, threads=1), 3)
        sweeps = round(STEPS * walking / median_seconds(lambda: cool(10 * STEPS), 3))
    replicas = cool(sweeps)
    return statistics.mean(cut_of(integral, replicas[rank]) for rank in range(64))


def mean_and_worst(runs):
    return [f"{np.mean(cuts):.1f} / {min(cuts):.1f}" for cuts in zip(*runs, strict=True)]


def training():
    runs = {"es": [kept(trained, "es", seed) for seed in SEEDS]}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:  # PPO uses one core
        runs["ppo"] = list(pool.map(kept, [trained] * len(SEEDS), ["ppo"] * len(SEEDS), SEEDS))
    show(["", *UNSEEN], [[name, *mean_and_worst(own)] for name, own in runs.items()])
    for algo, targets in TARGETS.items():
        means = np.mean(runs[algo], axis=0)
        verdict(algo, means.round(1), targets, all(means >= targets))
    worst = np.min(runs["ppo"], axis=0)
    verdict("PPO's worst seed", worst.round(1), ONE_GRAPH_AGENT, all(worst > ONE_GRAPH_AGENT))


def baselines():
    policies = {name: NodePolicy.load(name) for name in SHIPPED} | {"Untrained": NodePolicy.untrained(4)}
    runs = {name: [last_cuts(policy, seed) for seed in SEEDS] for name, policy in policies.items()}
    for title, equal_time in (("Annealing, as many sweeps", False), ("Annealing, as much time", True)):
        runs[title] = [[annealed(name, seed, equal_time) for name in UNSEEN] for seed in SEEDS]
    show(["", *UNSEEN], [[name, *mean_and_worst(own)] for name, own in runs.items()])


def best_within(policy, graph, seconds):
    """The best of as many walks as end in time, on one core."""
    began, best, runs = time.perf_counter(), -math.inf, 0
    while (time.perf_counter() - began) * (runs + 1) / max(runs, 1) < seconds:
        best, runs = max(best, policy.run(graph, 1500, seed=runs, threads=1).value), runs + 1
    return best


def hub_shares(low, high, index):
    graph = load_graph(f"ba:{np.random.default_rng(index).integers(low, high + 1)}:4:{SEEDS[0] + index}")
    cuts = best_within(NodePolicy.load("sparse"), graph, 0.1), optimize(graph, time_limit=1).value
    return [cut / graph.num_edges for cut in cuts]


def hubs():
    warm_up()
    last_cuts(NodePolicy.load("sparse"), 0)
    for low, high, target in ((200, 300, 1e-4), (800, 1200, 3e-4)):
        ours, solver = np.mean([kept(hub_shares, low, high, index) for index in range(200)], axis=0)
        measured = f"{1 - ours / solver:.4%} short; shares {ours:.5f} and {solver:.5f}"
        verdict(f"Barabasi-Albert, {low}-{high}", measured, f"{target:.2%}", ours >= (1 - target) * solver)


def gaussian(graph, rng):
    nx.set_edge_attributes(graph, {edge: rng.normal() for edge in graph.edges}, "weight")
    return graph


def independent_set(rng):
    return load_graph(2 * np.triu(rng.random((300, 300)) < 0.05, 1) - np.eye(300), kind="qubo")


def colouring(rng):
    """Four colours for 75 nodes: a variable for each pair, and penalties for all but one colour a node."""
    edges, one_colour = np.triu(rng.random((75, 75)) < 0.1, 1), np.ones((4, 4)) - 2 * np.eye(4)
    return load_graph(np.kron(edges, np.eye(4)) + np.kron(np.eye(75), one_colour), kind="qubo")


KINDS = {
    "Small-world": lambda rng: nx.watts_strogatz_graph(1500, 8, 0.1, rng),
    "Geometric, in three dimensions": lambda rng: nx.random_geometric_graph(1500, 0.15, 3, seed=rng),
    "Dense, positive weights": lambda rng: np.triu(rng.integers(1, 100, (1000, 1000)), 1),
    "Bipartite": lambda rng: nx.bipartite.random_graph(300, 1200, 0.02, rng),
    "Stars": lambda rng: nx.disjoint_union_all(map(nx.star_graph, rng.integers(3, 900, 4).tolist())),
    "Gaussian weights, with hubs": lambda rng: gaussian(nx.powerlaw_cluster_graph(1500, 4, 0.5, rng), rng),
    "QUBO with strong fields": lambda rng: load_graph(
        rng.integers(-99, 100, (1000, 1000)) * (rng.random((1000, 1000)) < 0.05) * (1 + 9 * np.eye(1000)),
        kind="qubo",
    ),
    "Penalties: independent set": independent_set,
    "Penalties: colouring": colouring,
}


def unseen_kinds():
    warm_up()
    lines = []
    for kind, make in KINDS.items():
        short = []
        for seed in SEEDS:
            best = optimize(graph := load_graph(make(np.random.default_rng(seed))), time_limit=0.5).value
            walks = (NodePolicy.load(name).run(graph, STEPS, seed=seed) for name in SHIPPED)
            short.append([100 * (1 - walk.values.mean() / best) for walk in walks])
        lines.append([kind, *(f"{np.mean(own):.2f} / {max(own):.2f}" for own in zip(*short, strict=True))])
    show(["Per cent short of optimize", *SHIPPED], lines)


KERNEL = """
import sys, time
sys.path.append({folder!r})
from common import random_sparse_graph
from hyperplane_env import NodePolicy, load_graph
graph, policy = load_graph(random_sparse_graph({nodes}, {edges})), NodePolicy.load("sparse")
policy.run(graph, 1)
began = time.perf_counter()
policy.run(graph, {steps}, threads=1)
print(1e9 * (time.perf_counter() - began) / ({nodes} * 16 * {steps}))
"""


def walked(nodes, degree, steps, **environment):
    """Nanoseconds for a node, chain and step, and the whole process's peak memory in GB."""
    code = KERNEL.format(
        folder=os.path.dirname(__file__), nodes=nodes, edges=nodes * degree // 2, steps=steps
    )
    printed, memory = in_new_process("-c", code, env=os.environ | environment)
    return json.loads(printed), memory


def kernel():
    own, narrow = walked(2000, 20, 20_000)[0], walked(2000, 20, 20_000, **AVX2)[0]
    verdict("a node, chain and step at degree 20", f"{own:.2f} ns", "2 ns", own <= 2)
    verdict("the same with AVX2 alone", f"{narrow:.2f} ns", "4 ns", narrow <= 4)
    for degree in (3, 20):
        time_each, memory = walked(10**6, degree, 50)
        verdict(
            f"a million nodes of degree {degree}", f"{memory:.2f} GB, {time_each:.1f} ns", "1 GB", memory <= 1
        )


if __name__ == "__main__":
    for word in sys.argv[1:] or ("training", "baselines", "hubs", "unseen_kinds", "kernel"):
        globals()[word]()
