"""Terms of any order, given as their variables' labels and a coefficient."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.support.errors import InputError, warn


def is_polynomial(terms: Mapping[Any, Any]) -> bool:
    """Whether its keys are sets of variables, and not just pairs."""
    all_products = all(isinstance(key, tuple | frozenset) for key in terms)
    return all_products and any(len(key) != 2 or isinstance(key, frozenset) for key in terms)


def from_terms(
    terms: Iterable[tuple[Any, Any]],
    kind: str | None,
    name: str = "model",
    labels: Iterable[Hashable] = (),
    scale: Any = 1,
    maximize: bool = False,
) -> Problem:
    """Build a problem from terms. `(u, u)` is u's linear term; in longer ones, two equal spins cancel."""
    if kind not in ("qubo", "ising"):
        raise InputError('terms of any order need kind="qubo" (variables of 0 and 1) or kind="ising" (spins)')
    builder, span = ModelBuilder(name, kind, maximize), (-1, 1, 2) if kind == "ising" else (0, 1, 1)
    for label in labels:
        builder.variable(label, *span)
    squared = None
    for key, given in terms:
        factors = sorted(key, key=repr) if isinstance(key, frozenset) else key
        places = [builder.variable(label, *span) for label in factors]
        if len(set(places)) < len(places):
            cancels = kind == "ising" and len(places) > 2
            squared = squared or (key if kind == "ising" and not cancels else None)
            places = [place for place, count in Counter(places).items() if count % 2 or not cancels]
        value = given if type(given) is float else exact_number(given, f"the coefficient of {key!r}")
        builder.add_term(places, value if scale == 1 else Fraction(value) * Fraction(scale))
    if squared:
        warn(
            f"read {squared!r} as the field of the spin {squared[0]!r}, and not as its square, which is 1; "
            f"write a field as {squared[:1]!r}, and a constant as ()"
        )
    return builder.build()
