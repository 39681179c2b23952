"""A program: run --compile, then a problem for every search method, and list the kernels still needed."""

import itertools

import networkx as nx
import numpy as np
from scipy.optimize import LinearConstraint

from hyperplane_env import optimize
from hyperplane_env.kernels import loading
from hyperplane_env.solver.cli import main
from hyperplane_env.solver.engine.protocols import Method
from hyperplane_env.solver.engine.scheduler import Scheduler


def problems():
    rng = np.random.default_rng(1)
    for source in ("er:200:0.1:1", "er:1500:0.004:2", "er:40:0.5:3", "er:700:0.7:4"):
        yield source, {}
        yield source, {"kind": "ising"}
    grid = nx.grid_2d_graph(30, 30)
    yield grid, {"parts": 4, "sizes": "equal", "minimize": True}
    yield grid, {"parts": 4, "imbalance": 0.03, "minimize": True}
    yield grid, {"parts": 9, "together": [((0, 0), (5, 5))], "apart": [((1, 1), (2, 2))]}
    yield "regular:20000:6:1", {}
    yield "er:800:0.3:1", {}
    yield "er:100:0.1:1", {"policy": "sparse"}
    yield grid, {"parts": 3, "n_best": 3}
    for source, options in itertools.product(
        ("er:150:0.5:1", "er:18:0.4:1"), ({"parts": 3}, {"sizes": "equal"})
    ):
        yield source, options
    conflicts = np.triu(rng.random((70, 70)) < 0.2, 1)
    yield 2 * conflicts - np.eye(70), {"kind": "qubo"}
    apart = LinearConstraint(np.eye(70)[np.argwhere(conflicts)].sum(axis=1), ub=1)
    yield -np.eye(70), {"kind": "qubo", "constraints": apart}
    lines = LinearConstraint(np.vstack([np.kron(np.eye(10), np.ones(10)), np.tile(np.eye(10), 10)]), 1, 1)
    distances = rng.integers(1, 99, (10, 10)) * (1 - np.eye(10))
    for flows in (np.roll(np.eye(10), 1, axis=1), rng.integers(9, size=(10, 10))):
        yield np.kron(distances + distances.T, flows), {"kind": "qubo", "constraints": lines}
    weights = rng.integers(1, 99, (3, 30))
    halves = weights.sum(axis=1) // 2
    yield np.eye(30), {"kind": "qubo", "constraints": LinearConstraint(weights, halves, halves)}
    yield (
        rng.normal(size=(30, 30)),
        {"kind": "qubo", "constraints": LinearConstraint(weights / 7, ub=halves / 9)},
    )
    for kind in ("qubo", "ising"):
        yield (
            {tuple(rng.choice(60, 3, replace=False).tolist()): rng.normal() for _ in range(200)},
            {"kind": kind},
        )


def descendants(ancestor):
    return {one for child in ancestor.__subclasses__() for one in (child, *descendants(child))}


if __name__ == "__main__":
    assert main(["--compile"]) == 0
    ran = set()
    missing = set()
    run = Scheduler.run
    load = loading._timed

    def noting_method(scheduler, order):
        ran.update(type(order.account.method).__mro__)
        return run(scheduler, order)

    def noting_kernel(compile_for, *arguments):
        missing.add(str(compile_for.__self__))
        return load(compile_for, *arguments)

    Scheduler.run = noting_method
    loading._timed = noting_kernel
    for source, options in problems():
        optimize(source, **options)
        optimize(source, time_limit=0.2, **options)
    print(
        "methods that did not run:",
        sorted(f"{one.__module__}.{one.__name__}" for one in descendants(Method) - ran),
    )
    print("kernels that were missing:", sorted(missing))
