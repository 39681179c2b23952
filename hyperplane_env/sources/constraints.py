"""The keyword `constraints`: constraints to add to a problem that is loaded."""

import difflib
import json
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import SENSES, VARIABLE_RANGES, ModelBuilder, numbered_names
from hyperplane_env.sources.objects.known import is_mapping, is_of, is_row, type_name
from hyperplane_env.sources.objects.matrices import loosely
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.text import label_texts

_WORD = re.compile(r"[^\W\d_]+")
_NUMBER = re.compile(r"(?:^-)?\d+")
_SIMILARITY = 0.75  # two swapped letters in a name of four still count as a misspelling
_MOST_COMPARISONS = 200_000  # of one name with another, which take about a second
_SHOWN_CHARACTERS = 80  # A message quotes this much of a constraint that is wrong, which is about one line.
_FORMS = "a scipy.optimize.LinearConstraint, or ({variable: coefficient}, '<=' or '>=' or '==', number)"


def constrained(problem: Problem, constraints: Any) -> Problem:
    """Add constraints to a problem. They are named by their keys in a dict, and else numbered from 0."""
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
            raise InputError(f"a constraint must be {_FORMS}, not {_described(one)}")
    new = builder.labels[len(problem.labels) :]
    if new:
        _refuse_misspellings(new, problem.labels)
        _refuse_unconnected(builder, problem.labels)
    return builder.build()


def _described(given: Any) -> str:
    return str(given)[:_SHOWN_CHARACTERS] if is_row(given) else type_name(given)


def _spelling(label: Hashable) -> tuple[str, tuple[str, ...]]:
    """A name's letters, and its indices: the numbers in it, and its lone letters, as in `item_a`."""
    text = loosely(label)
    words = _WORD.findall(text)
    numbers = [digits.lstrip("0") for digits in _NUMBER.findall(text)]
    return "".join(words), (*numbers, *(word for word in words if len(word) == 1))


def _refuse_misspellings(new: list[Hashable], known: Sequence[Hashable]) -> None:
    """Refuse a new name that has the same indices as a known one, and nearly the same letters."""
    by_indices: dict[tuple[str, ...], dict[str, Hashable]] = defaultdict(dict)
    for label in known:
        letters, indices = _spelling(label)
        by_indices[indices][letters] = label
    comparisons = 0
    for label in new:
        letters, indices = _spelling(label)
        alike = by_indices[indices]
        near = [letters] if letters in alike else []
        if not near and comparisons < _MOST_COMPARISONS:
            comparisons += len(alike)
            near = difflib.get_close_matches(letters, alike, n=1, cutoff=_SIMILARITY)
        if near:
            raise InputError(
                f"a constraint names {label!r}, which the objective lacks; did you mean {alike[near[0]]!r}? "
                f"{_how_to_declare(label)}"
            )


def _refuse_unconnected(builder: ModelBuilder, known: Sequence[Hashable]) -> None:
    """Refuse a new variable that no constraints tie to the objective, since it would bind nothing."""
    groups = builder.connected_groups()
    of_the_objective = set(groups[: len(known)].tolist())
    for label in builder.labels[len(known) :]:
        if groups[builder.places[label]] not in of_the_objective:
            raise InputError(
                f"a constraint names {label!r}, but nothing ties that to the objective's variables (such as "
                f"{_examples(known)}). {_how_to_declare(label)}"
            )


def _how_to_declare(label: Hashable) -> str:
    return f"If {label!r} is a variable of its own, put it in the objective with the coefficient 0"


def _examples(labels: Sequence[Hashable]) -> str:
    return ", ".join(map(repr, labels[:3]))


def _is_matrix(one: Any) -> bool:
    return is_of(one, "scipy.optimize", "LinearConstraint")


def _is_comparison(one: Any) -> bool:
    if not is_row(one) or len(one) != 3:
        return False
    terms, sense, _ = one
    return is_mapping(terms) and isinstance(sense, str)


def _add_matrix(builder: ModelBuilder, problem: Problem, constraint: Any, name: Hashable) -> None:
    """Columns are in the order of the labels; or, if those are 0 to n - 1, they are the labels."""
    matrix = sparse.csr_array(constraint.A, copy=True)
    labels = problem.labels
    if matrix.shape[1] != len(labels):
        raise InputError(
            f"a LinearConstraint has {matrix.shape[1]} columns, but the problem has {len(labels)} variables"
        )
    if set(labels) == set(range(len(labels))):
        matrix = sparse.csr_array(matrix[:, np.array(labels)])
    matrix.sum_duplicates()
    count = matrix.shape[0]
    names = None if name is None else numbered_names(name, count)
    lower = np.broadcast_to(constraint.lb, count)
    upper = np.broadcast_to(constraint.ub, count)
    builder.add_matrix(matrix, lower, upper, names)


def _add_comparison(builder: ModelBuilder, problem: Problem, comparison: Any, name: Hashable) -> None:
    terms, sense, bound = comparison
    if sense == "=":
        sense = "=="
    if sense not in SENSES:
        raise InputError(f"a constraint's sense must be '<=', '>=' or '==', not {sense!r}")
    entries = []
    for label, coefficient in terms.items():
        entries.append((_column(builder, problem, label), coefficient))
    builder.add_comparison(entries, sense, bound, name)


def _column(builder: ModelBuilder, problem: Problem, label: Hashable) -> int:
    """A variable that the objective lacks is a new one, unless the problem comes with all of its own."""
    if label in builder.places:
        return builder.places[label]
    if isinstance(label, tuple):
        unknown = [part for part in label if part not in builder.places]
        if label and not unknown:
            return builder.product(builder.places[part] for part in label)
        if not label:
            raise InputError("a constraint has the constant term (); move it to the constraint's number")
        if len(unknown) < len(label) or not any(isinstance(known, tuple) for known in problem.labels):
            raise InputError(
                f"the product {label!r} in a constraint names {unknown[0]!r}, which is not a variable "
                f"of this problem (such as {_examples(problem.labels)}). {_how_to_declare(unknown[0])}"
            )
    if isinstance(problem.labels, range) or builder.kind not in ("qubo", "ising"):
        raise InputError(
            f"a constraint names {label!r}, which is not a variable of this problem "
            f"(such as {_examples(problem.labels)})"
        )
    return builder.variable(label, *VARIABLE_RANGES[builder.kind])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, and refuse a repeated name, of which Python would keep only the last entry."""
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries:
            raise InputError(f"it has the name {name!r} twice in one object")
        entries[name] = value
    return entries


def read_constraints(path: Path, problem: Problem, encoding: str | None) -> Any:
    """Read constraints `[{variable: coefficient}, sense, number]` from a JSON list, or an object by name."""
    labels = dict(zip(label_texts(problem.labels), problem.labels, strict=True))

    def labelled(constraint: Any) -> Any:
        if not _is_comparison(constraint):
            return constraint
        terms, sense, bound = constraint
        return {labels.get(text, text): value for text, value in terms.items()}, sense, bound

    try:
        text = decode(path.read_bytes(), encoding)
        given = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError as error:
        raise InputError(f"--constraints {path}: {error}") from None
    except OSError as error:
        raise InputError(f"--constraints {path} cannot be read ({error.strerror})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"--constraints {path} is not valid JSON: {error}") from None
    if isinstance(given, dict):
        return {name: labelled(constraint) for name, constraint in given.items()}
    if isinstance(given, list) and not _is_comparison(given):
        return [labelled(constraint) for constraint in given]
    return labelled(given)
