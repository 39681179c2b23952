"""The keywords that make another problem of one that is loaded: parts, sizes, a sense and constraints."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from hyperplane_env.problems.model import Model
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic
from hyperplane_env.sources.conditions import KEYWORDS, conditions_of
from hyperplane_env.sources.constraints import constrained
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_count, require_flag
from hyperplane_env.support.limits import check_size
from hyperplane_env.support.options import Option


class PartOptions(TypedDict, total=False):
    """How a graph is to be cut."""

    parts: Annotated[
        str | int | None, Option('Cut a graph into at most this many parts, or "any" number.', unset="2")
    ]
    sizes: Annotated[
        str | Sequence[int] | None,
        Option('The nodes in each part: "equal", or one number for each, such as 300,500.', unset="any"),
    ]
    minimize: Annotated[bool, Option("Look for the least cut instead of the largest.", False)]
    imbalance: Annotated[
        float | None,
        Option(
            "Each part weighs at most (1 + this) * total weight / parts, as with 0.03. "
            "For integer weights the quotient is rounded up.",
            unset="no limit",
        ),
    ]
    node_weights: Annotated[
        str | os.PathLike[str] | Mapping[Any, float] | ArrayLike | None,
        Option(
            "With imbalance: a file with a label and its weight on each line; or in Python an "
            "attribute's name, a dict or an array. With none, each node counts as one.",
            unset="a METIS file's own, or else 1",
        ),
    ]
    together: Annotated[
        str | os.PathLike[str] | Iterable[Iterable[Any]] | None,
        Option("Groups of nodes that each share a part, or a file with a group on each line.", unset="none"),
    ]
    apart: Annotated[
        str | os.PathLike[str] | Iterable[Iterable[Any]] | None,
        Option("Likewise, groups in which no two nodes share a part.", unset="none"),
    ]


class Posing(PartOptions, total=False):
    """All that the environment takes to state its problem, beside `graph`."""

    problem: Any
    kind: str | None
    maximize: bool
    constraints: Any


def posed(
    problem: Problem,
    options: Mapping[str, Any],
    constraints: Any = None,
    source: Any = None,
    reading: ReadOptions | None = None,
) -> Problem:
    """`options` may hold other keywords too. `source` is what the problem was loaded from.

    `reading` holds for the files that the keywords name.
    """
    parts = options.get("parts")
    sizes = options.get("sizes")
    minimize = options.get("minimize", False)
    require_flag("minimize", minimize)
    kind = getattr(problem, "kind", "maxcut")
    divided = parts is not None or sizes is not None
    for name in KEYWORDS:
        if options.get(name) is not None and kind != "maxcut":
            raise InputError(f"{name} is for cutting a graph, but {problem.name} is of the kind {kind}")
    if minimize and options.get("maximize"):
        raise InputError("give maximize or minimize, not both")
    if kind == "blackbox" and (divided or minimize or options.get("maximize") or constraints is not None):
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
    if options.get("imbalance") is not None:
        if isinstance(sizes, tuple) or (isinstance(parts, str) and parts == "any"):
            raise InputError(
                "an imbalance is for a given number of parts of about equal weight, so it takes no sizes"
            )
        sizes = None
    conditions = conditions_of(graph, count, options, source, reading or {})
    if conditions or count > 2 or sizes:
        if constraints is not None:
            raise InputError(
                "constraints are for two sides; with parts or sizes, use fixed, together or apart"
            )
        return Parts(graph, count, sizes, bool(minimize), conditions)
    model: Any = constrained(problem, constraints)
    if not minimize:
        return model
    return Parts(graph, 2, None, True) if model is problem else replace(model, maximize=False)


def maximized(problem: Problem) -> Problem:
    """A copy of the problem that says that it is maximised, for whatever takes a problem alone."""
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
    if free := isinstance(parts, str) and parts == "any":
        if sizes is not None:
            raise InputError('parts="any" takes no sizes; give a number of parts')
        return max(nodes, 2), None
    if (parts := _integer(parts)) is not None and not free:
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
    if (total := sum(map(int, listed))) != nodes:
        raise InputError(f"the sizes sum to {total:,}, but the graph has {nodes:,} nodes")
    return len(listed), tuple(map(int, listed))
