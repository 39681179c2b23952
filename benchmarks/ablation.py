"""What each method and each rule of the scheduler is worth, at equal time. Name some, or none for all."""

import math
import statistics
import sys
from functools import cache, partial

from common import SEEDS, kept, random_sparse_graph, show, timed_search, warm_up
from scipy import sparse
from scipy.optimize import LinearConstraint

from hyperplane_env import load_graph, optimize
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.anneal.detour import Detour
from hyperplane_env.solver.engine.recoded import Recoded
from hyperplane_env.solver.engine.rules import Rules
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.sources.load import load_posed
from hyperplane_env.sources.posing import maximized
from hyperplane_env.support.options import picked


def lacking(*names):
    def methods(instance):
        return [
            one
            for one in instance.methods()
            if not {type(one).__name__, type(getattr(one, "method", one)).__name__} & set(names)
        ]

    return {"methods": methods}


def solved_with(plan, source, **options):
    """As `optimize`, with these fields of the engine's plan."""
    problem = load_posed(source, options)
    return Solver(problem, picked(Request, options), **plan).run()


def rules(**changes):
    return {"rules": Rules(**changes)}


def without_followers(instance):
    anneal = Anneal(instance.graph, followers=False)
    return [anneal, Detour(anneal), *lacking("Anneal", "SweptAnneal", "Detour")["methods"](instance)]


# The engine's plan without each part, and the problems that the part is for, with their limits in seconds.
PARTS = {
    "Anneal": (lacking("Anneal", "SweptAnneal", "Detour"), {"G55": 1}),
    "Followers": ({"methods": without_followers}, {"G63": 1}),
    "Tabu": (lacking("Tabu"), {"TSP48cities": 1}),
    "Tours": (lacking("Tours"), {"TSP48cities": 1}),
    "Edge weighting": (lacking("EdgeWeighting"), {"independent set of 5000": 0.7}),
    "Vertex penalties": (lacking("VertexPenalties"), {"brock400-1": 4}),
    "Dense sweep": (lacking("DenseSweep"), {"K2000": 1}),
    "Recombine": (lacking("Recombine"), {"G81": 1}),
    "Detour and repeats' brake": (lacking("Detour") | rules(repeats_brake=0), {"G35": 30, "G58": 30}),
    "Trials of settings": (rules(trial_fits=math.inf, first_trials_fit=math.inf), {"frb45-21-3": 1}),
    "First trials at once": (rules(first_trials_fit=math.inf), {"frb45-21-3": 0.2}),
    "Weights by lag": (rules(strictness=1e-300), {"G63": 1}),
    "Opening job": (rules(most_opening=0), {"G1": 1}),
    "Opening weights": (rules(openings=0), {"G34": 1}),
    "Leader's full jobs": (rules(leaders_jobs=math.inf), {"random graph of 100,000": 1.5}),
    "Last job": (rules(stretch=1), {"random graph of 30,000": 0.7, "G63": 0.5}),
    "One long job": (rules(longest_job=0), {"G58": 0.3, "G63": 1}),
    "Unlikely methods wait": (rules(unlikely_fits=1), {"G58": 0.1, "G63": 0.3}),
    "Improvers' brake": (rules(improvers_brake=0), {"G81": 2, "grid100": 2}),
}
# These are for penalty models whose constraints are not recovered, so both of their runs do without that.
UNRECOVERED = ("Tabu", "Trials of settings", "First trials at once")
# These have no best-known value, so their shortfalls are from the best of all runs in their row.
GENERATED = {
    "independent set of 5000": lambda: independent_set(random_sparse_graph(5000, 20_000, seed=1)),
    "random graph of 30,000": lambda: load_graph(random_sparse_graph(30_000, 90_000, seed=1)),
    "random graph of 100,000": lambda: load_graph(random_sparse_graph(100_000, 300_000, seed=1)),
}
TEN_SEEDS = range(SEEDS[0], SEEDS[0] + 10)


def independent_set(edges):
    """The model that chooses as many nodes as it can, and at most one end of each edge."""
    nodes = sparse.eye_array(edges.shape[0], format="csr")
    conflicts = LinearConstraint(nodes[edges.row] + nodes[edges.col], ub=1)
    return maximized(load_posed(nodes, {"kind": "qubo", "constraints": conflicts}))


@cache
def generated(name):
    warm_up()
    problem = GENERATED[name]()
    optimize(problem, time_limit=0.3)  # so that no measured run lays it out or loads a kernel
    return problem


def without(name, part, gone, seconds, seed):
    plan = dict(PARTS[part][0] if gone else {})
    if part in UNRECOVERED:
        chosen = plan.get("methods", lambda instance: instance.methods())
        plan["methods"] = lambda instance: [one for one in chosen(instance) if not isinstance(one, Recoded)]
    if name in GENERATED:
        solution = solved_with(plan, generated(name), time_limit=seconds, seed=seed)
        return -solution.value, solution.seconds
    return timed_search(name, seconds, seed, solve=partial(solved_with, plan))[:2]


def mean_and_worst(short):
    return f"{statistics.mean(short):.1f} / {max(short):.0f}"


def parts(chosen):
    lines = []
    for part in chosen:
        for name, seconds in PARTS[part][1].items():
            pairs = [
                [kept(without, name, part, gone, seconds, seed) for gone in (False, True)]
                for seed in TEN_SEEDS
            ]
            least = min(short for pair in pairs for short, _ in pair) if name in GENERATED else 0
            lines.append([part, name, seconds])
            for side in zip(*pairs, strict=True):
                short, walls = zip(*side, strict=True)
                lines[-1] += [mean_and_worst([one - least for one in short]), f"{statistics.mean(walls):.3f}"]
    show(["Part", "Problem", "Limit, s", "With: short", "s", "Without: short", "s"], lines, names=2)


if __name__ == "__main__":
    parts(sys.argv[1:] or PARTS)
