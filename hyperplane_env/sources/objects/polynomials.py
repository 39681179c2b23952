"""Terms of any order, given as their variables' labels and a coefficient."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import VARIABLE_RANGES, ModelBuilder, check_model_size
from hyperplane_env.support.errors import InputError


def is_polynomial(terms: Mapping[Any, Any]) -> bool:
    """Whether its keys are sets of variables, and not just pairs."""
    all_products = all(isinstance(key, tuple | frozenset) for key in terms)
    return all_products and any(len(key) != 2 or isinstance(key, frozenset) for key in terms)


def from_terms(
    terms: Iterable[tuple[Any, Any]],
    kind: str | None,
    name: str = "model",
    labels: Collection[Hashable] = (),
    scale: Any = 1,
    maximize: bool = False,
) -> Problem:
    """Build a problem from terms. The square of a bit is that bit, and the square of a spin is 1."""
    if kind not in ("qubo", "ising"):
        raise InputError('terms of any order need kind="qubo" (variables of 0 and 1) or kind="ising" (spins)')
    builder = ModelBuilder(name, kind, maximize)
    span = VARIABLE_RANGES[kind]
    check_model_size(len(labels))
    for label in labels:
        builder.variable(label, *span)
    square = None
    has_fields = False
    for key, given in terms:
        factors = sorted(key, key=repr) if isinstance(key, frozenset) else key
        places = [builder.variable(label, *span) for label in factors]
        value = given if type(given) is float else exact_number(given, f"the coefficient of {key!r}")
        if len(places) == 1:
            has_fields = True
        if len(set(places)) < len(places):
            if kind == "ising" and len(places) == 2 and value:
                square = key
            places = [place for place, count in Counter(places).items() if count % 2 or kind == "qubo"]
        builder.add_term(places, value if scale == 1 else Fraction(value) * Fraction(scale))
    if square and not has_fields:  # among pairs alone, the diagonal holds the fields
        raise InputError(
            f"the term {square!r} could be the square of a spin, which is 1, or its field; write a field "
            f"with the spin once, as {square[:1]!r}, and a constant as ()"
        )
    return builder.build()
