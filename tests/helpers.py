"""Oracles and small tools that share no code with the package."""

import contextlib
import functools
import itertools
import json
import os
import re
import subprocess
import sys
import time
from fractions import Fraction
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


def checks_of(source):
    """What a run's store checks a checkpoint of this random graph with."""
    _, nodes, density, seed = source.split(":")
    graph = nx.erdos_renyi_graph(int(nodes), float(density), seed=int(seed))
    return len(graph), lambda sides, cut: cut_of(graph, sides) == cut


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


def exact_optimum(terms, kind, offset=0):
    """The least objective of {(u, v): coefficient}, in fractions. For Ising, (u, u) is a field."""
    labels = list(dict.fromkeys(label for pair in terms for label in pair))
    choices = itertools.product((0, 1) if kind == "qubo" else (-1, 1), repeat=len(labels))
    return min(exact_objective(terms, dict(zip(labels, z, strict=True)), offset) for z in choices)


def exact_objective(terms, z, offset=0):
    return Fraction(offset) + sum(Fraction(q) * z[u] * (z[v] if u != v else 1) for (u, v), q in terms.items())


@contextlib.contextmanager
def dask_cluster(folder):
    """A scheduler on loopback that cannot import the tests' modules.

    Yields its address, and a way to add workers.
    """
    processes, address_file = [], folder / "scheduler.json"

    def launch(role, *flags, **variables):
        home = folder / f"home-{len(processes)}"  # no graph file here, and no results
        home.mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *flags]
        processes.append(
            subprocess.Popen(command, cwd=home, env=os.environ | variables, stderr=subprocess.DEVNULL)
        )
        return processes[-1]

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", str(address_file), PYTHONPATH="")
        wait_for(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        yield address, functools.partial(launch, "worker", address, "--no-nanny")
    finally:
        for process in processes:
            process.kill()
            process.wait()


_UNDER_CAPS = """
import json, resource, sys, time
setup, calls = json.loads(sys.argv[1])
scope = {}
exec(setup, scope)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, (used + 1500 * 2**20, resource.RLIM_INFINITY))
for call in calls:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 30, resource.RLIM_INFINITY))
    try:
        exec(call, scope)
        print("outcome: nothing", flush=True)
    except BaseException as error:
        print("outcome:", type(error).__name__, flush=True)
"""


def under_caps(*calls, setup=""):
    """The name of the exception that each call raises, in a child process with little to spare.

    After `setup`, the child may take 1.5 GB more, and 30 s of processor time for each call.
    """
    child = python("-c", _UNDER_CAPS, json.dumps([setup, calls]))
    outcomes = re.findall(r"^outcome: (\w+)$", child.stdout, re.M)
    assert len(outcomes) == len(calls), f"ended in {calls[len(outcomes)]}: {child.stderr[-2000:]}"
    return outcomes
