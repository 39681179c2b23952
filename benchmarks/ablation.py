"""What each method and each rule of the scheduler is worth, and what learning adds, at equal time."""

import contextlib
import math
import statistics
import time
from unittest import mock

from common import SEEDS, kept, problem, shortfall, show, timed_search, warm_up

from agents.algorithms.tracking import Training
from agents.runs.learners import resolve
from agents.runs.pipeline import Run
from hyperplane_env import optimize
from hyperplane_env.engine import account, pool, scheduler, tuner
from hyperplane_env.families.cuts import instance
from hyperplane_env.families.cuts.anneal import cooler
from hyperplane_env.families.cuts.instance import Cuts
from hyperplane_env.support.blas import one_blas_thread


def lacking(*names):
    every = Cuts.methods

    def methods(cuts):
        return [one for one in every(cuts) if type(getattr(one, "method", one)).__name__ not in names]

    return Cuts, "methods", methods


# What to replace in order to take a part out, and the problems that it is for, with their limits in seconds.
PARTS = {
    "Anneal": (lacking("Anneal", "Detour"), {"G55": 1}),
    "Followers": ((cooler, "following", lambda _: None), {"G63": 1}),
    "Tabu": (lacking("Tabu"), {"TSP48cities": 1}),
    "Tours": (lacking("Tours"), {"TSP48cities": 1}),
    "Edge weighting": (lacking("EdgeWeighting"), {"C500-9": 1, "frb45-21-3": 1}),
    "Vertex penalties": (lacking("VertexPenalties"), {"brock400-1": 4}),
    "Bifurcation": (lacking("Bifurcation"), {"K2000": 1}),
    "Recombine": (lacking("Recombine"), {"G81": 1}),
    "Detour": (lacking("Detour"), {"G35": 4}),
    "Trials of settings": ((account, "Tuner", lambda settings: tuner.Tuner(settings[:1])), {"frb45-21-3": 1}),
    "First trials at once": ((scheduler, "_FIRST_TRIALS_FIT", math.inf), {"frb45-21-3": 0.2}),
    "Weights by lag": ((scheduler, "_STRICTNESS", 1e-300), {"G63": 1}),
    "Opening job": ((scheduler, "_MOST_OPENING", 0), {"G1": 1}),
    "Opening weights": ((scheduler, "_OPENINGS", 0), {"G34": 1}),
    "Leader's full jobs": ((scheduler, "_LEADERS_JOBS", math.inf), {"K2000": 0.3}),
    "Last job": ((scheduler, "_STRETCH", 1), {"grid100": 0.5}),
    "Improvers' brake": ((scheduler, "_IMPROVERS_BRAKE", 0), {"G81": 1}),
    "Repeats' brake": ((scheduler, "_REPEATS_BRAKE", 0), {"G53": 2}),
    "Nursery": ((pool, "_LEAST_NURSED", math.inf), {"G81": 3}),
}
# These are for penalty models whose rows are not recovered, so both of their runs do without that.
UNRECOVERED = ("Tabu", "Trials of settings", "First trials at once")
TEN_SEEDS = range(SEEDS[0], SEEDS[0] + 10)


def without(name, part, gone, seconds, seed):
    warm_up()
    with contextlib.ExitStack() as patches:
        if gone:
            patches.enter_context(mock.patch.object(*PARTS[part][0]))
        if part in UNRECOVERED:
            patches.enter_context(mock.patch.object(instance, "conflicts_of", lambda _: None))
        return timed_search(name, seconds, seed)[:2]


def from_starts(name, algo, seconds, seed):
    """The SDP and the training count against the starts that need them."""
    warm_up()
    graph, began, starts = problem(name)[0], time.perf_counter(), []
    if algo:
        run = Run(graph, resolve({"algo": algo, "seed": seed})[0])
        run.prepare()
        with one_blas_thread():
            run.learner.train(Training(run.state.agent, run.settings.steps, None, lambda *_: None))
        starts = list(run.state.agent.top.values())
    left = max(seconds - (time.perf_counter() - began), 0)
    return shortfall(
        name, optimize(graph, time_limit=left, start=starts, seed=seed, target=problem(name)[2]).value
    )


def mean_and_worst(short):
    return f"{statistics.mean(short):.1f} / {max(short):.0f}"


def learning():
    from_starts("G43", "ppo", 0, 0)  # imports torch
    starts = {"Random starts": None, "Uniform hyperplanes": "pgw", "Learned hyperplanes": "ppo"}
    lines = [
        [
            name,
            *(
                mean_and_worst([kept(from_starts, name, algo, 3, seed) for seed in SEEDS])
                for algo in starts.values()
            ),
        ]
        for name in ("G35", "G55")
    ]
    show(["Graph", *starts], lines)


def parts():
    lines = []
    for part, (_, trials) in PARTS.items():
        for name, seconds in trials.items():
            pairs = [
                [kept(without, name, part, gone, seconds, seed) for gone in (False, True)]
                for seed in TEN_SEEDS
            ]
            lines.append([part, name, seconds])
            for side in zip(*pairs, strict=True):
                short, walls = zip(*side, strict=True)
                lines[-1] += [mean_and_worst(short), f"{statistics.mean(walls):.3f}"]
    show(["Part", "Problem", "Limit, s", "With: short", "s", "Without: short", "s"], lines, names=2)


if __name__ == "__main__":
    parts()
    learning()
