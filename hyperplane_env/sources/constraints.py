"""The keyword `constraints`: constraints to add to a problem that is loaded."""

import difflib
import json
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import SENSES, ModelBuilder
from hyperplane_env.sources.objects.known import is_mapping, is_of, is_row, type_name
from hyperplane_env.sources.objects.matrices import loosely
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.text import label_texts

_INDEX = re.compile(r"\d+|(?<![^\W_])[^\W_](?![^\W_])")  # a number, or a lone letter as in "item_a"
_SIMILARITY = 0.75  # two swapped letters in a name of four still count as a misspelling
_MOST_COMPARED = 5  # new names that are compared with every known one, which takes long for many
_FORMS = "a scipy.optimize.LinearConstraint, or ({variable: coefficient}, '<=' or '>=' or '==', number)"


def constrained(problem: Problem, constraints: Any) -> Problem:
    """Constraints are named by their keys in a dict, and else numbered from 0."""
    if constraints is None:
        return problem
    if _is_matrix(constraints) or _is_comparison(constraints):
        constraints = [constraints]
    if not isinstance(constraints, Mapping) and not is_row(constraints):
        raise InputError(
            f"constraints must be {_FORMS}, or a list or dict of them; not {type_name(constraints)}"
        )
    if not constraints:
        return problem
    builder = ModelBuilder.of(problem)
    named = constraints.items() if isinstance(constraints, Mapping) else [(None, one) for one in constraints]
    for name, one in named:
        if _is_matrix(one):
            _add_matrix(builder, problem, one, name)
        elif _is_comparison(one):
            _add_comparison(builder, problem, one, name)
        else:
            raise InputError(
                f"a constraint must be {_FORMS}, not {str(one)[:80] if is_row(one) else type_name(one)}"
            )
    _report_near_names(builder.labels[len(problem.labels) :], problem.labels)
    return builder.build()


def _report_near_names(new: list[Hashable], known: Sequence[Hashable]) -> None:
    """Warn of a new variable that looks like a misspelt one, unless the two differ in an index."""
    spellings = {loosely(label): label for label in known} if new else {}
    for at, label in enumerate(new):
        near = [loosely(label)] if loosely(label) in spellings else []
        if not near and at < _MOST_COMPARED and isinstance(label, str):
            close = difflib.get_close_matches(loosely(label), spellings, cutoff=_SIMILARITY)
            near = [one for one in close if _INDEX.findall(one) == _INDEX.findall(loosely(label))]
        if near:
            meant = spellings[near[0]]
            warn(f"a constraint names {label!r}, which became a new variable; did you mean {meant!r}?")
            return


def _is_matrix(one: Any) -> bool:
    return is_of(one, "scipy.optimize", "LinearConstraint")


def _is_comparison(one: Any) -> bool:
    return is_row(one) and len(one) == 3 and is_mapping(one[0]) and isinstance(one[1], str)


def _add_matrix(builder: ModelBuilder, problem: Problem, constraint: Any, name: Hashable) -> None:
    """Columns are in the order of the labels; or, if those are 0 to n - 1, they are the labels."""
    matrix, labels = sparse.csr_array(constraint.A, copy=True), problem.labels
    if matrix.shape[1] != len(labels):
        raise InputError(
            f"a LinearConstraint has {matrix.shape[1]} columns, but the problem has {len(labels)} variables"
        )
    if set(labels) == set(range(len(labels))):
        matrix = sparse.csr_array(matrix[:, np.array(labels)])
    matrix.sum_duplicates()
    count = matrix.shape[0]
    names = None if name is None else [name] if count == 1 else [f"{name}[{row}]" for row in range(count)]
    lower, upper = np.broadcast_to(constraint.lb, count), np.broadcast_to(constraint.ub, count)
    builder.add_rows(matrix, lower, upper, names)


def _add_comparison(builder: ModelBuilder, problem: Problem, comparison: Any, name: Hashable) -> None:
    """A variable that the objective lacks is a new one, unless the problem comes with all of its own."""
    terms, sense, bound = comparison
    if (sense := "==" if sense == "=" else sense) not in SENSES:
        raise InputError(f"a constraint's sense must be '<=', '>=' or '==', not {sense!r}")
    entries = []
    for label, coefficient in terms.items():
        is_new = label not in builder.places
        if is_new and isinstance(label, tuple) and label and all(part in builder.places for part in label):
            entries.append((builder.product(builder.places[part] for part in label), coefficient))
            continue
        if is_new and (isinstance(problem.labels, range) or builder.kind not in ("qubo", "ising")):
            known = ", ".join(map(repr, problem.labels[:3]))
            raise InputError(
                f"a constraint names {label!r}, which is not a variable of this problem (such as {known})"
            )
        span = (-1, 1, 2) if builder.kind == "ising" else ()
        entries.append((builder.variable(label, *span), coefficient))
    builder.add_comparison(entries, sense, bound, name)


def read_constraints(path: Path, problem: Problem) -> Any:
    """A JSON list, or object by name, of `[{variable: coefficient}, sense, number]`."""
    labels = dict(zip(label_texts(problem.labels), problem.labels, strict=True))

    def labelled(row: Any) -> Any:
        if not _is_comparison(row):
            return row
        return {labels.get(text, text): value for text, value in row[0].items()}, *row[1:]

    try:
        rows = json.loads(decode(path.read_bytes(), None, path.name))
    except OSError as error:
        raise InputError(f"--constraints {path} cannot be read ({error.strerror})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"--constraints {path} is not valid JSON: {error}") from None
    if isinstance(rows, dict):
        return {name: labelled(row) for name, row in rows.items()}
    several = isinstance(rows, list) and not _is_comparison(rows)
    return list(map(labelled, rows)) if several else labelled(rows)
