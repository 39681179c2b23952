"""Learned rounding of parts and models, with no finishing search, on ten seeds; and the cost of scoring."""

import multiprocessing
import sys
from functools import cache, partial

import numpy as np
from agent_alone import best_score_of_agent
from common import kept, median_seconds, show, verdict
from instances import model

from hyperplane_env import load_graph
from hyperplane_env.envs.rounding.dynamics import Chains
from hyperplane_env.envs.rounding.env import task_of
from hyperplane_env.sources.posing import maximized, posed

SEEDS, ALGORITHMS = range(500, 510), ("ppo", "cem", "pgw")
KINDS = {"three parts": {"parts": 3}, "four parts": {"parts": 4}, "bisection": {"sizes": "equal"}}
MODELS = ("SOM-b_6_n200_m40.txt.xz", "jeu_300_25_1.txt.xz", "QPLIB_3714.opb")


@cache
def relaxed(name):
    """The problem and its SDP."""
    if name.startswith("G"):
        graph, kind = name.split(", ")
        problem = posed(load_graph(f"gset:{graph}"), KINDS[kind])
    else:
        problem, sign, _ = model(name)
        problem = maximized(problem) if sign > 0 else problem
    return problem, task_of(problem).relax(None)


def best_score(name, algo, seed):
    problem, sdp = relaxed(name)
    return best_score_of_agent(problem, sdp, algo=algo, seed=seed, steps=600)


def table(names):
    lines = []
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name in names:
            scores = pool.starmap(
                kept, [(best_score, name, algo, seed) for algo in ALGORITHMS for seed in SEEDS], 1
            )
            ppo, _, uniform = scores = np.reshape(scores, (len(ALGORITHMS), -1))
            cells = [f"{abs(own.mean()):.1f} / {abs(own.min()):.10g}" for own in scores]
            lines.append([name.split(".")[0], *cells, (ppo > uniform).sum()])
            print(*lines[-1], file=sys.stderr, flush=True)
    show(["Problem", "PPO", "Cross-entropy", "Uniform", "Seeds on which PPO beats uniform"], lines)


def parts():
    table([f"{graph}, {kind}" for kind in KINDS for graph in ("G14", "G22", "G43")])


def models():
    table(MODELS)


def scoring():
    for embedding in ("factor", "gram"):
        seconds = []
        for count in (2, 3):
            chains = Chains(256, task_of("gset:G43", parts=count), embedding, None, 0, 0.3, "cpu", "elite")
            actions = chains.uniform(np.random.default_rng(0), chains.count)
            seconds.append(median_seconds(partial(chains.rounding, actions), 500))
        figure = f"{seconds[1] / seconds[0]:.1f} times {1e6 * seconds[0]:.0f} us"
        verdict(f"256 actions in {embedding}, three parts", figure, "6 times", seconds[1] <= 6 * seconds[0])


if __name__ == "__main__":
    for word in sys.argv[1:] or ("parts", "models", "scoring"):
        globals()[word]()
