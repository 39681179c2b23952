"""Finding a problem's row in a table that has one for each class of problem."""

from collections.abc import Container

from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.errors import InputError


def listed_class(problem: Problem, table: Container[type[Problem]]) -> type[Problem]:
    """The problem's own class if the table lists it, or else its nearest ancestor that is listed."""
    for ancestor in type(problem).__mro__:
        if ancestor in table:
            return ancestor
    raise InputError(f"no family of problems takes a {type(problem).__name__}")
