"""From an environment's arguments to its problem: reading the source, and posing the problem."""

from collections.abc import Collection
from typing import Any

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.load import Source, load_posed
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.posing import maximized
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_flag
from hyperplane_env.support.options import declared

PROBLEM_KEYWORDS = ("problem", "maximize", "constraints", *declared(PartOptions, ReadOptions))
"""The keywords with which an environment reads its source and poses its problem."""


def check_keywords(options: Collection[str]) -> None:
    for name in options:
        if name not in PROBLEM_KEYWORDS:
            raise TypeError(f"the environment got an unexpected keyword argument {name!r}")


def posed_problem(source: Source | None = None, **options: Any) -> Problem:
    """Load the source, and pose the problem that the `PROBLEM_KEYWORDS` ask for."""
    check_keywords(options)
    if source is None:
        source = options.get("problem")
    elif options.get("problem") is not None:
        raise InputError("problem= is another name for graph=; give only one")
    if source is None:
        raise InputError('the environment needs a graph, as in graph="er:100:0.1:1"')
    maximize = options.get("maximize", False)
    require_flag("maximize", maximize)
    problem = load_posed(source, options)
    return maximized(problem) if maximize else problem
