"""Checking the assignment that a method hands back, and counting its value from the problem's own terms."""

from typing import Any

import numpy as np

from hyperplane_env import InputError
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.solver.assignments import Assignments

_ANSWER = "the answer"


def require_countable(problem: Problem, method: str) -> None:
    if not isinstance(problem, Graph | Quadratic | Parts | Model):
        raise InputError(
            f"the method {method!r} needs a graph or a model, whose terms let us count its answer again; "
            f"{problem.name} takes only the algorithms of solve"
        )


def values_of(answer: Any, problem: Problem) -> np.ndarray:
    """Read `{label: value}`, an array in the order of the labels, or a result that has an `assignment`."""
    answer = getattr(answer, "assignment", answer)
    count = len(problem.labels)
    if hasattr(answer, "items"):
        entries = _in_order(dict(answer.items()), problem)
    elif hasattr(answer, "detach"):  # A torch tensor may be on a GPU, or have a gradient.
        entries = answer.detach().cpu()
    else:
        entries = answer
    values = np.asarray(entries)
    if values.shape != (count,):
        found = f"an array of shape {values.shape}" if values.ndim else type(answer).__name__
        raise InputError(
            f"{_ANSWER} must be {{label: {problem.value_noun}}} or an array of {count:,} values, not {found}"
        )
    return _in_own_coding(values, problem)


def _in_order(by_label: dict[Any, Any], problem: Problem) -> list[Any]:
    noun = problem.variable_noun
    try:
        entries = [by_label.pop(label) for label in problem.labels]
    except KeyError as error:
        raise InputError(f"{_ANSWER} lacks the {noun} {error.args[0]!r}") from None
    if by_label:
        raise InputError(f"{_ANSWER} names {next(iter(by_label))!r}, which is no {noun} of this problem")
    return entries


def _in_own_coding(values: np.ndarray, problem: Problem) -> np.ndarray:
    """Take -1 and 1 as the two sides of a cut, and booleans as spins. Other values stay as they are."""
    if values.dtype.kind not in "bif":
        return values
    has_two_sides = isinstance(problem, Graph) or (isinstance(problem, Parts) and problem.parts == 2)
    if has_two_sides and (np.abs(values) == 1).all():
        return values > 0
    if values.dtype == bool and isinstance(problem, Quadratic) and problem.kind == "ising":
        return np.where(values, 1, -1)
    return values


def recounted(problem: Problem, answer: Any) -> float:
    """The value of an assignment. Raise `InputError` if it is outside the domain or breaks a constraint."""
    places = np.arange(len(problem.labels))
    values = Assignments(problem).checked(places, values_of(answer, problem), _ANSWER)
    if not is_feasible(problem, values):
        raise InputError(f"{_ANSWER} is not feasible: it breaks a constraint")
    return value_of(problem, values)


def is_feasible(problem: Problem, values: np.ndarray) -> bool:
    if isinstance(problem, Parts):
        return problem.allows(values.astype(np.int64))
    if isinstance(problem, Model):
        return not problem.broken(values[None]).any()
    return bool(reduce(problem).allows(values))


def value_of(problem: Problem, values: np.ndarray) -> float:
    if isinstance(problem, Parts):
        return problem.graph.count(values)
    if isinstance(problem, Model):
        return problem.objective(values)
    return reduce(problem).objective(values)


def sign_of(problem: Problem) -> int:
    """1 if the problem is maximised, and -1 if it is minimised."""
    if isinstance(problem, Parts):
        return problem.reduction.sign
    if isinstance(problem, Model):
        return 1 if problem.maximize else -1
    return reduce(problem).sign
