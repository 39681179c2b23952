"""Filling the kernels' cache ahead of time, as for a container image."""

import contextlib
from typing import Any

import numpy as np

from hyperplane_env.envs.rounding.dynamics import Chains
from hyperplane_env.envs.rounding.embedding import EMBEDDINGS, LIFT
from hyperplane_env.envs.rounding.task import Task
from hyperplane_env.envs.rounding.tasks.table import task_for
from hyperplane_env.envs.sweep.dynamics import Pack
from hyperplane_env.envs.sweep.kernel import SWEEPS_BY_WIDTH
from hyperplane_env.envs.sweep.layout import Layout
from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.policies.sweep.play import play
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.cuts.instance import Cuts
from hyperplane_env.solver.cuts.sweeps import shipped_policy
from hyperplane_env.solver.engine.protocols import Instance, Job
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.solver.table import FAMILIES
from hyperplane_env.sources.load import load_graph
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.progress import Watch
from hyperplane_env.support.steps import finished

# A time limit makes the prover branch. Fixed work bounds in another way, and a list of several solutions is
# filled by yet other kernels.
_REQUESTS: tuple[dict[str, Any], ...] = (
    {"time_limit": 0.2, "prove": True},
    {},
    {"time_limit": 0.01, "n_best": 2},
)
# The share of the usual fixed work that each sample gets, which is enough to reach every kernel.
_EFFORT = 0.01
# Enough of the prover's steps to reach its kernels. The usual number takes seconds on a model.
_BOUNDING_STEPS = 100
_SMALL_GRAPH = "regular:40:10:1"  # Generating a regular graph takes a kernel too.
_JOB_SIZES = (1, 16)  # times a method's smallest job; some stages run only in longer ones


def _run_every_method(instance: Instance) -> None:
    """Run each search method directly, since the scheduler skips some in so short a solve."""
    rng = np.random.default_rng(0)
    points = list(instance.first_points())
    for method in instance.methods():
        method.prepare()
        for size in _JOB_SIZES:
            parents = points[-3:] if method.least_parents or size > 1 else []
            steps = method.run(Job(size * method.least_work, method.settings[0], rng, parents))
            found = [instance.improved(point) for point in steps if point is not None]
            if found:
                points.append(found[-1])
    instance.best_points(2)


def _round(task: Task) -> None:
    relaxed = task.relax(None)
    for at, embedding in enumerate(EMBEDDINGS):
        polish = at if task.polishes else 0  # so that rounding runs both with and without it
        chains = Chains(1, task, embedding, relaxed, polish, LIFT, "cpu", "difference")
        chains.reset(chains.uniform(np.random.default_rng(0), 1))


def _sweep_in_every_form() -> None:
    """No sample is large enough for every form. A user's weights are floats, and the solver's integers."""
    graph = load_graph(_SMALL_GRAPH)
    for weights in (graph.weights, graph.weights.astype(np.int64)):
        layout = Layout(Graph(graph.labels, graph.tails, graph.heads, weights), anchored=False)
        for chains in (1, *SWEEPS_BY_WIDTH):
            pack = Pack(layout, np.arange(chains), sweeps=3, horizon=1, dense=chains == 1)
            finished(play(pack, shipped_policy().actor()))


def _walk() -> None:
    """No sample is searched with a `NodePolicy`, which only a user gives."""
    graph = load_graph(_SMALL_GRAPH)
    NodePolicy.untrained(1).run(graph, steps=1)
    _run_every_method(Cuts(IntegerForm(reduce(graph)).graph, policy=NodePolicy.untrained(1)))


def compile_kernels(watch: Watch) -> None:
    watch("Running the policies", 0, None)
    _sweep_in_every_form()
    _walk()
    families = dict.fromkeys(FAMILIES.values())
    samples = [problem for family in families for problem in family.samples()]
    for at, problem in enumerate(samples):
        watch("Solving small problems", at / len(samples), None)
        for request in _REQUESTS:
            options = Request(**request)
            solver = Solver(problem, options, effort=_EFFORT, bounding_steps=_BOUNDING_STEPS)
            solver.run()
            if solver.interruption:
                raise solver.interruption
        _run_every_method(solver.terms.instance)
        with contextlib.suppress(InputError):  # the environment does not take every sample
            _round(task_for(problem))
