"""What each method and the controller are worth, and what learning adds to the search, at equal time."""

import contextlib
import statistics
import time
from unittest import mock

from common import SEEDS, kept, problem, shortfall, show, timed_search, warm_up

from agents.algorithms.tracking import Training
from agents.runs.learners import resolve
from agents.runs.pipeline import Run
from hyperplane_env.problems.whole import Whole
from hyperplane_env.search import controller, tuner
from hyperplane_env.solver.clock import Clock
from hyperplane_env.solver.engine import Engine, Plan
from hyperplane_env.support.steps import finished
from hyperplane_env.support.threads import one_blas_thread

METHODS = {kind.__name__: kind for kind in (*controller.EXPLORERS, *controller.IMPROVERS)}
VARIANTS = ["All", *(f"No {name}" for name in METHODS), "Fixed settings", "Equal shares"]
PROBLEMS = ["frb45-21-3", "TSP48cities", "K2000", "torusg3-15", "G58"]


def patches(variant):
    if variant == "Fixed settings":
        return [mock.patch.object(controller, "Tuner", lambda settings: tuner.Tuner(settings[:1]))]
    if variant == "Equal shares":
        return [mock.patch.object(controller.Controller, "_weight", lambda *_: 1.0)]
    gone = METHODS.get(variant.removeprefix("No "))
    return [
        mock.patch.object(
            controller, "EXPLORERS", [kind for kind in controller.EXPLORERS if kind is not gone]
        ),
        mock.patch.object(
            controller, "IMPROVERS", {k: n for k, n in controller.IMPROVERS.items() if k is not gone}
        ),
    ]


def with_variant(name, variant, seconds, seed):
    warm_up()
    with contextlib.ExitStack() as stack:
        for patch in patches(variant):
            stack.enter_context(patch)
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


def cell(call, *arguments):
    short = [kept(call, *arguments, seed) for seed in SEEDS[:3]]
    return f"{statistics.mean(short):.1f} / {max(short):.0f}"


def learning():
    from_starts("G43", "ppo", 0, 0)  # imports torch
    arms = {"Random starts": None, "Uniform hyperplanes": "pgw", "Learned hyperplanes": "ppo"}
    lines = [[name, *(cell(from_starts, name, algo, 6) for algo in arms.values())] for name in ("G35", "G55")]
    show(["Graph", *arms], lines)


def methods():
    lines = [
        [variant, *(cell(with_variant, name, variant, 1.5) for name in PROBLEMS)] for variant in VARIANTS
    ]
    show(["Variant", *PROBLEMS], lines)


if __name__ == "__main__":
    learning()
    methods()
