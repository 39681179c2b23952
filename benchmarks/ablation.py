"""What each method and the controller are worth, and what learning adds to the search, at equal time."""

import contextlib
import math
import statistics
import time
from functools import cache
from unittest import mock

import networkx as nx
import numpy as np
from common import SEEDS, kept, problem, shortfall, show, timed_search, warm_up

from agents.algorithms.tracking import Training
from agents.runs.learners import resolve
from agents.runs.pipeline import Run
from hyperplane_env import load_graph, optimize
from hyperplane_env.engine import scheduler as controller
from hyperplane_env.engine import tuner
from hyperplane_env.engine.clock import Clock
from hyperplane_env.engine.engine import Engine, Plan
from hyperplane_env.families.cuts.anneal import cooler as block
from hyperplane_env.problems.reduction import Whole
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.steps import finished

SCALE_FREE = "scale-free"
# Each part is tried on the kinds of problem that it is for, for this many seconds.
TRIALS = {
    "Anneal": {"G55": 1},
    "Followers": {"G63": 3, "torusg3-15": 2},
    "Tabu": {"TSP48cities": 2, "frb45-21-3": 1},
    "Bifurcation": {"K2000": 3},
    "Recombine": {"G81": 2, "torusg3-15": 2},
    "Clusters": {SCALE_FREE: 2, "grid100": 1},
    "Detour": {"G35": 15},
    "Learned settings": {"frb45-21-3": 1, "C500-9": 1},
    "Learned shares": {"G63": 3, "K2000": 3},
}


def patches(part):
    if part == "Followers":
        return [mock.patch.object(block, "following", lambda _: None)]
    if part == "Learned settings":
        return [mock.patch.object(controller, "Tuner", lambda settings: tuner.Tuner(settings[:1]))]
    if part == "Learned shares":
        return [mock.patch.object(controller.Controller, "_weight", lambda *_: 1.0)]
    if part == "Detour":
        return [mock.patch.object(controller.Detour, "least_work", lambda _: math.inf)]
    explorers = [kind for kind in controller.EXPLORERS if kind.__name__ != part]
    improvers = {kind: needs for kind, needs in controller.IMPROVERS.items() if kind.__name__ != part}
    fewer = mock.patch.multiple(controller, EXPLORERS=explorers, IMPROVERS=improvers)
    return [fewer, *(patches("Detour") if part == "Anneal" else ())]


@cache
def scale_free(seed):
    """8000 nodes with Gaussian weights, and in place of a best known cut, what we find in 5 s."""
    graph, rng = nx.barabasi_albert_graph(8000, 4, seed=seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: rng.normal() for edge in graph.edges}, "weight")
    return (loaded := load_graph(graph)), optimize(loaded, time_limit=5).value


def without(name, part, seconds, seed):
    warm_up()
    if name == SCALE_FREE:
        graph, reference = scale_free(seed)  # with every part
    with contextlib.ExitStack() as stack:
        for patch in patches(part):
            stack.enter_context(patch)
        if name == SCALE_FREE:
            return reference - optimize(graph, time_limit=seconds, seed=seed).value
        return timed_search(name, seconds, seed)[0]


def from_starts(name, algo, seconds, seed):
    """The SDP and the training count against the starts that need them."""
    warm_up()
    graph, began, starts = problem(name)[0], time.perf_counter(), []
    if algo:
        run = Run(graph, resolve({"algo": algo, "seed": seed})[0])
        run.prepare()
        with one_blas_thread():
            run.learner.train(Training(run.state.agent, run.settings.steps, None, lambda *_: None))
        starts = list(run.state.agent.elite.values())
    clock = Clock(max(seconds - (time.perf_counter() - began), 0))
    engine = Engine(Whole(graph).graph, Plan(seed, bound=False, target=problem(name)[2]), clock, starts)
    finished(engine.run())
    return shortfall(name, engine.found.cut)


def cell(call, *arguments, seeds=SEEDS):
    short = [kept(call, *arguments, seed) for seed in seeds]
    return f"{statistics.mean(short):.2f} / {max(short):.0f}"


def learning():
    from_starts("G43", "ppo", 0, 0)  # imports torch
    arms = {"Random starts": None, "Uniform hyperplanes": "pgw", "Learned hyperplanes": "ppo"}
    lines = [[name, *(cell(from_starts, name, algo, 6) for algo in arms.values())] for name in ("G35", "G55")]
    show(["Graph", *arms], lines)


def methods():
    lines = []
    for part, trials in TRIALS.items():
        for name, seconds in trials.items():
            seeds = range(SEEDS[0], SEEDS[0] + 15) if name == "G35" else SEEDS  # a run only hits or misses
            cells = [cell(without, name, gone, seconds, seeds=seeds) for gone in (None, part)]
            lines.append([part, name, seconds, *cells])
    show(["Part", "Problem", "Limit, s", "With", "Without"], lines, names=2)


if __name__ == "__main__":
    learning()
    methods()
