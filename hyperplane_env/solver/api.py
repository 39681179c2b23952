"""`optimize`: from a source to a `Solution`, with no agent, no torch and nothing written."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hyperplane_env.solver.request import Request, checked_request
from hyperplane_env.solver.solution import Solution, claiming_solver
from hyperplane_env.solver.solver import Solver
from hyperplane_env.sources.load import Source, load_posed
from hyperplane_env.sources.objects.cvxpy_models import fill_values
from hyperplane_env.sources.objects.known import is_of
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.options import picked, refuse_others, takes

Assignment: TypeAlias = Mapping[Any, int] | Sequence[int] | np.ndarray | Solution


def _cvxpy_status(solution: Solution) -> str:
    """The status in CVXPY's words. Like the status from CVXPY's own solvers, it may rest on tolerances."""
    for status in ("optimal", "infeasible", "unbounded"):
        if solution.status == status or claiming_solver(solution, status):
            return status
    return "user_limit"


@takes(Request, PartOptions, ReadOptions)
def optimize(
    source: Source,
    *,
    constraints: Any = None,
    start: Assignment | Sequence[Assignment] | None = None,
    fixed: Mapping[Any, int] | None = None,
    callback: Callable[[Solution], bool | None] | None = None,
    **options: Any,
) -> Solution:
    """Find a very good solution of a k-cut, a QUBO, Max-SAT or a model, and a bound on the best.

    Ctrl-C returns the best so far, with the status "interrupted".

    Args:
        source: Anything that `load_graph` takes.
        constraints: More to add: `scipy.optimize.LinearConstraint` or `({variable: coefficient}, "<=",
            number)`, or a list of them, or a dict of them by name.
        start: An assignment `{label: value}`, or several, to start from. The result is never worse.
        fixed: `{label: value}` that must hold. The bound is for the problem with them.
        callback: Gets the best solution so far when it or the bound improves; returning False stops.

    Raises:
        InputError: For a bad source or argument, with the cause.
    """
    refuse_others(options, optimize)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function that takes a solution, not {callback!r}")
    request = checked_request(picked(Request, options))
    problem = load_posed(source, options | {"constraints": constraints})
    solution = Solver(problem, request, start, fixed).run(callback)
    if is_of(source, "cvxpy", "Problem"):
        fill_values(source, solution.assignment, solution.value, _cvxpy_status(solution))
    return solution
