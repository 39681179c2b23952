"""The keywords that make another problem of one that is loaded: parts, sizes, a sense and constraints."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.sources.conditions import KEYWORDS, conditions_of
from hyperplane_env.sources.constraints import constrained, read_constraints
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_count, require_flag
from hyperplane_env.support.limits import check_size
from hyperplane_env.support.options import picked


def posed(problem: Problem, keywords: Mapping[str, Any], source: Any = None) -> Problem:
    """Apply `constraints` and the `PartOptions` among the keywords to a problem loaded from `source`.

    The reading options among them hold for the files that the others name.
    """
    options = picked(PartOptions, keywords)
    reading = picked(ReadOptions, keywords)
    constraints = keywords.get("constraints")
    if isinstance(constraints, Path):
        constraints = read_constraints(constraints, problem, reading.encoding)
    parts = options.parts
    sizes = options.sizes
    minimize = options.minimize
    require_flag("minimize", minimize)
    kind = getattr(problem, "kind", "maxcut")
    divided = parts is not None or sizes is not None
    for name in KEYWORDS:
        if getattr(options, name) is not None and kind != "maxcut":
            raise InputError(f"{name} is for cutting a graph, but {problem.name} is of the kind {kind}")
    if minimize and keywords.get("maximize"):
        raise InputError("give maximize or minimize, not both")
    if kind == "blackbox" and (divided or minimize or keywords.get("maximize") or constraints is not None):
        raise InputError(
            "a BlackBox takes its sense and its rule when it is made, and no parts or constraints"
        )
    if kind != "maxcut":
        if divided:
            raise InputError(
                f"parts and sizes are for cutting a graph, but {problem.name} is of the kind {kind}; "
                "state a size as one of its constraints"
            )
        if minimize and (getattr(problem, "maximize", False) or kind == "maxsat"):
            raise InputError(f"{problem.name} says that it is maximised, so it takes no minimize")
        return constrained(problem, constraints)
    graph: Any = problem
    count, sizes = _checked(parts, sizes, len(problem.labels))
    if options.imbalance is not None:
        if isinstance(sizes, tuple) or (isinstance(parts, str) and parts == "any"):
            raise InputError(
                "an imbalance is for a given number of parts of about equal weight, so it takes no sizes"
            )
        sizes = None
    conditions = conditions_of(graph, count, options, source, reading)
    if conditions or count > 2 or sizes:
        if constraints is not None:
            raise InputError(
                "constraints are for two sides; with parts or sizes, use fixed, together or apart"
            )
        return Parts(graph, count, sizes, bool(minimize), conditions)
    model: Any = constrained(problem, constraints)
    if not minimize:
        return model
    if model is problem:
        return Parts(graph, parts=2, minimize=True)
    return replace(model, maximize=False)


def maximized(problem: Problem) -> Problem:
    """A copy of the problem that is marked as maximised, for code that takes a problem and no options."""
    if not isinstance(problem, Quadratic | Model):
        raise InputError(
            "--maximize is for QUBO and Ising problems (see --kind); a cut is maximised by default"
        )
    return replace(problem, maximize=True)


def _integer(value: Any) -> Any:
    """Convert text that spells an integer, as a flag gives it. Any other value is returned as it is."""
    try:
        return int(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _checked(parts: Any, sizes: Any, nodes: int) -> tuple[int, Any]:
    """The number of parts, and their sizes as None, "equal" or a tuple."""
    if isinstance(parts, str) and parts == "any":
        if sizes is not None:
            raise InputError('parts="any" takes no sizes; give a number of parts')
        return max(nodes, 2), None
    parts = _integer(parts)
    if parts is not None:
        if isinstance(parts, bool) or not isinstance(parts, numbers.Integral) or int(parts) < 2:
            raise InputError(f'parts must be an integer of at least 2, or "any"; not {parts!r}')
        parts = min(int(parts), np.iinfo(np.int32).max)
    if sizes is None:
        return parts or 2, None
    if isinstance(sizes, str) and sizes == "equal":
        if (parts or 2) > max(nodes, 2):
            raise InputError(f"{nodes:,} nodes cannot fill {parts:,} parts of equal size")
        return parts or 2, "equal"
    listed = sizes.split(",") if isinstance(sizes, str) else sizes
    is_list = isinstance(listed, list | tuple | range | np.ndarray) and np.iterable(listed)
    if not is_list or len(listed) < 2:
        raise InputError(f'sizes must be "equal", or a number for each of at least two parts; not {sizes!r}')
    check_size(len(listed))
    listed = [_integer(size) for size in listed]
    for size in listed:
        require_count("each of the sizes", size, 0)
    if parts not in (None, len(listed)):
        raise InputError(f"there are {len(listed)} sizes, but parts is {parts}")
    total = sum(map(int, listed))
    if total != nodes:
        raise InputError(f"the sizes sum to {total:,}, but the graph has {nodes:,} nodes")
    return len(listed), tuple(map(int, listed))
