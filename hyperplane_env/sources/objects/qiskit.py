"""qiskit's Pauli terms and quadratic programs."""

import numbers
import re
from collections.abc import Sequence
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder, check_model_size
from hyperplane_env.sources.objects.known import is_listing, is_of, is_row
from hyperplane_env.sources.objects.polynomials import from_terms
from hyperplane_env.support.errors import InputError

_LABEL = re.compile(r"(?P<minus>-?)(?P<imaginary>i?)(?P<letters>[IXYZ]*)")
_SENSES = {"LE": "<=", "GE": ">=", "EQ": "=="}


def _label(first: Any) -> Any:
    return first.to_label() if is_of(first, "qiskit.quantum_info", "Pauli") else first


def is_pauli_term(row: Any) -> bool:
    """Whether it is like `("ZZI", c)`, or like the sparse form `("ZZ", [2, 1], c)`."""
    if not is_row(row) or len(row) not in (2, 3) or not isinstance(row[-1], numbers.Number):
        return False
    label = _label(row[0])
    parts = _LABEL.fullmatch(label) if isinstance(label, str) else None
    if not parts:
        return False
    return is_row(row[1]) if len(row) == 3 else bool(parts["letters"])


def pauli_terms(source: Any) -> list[Any]:
    """The terms of an operator, or of a dict or a listing of Pauli terms. Anything else has none."""
    if is_of(source, "qiskit.quantum_info", "SparsePauliOp"):
        return list(source.to_list())
    if is_of(source, "qiskit.quantum_info", "PauliList"):
        return [(label, 1) for label in source.to_labels()]
    if not isinstance(source, dict) and not is_listing(source):
        return []
    terms = source.items() if isinstance(source, dict) else source
    return list(terms) if all(map(is_pauli_term, terms)) else []


def from_paulis(rows: Sequence[Sequence[Any]], offset: Any = 0.0) -> Problem:
    """An Ising model. A spin is its qubit's eigenvalue of Z, and a label has qubit 0 rightmost."""
    terms = []
    widths: set[int] = set()
    highest = -1
    for first, *qubits, given in rows:
        label = _label(first)
        parts = _LABEL.fullmatch(label)
        assert parts
        minus, imaginary, letters = parts.groups()
        if qubits:
            places = list(qubits[0])
        else:
            places = list(reversed(range(len(letters))))
            widths.add(len(letters))
        one_each = len(set(places)) == len(places) == len(letters)
        are_qubits = all(isinstance(at, numbers.Integral) and int(at) >= 0 for at in places)
        if len(widths) > 1 or not one_each or not are_qubits:
            raise InputError(f"the Pauli term {label!r} must have one letter for each of its qubits")
        if set(letters) - set("IZ"):
            raise InputError(f"the Pauli term {label!r} has X or Y; only Z and I make an Ising model")
        spins = [int(at) for at, letter in zip(places, letters, strict=True) if letter == "Z"]
        if imaginary:
            given = given * 1j
        if isinstance(given, numbers.Complex) and not given.imag:
            given = given.real
        value = exact_number(given, f"the coefficient of {label!r}")
        if minus:
            value = -value
        highest = max([highest, *places])
        terms.append((spins, value))
    check_model_size(highest + 1)
    if offset:
        terms.append(([], offset))
    return from_terms(terms, "ising", "Ising", range(highest + 1))


def from_program(program: Any) -> Problem:
    """Convert a qiskit program, keeping its sense and its variables' names."""
    builder = ModelBuilder(program.name or "program")
    objective = program.objective
    builder.maximize = objective.sense.name == "MAXIMIZE"
    for variable in program.variables:
        integer = variable.vartype.name != "CONTINUOUS"
        builder.variable(variable.name, variable.lowerbound, variable.upperbound, integer)
    terms = {(): objective.constant} | {(at,): value for at, value in objective.linear.to_dict().items()}
    for places, value in (terms | objective.quadratic.to_dict()).items():
        builder.add_term(places, value)
    for constraint in (*program.linear_constraints, *program.quadratic_constraints):
        entries = list(constraint.linear.to_dict().items())
        if hasattr(constraint, "quadratic"):
            for pair, value in constraint.quadratic.to_dict().items():
                entries.append((builder.product(pair), value))
        builder.add_comparison(entries, _SENSES[constraint.sense.name], constraint.rhs, constraint.name)
    return builder.build()
