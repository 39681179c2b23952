"""qiskit's Pauli terms and quadratic programs."""

import numbers
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.known import is_of, is_row
from hyperplane_env.sources.objects.pairs import arcs_of
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import MAX_WEIGHT, check_size

_LABEL = re.compile(r"(-?)(i?)([IXYZ]*)")


def _label(first: Any) -> Any:
    return first.to_label() if is_of(first, "qiskit.quantum_info", "Pauli") else first


def is_pauli_term(row: Any) -> bool:
    """`("ZZI", c)`, or the sparse form `("ZZ", [2, 1], c)`."""
    if not is_row(row) or len(row) not in (2, 3) or not isinstance(row[-1], numbers.Number):
        return False
    label = _label(row[0])
    if not isinstance(label, str) or not (parts := _LABEL.fullmatch(label)):
        return False
    return is_row(row[1]) if len(row) == 3 else bool(parts[3])


def from_paulis(rows: Sequence[Sequence[Any]]) -> Listing:
    """An Ising model. A spin is its qubit's eigenvalue of Z, and a label has qubit 0 rightmost."""
    terms, offset, widths, highest = [], Fraction(0), set(), -1
    for first, *qubits, given in rows:
        parts = _LABEL.fullmatch(label := _label(first))
        assert parts
        minus, imaginary, letters = parts.groups()
        places = list(qubits[0]) if qubits else list(range(len(letters)))[::-1]
        widths |= set() if qubits else {len(letters)}
        if (
            len(widths) > 1
            or len(set(places)) != len(letters)
            or len(places) != len(letters)
            or not all(isinstance(at, numbers.Integral) and int(at) >= 0 for at in places)
        ):
            raise InputError(f"the Pauli term {label!r} must have one letter for each of its qubits")
        if set(letters) - set("IZ"):
            raise InputError(f"the Pauli term {label!r} has X or Y; only Z and I make an Ising model")
        if len(spins := [int(at) for at, letter in zip(places, letters, strict=True) if letter == "Z"]) > 2:
            raise InputError(
                f"{label!r} is a term of {len(spins)} variables; only terms of one or two can be read"
            )
        given = given * 1j if imaginary else given
        real = given.real if isinstance(given, numbers.Complex) and not given.imag else given
        value = exact_number(real, f"the coefficient of {label!r}") * (-1 if minus else 1)
        if not abs(value) <= MAX_WEIGHT:
            raise InputError(
                f"the coefficient of {label!r} is {given!r}; it must be finite, up to {MAX_WEIGHT:g}"
            )
        highest = max([highest, *places])
        if spins:
            terms.append((spins[0], spins[-1], value))
        else:
            offset += Fraction(value)
    check_size(highest + 1)
    return Listing(arcs_of({qubit: qubit for qubit in range(highest + 1)}, terms), "ising", offset)


def from_program(program: Any) -> Listing:
    """In its own sense, and under its variables' names."""
    if constraints := [*program.linear_constraints, *program.quadratic_constraints]:
        raise InputError(
            f"this QuadraticProgram has constraints, such as {constraints[0].name!r}, which cannot be read; "
            "qiskit's QuadraticProgramToQubo turns them into penalties"
        )
    for variable in program.variables:
        if variable.vartype.name == "CONTINUOUS" or (variable.lowerbound, variable.upperbound) != (0, 1):
            raise InputError(f"the QuadraticProgram's variable {variable.name!r} is not binary")
    objective, names = program.objective, [variable.name for variable in program.variables]
    terms = [(names[i], names[i], value) for i, value in objective.linear.to_dict().items()]
    terms += [(names[i], names[j], value) for (i, j), value in objective.quadratic.to_dict().items()]
    arcs = arcs_of({name: at for at, name in enumerate(names)}, terms)
    return Listing(
        arcs,
        "qubo",
        exact_number(objective.constant, "the constant"),
        maximize=objective.sense.name == "MAXIMIZE",
    )
