"""From a folder of graphs and a method of one's own to a table and a figure, beside the baselines."""

import time
from pathlib import Path

import networkx as nx
import numpy as np

import agents


def mine(graph, seed, seconds):
    """Flip a random half of the nodes that would gain, until the time is up."""
    deadline = time.perf_counter() + seconds
    rng = np.random.default_rng(seed)
    spins = rng.choice([-1, 1], graph.num_nodes)
    while time.perf_counter() < deadline:
        gains = spins * (graph.adjacency @ spins)
        flips = (gains > 0) & (rng.random(graph.num_nodes) < 0.5)
        spins[flips] *= -1
    return spins  # in the order of graph.labels


folder = Path("my_graphs")
if not folder.exists():  # These stand in for your own files.
    folder.mkdir()
    for seed in range(10):
        nx.write_edgelist(nx.barabasi_albert_graph(200, 4, seed), folder / f"{seed}.edges", data=False)

methods = {"mine": mine, "greedy": "greedy", "gw": "gw", "anneal": "anneal", "policy": "sparse"}
report = agents.compare(folder, methods, seeds=[0], seconds=0.02, out="results/mine")
print(Path("results/mine/summary.md").read_text())
print("The figure is results/mine/comparison.png, and summary.tex has the table for a paper.")
