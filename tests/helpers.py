"""Oracles and small tools that share no code with the package."""

import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np

ROOT = Path(__file__).parent.parent
SMALL = "er:60:0.2:1"
QUICK = {"steps": 6, "n_envs": 16, "refine": False}
QUICK_FLAGS = ["--steps", "6", "--n-envs", "16"]

WEIGHTS = {
    "unit": lambda rng: 1,
    "signs": lambda rng: int(rng.choice([-1, 1])),
    "small": lambda rng: int(rng.integers(-7, 12)),
    "medium": lambda rng: int(rng.integers(-900, 1000)),
    "large": lambda rng: int(rng.integers(-(10**7), 10**7)),
    "huge": lambda rng: int(rng.integers(10**12, 10**15)),
    "fractional": lambda rng: float(rng.normal()),
}


def random_graph(nodes, density, weights="unit", seed=0):
    graph, rng = nx.gnp_random_graph(nodes, density, seed=seed), np.random.default_rng(seed)
    for u, v in graph.edges:
        graph[u][v]["weight"] = WEIGHTS[weights](rng)
    return graph


def cut_of(graph, partition):
    return nx.cut_size(graph, [node for node in graph if partition[node]], weight="weight")


def all_assignments(count):
    return (np.arange(2**count)[:, None] >> np.arange(count)) & 1


def max_cut(graph):
    sides, matrix = all_assignments(len(graph)), nx.to_numpy_array(graph)
    return ((sides @ matrix) * (1 - sides)).sum(axis=1).max()


def edges_of(graph):
    """A loaded graph as {frozenset of labels: weight}."""
    triples = zip(graph.tails.tolist(), graph.heads.tolist(), graph.weights.tolist(), strict=True)
    return {frozenset((graph.labels[u], graph.labels[v])): weight for u, v, weight in triples}


def start(script, *args, **kwargs):
    command = [sys.executable, str(ROOT / script), *map(str, args)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **kwargs)


def python(*args):
    return subprocess.run(
        [sys.executable, *map(str, args)], capture_output=True, text=True, timeout=300, check=False
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
