"""The user's own `function(graph, seed, seconds)` as a method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.studies.methods.method import Answer, Method
from hyperplane_env import Graph, InputError
from hyperplane_env.problems.graph import Arcs, build_graph
from hyperplane_env.problems.problem import Problem, in_label_order
from hyperplane_env.support.errors import signature_mismatch


@dataclass(frozen=True)
class FunctionMethod(Method):
    function: Callable[[Any, int, float | None], Any]

    def posed(self, problem: Problem) -> Problem:
        """Sort a graph's nodes, if they are the numbers 0 to n - 1 in another order.

        The function's array goes by `labels`, but `Graph.cut` and `optimize` take such a graph's arrays by
        node number. Once the nodes are sorted, both orders are the same.
        """
        if not isinstance(problem, Graph):
            return problem
        places = np.arange(problem.num_nodes)
        numbers = in_label_order(problem.labels, places)
        if np.array_equal(numbers, places):
            return problem
        arcs = problem.arcs()
        renumbered = Arcs(range(problem.num_nodes), numbers[arcs.tails], numbers[arcs.heads], arcs.weights)
        return build_graph(renumbered, problem.name)

    def answer(self, problem: Problem, seed: int, seconds: float | None, threads: int) -> Answer:
        return Answer(self.function(problem, seed, seconds))


def require_parameters(function: Any, names: tuple[str, ...], what: str) -> None:
    """Refuse a function that cannot be called with one argument for each of these names."""
    mismatch = signature_mismatch(function, names)
    if mismatch:
        raise InputError(f"{what} must be a function of ({', '.join(names)}): {mismatch}")
