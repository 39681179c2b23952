"""Converting the models of dimod, which is part of D-Wave's Ocean."""

from fractions import Fraction
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.sources.modelling import ModelBuilder
from hyperplane_env.sources.objects.known import is_of
from hyperplane_env.sources.objects.pairs import arcs_of
from hyperplane_env.sources.objects.polynomials import from_terms

_STEPS = {"BINARY": 1, "SPIN": 2, "INTEGER": 1, "REAL": 0}


def _kind(model: Any) -> str:
    return "ising" if model.vartype.name == "SPIN" else "qubo"


def from_ocean(model: Any, name: str = "model") -> Problem | None:
    if is_of(model, "dimod", "BinaryQuadraticModel"):
        return _from_binary(model, name)
    if is_of(model, "dimod", "BinaryPolynomial"):
        return from_terms(model.items(), _kind(model), name, sorted(model.variables, key=repr))
    if is_of(model, "dimod", "DiscreteQuadraticModel"):
        return _from_discrete(model, name)
    if is_of(model, "dimod", "QuadraticModel"):
        return _with_objective(model, model, name).build()
    if is_of(model, "dimod", "ConstrainedQuadraticModel"):
        return _from_constrained(model, name)
    return None


def _from_binary(model: Any, name: str) -> Quadratic:
    labels = tuple(model.variables)
    if model.dtype == object:  # its vectors would be rounded to floats
        terms = [*((v, v, bias) for v, bias in model.linear.items()), *model.iter_quadratic()]
        arcs = arcs_of({label: at for at, label in enumerate(labels)}, terms)
        offset = model.offset
    else:
        linear, (tails, heads, weights), offset = model.to_numpy_vectors(labels)
        own = np.arange(len(labels))
        arcs = Arcs(labels, np.append(tails, own), np.append(heads, own), np.append(weights, linear))
    return build_quadratic(arcs, _kind(model), name, exact_number(offset, "the offset"))


def _with_objective(model: Any, objective: Any, name: str) -> ModelBuilder:
    builder = ModelBuilder(name)
    for label in model.variables:
        step = _STEPS[model.vartype(label).name]
        builder.variable(label, model.lower_bound(label), model.upper_bound(label), step)
    builder.add_term((), objective.offset)
    for *labels, bias in (*objective.iter_linear(), *objective.iter_quadratic()):
        builder.add_term([builder.places[label] for label in labels], bias)
    return builder


def _from_constrained(model: Any, name: str) -> Problem:
    builder = _with_objective(model, model.objective, name)
    for label, constraint in model.constraints.items():
        terms = (*constraint.lhs.iter_linear(), *constraint.lhs.iter_quadratic())
        entries = [
            (builder.product(builder.places[one] for one in own), bias) for *own, bias in terms if bias
        ]
        bound = Fraction(float(constraint.rhs)) - Fraction(float(constraint.lhs.offset))
        if not constraint.lhs.is_soft():
            builder.add_comparison(entries, constraint.sense.value, bound, label)
            continue
        signs = {"<=": (1,), ">=": (-1,), "==": (1, -1)}[constraint.sense.value]
        forms = [([(place, sign * bias) for place, bias in entries], float(-sign * bound)) for sign in signs]
        miss = builder.maximum(forms, f"the miss of the soft constraint {label!r}", low=0)
        factors = [miss, miss] if constraint.lhs.penalty() == "quadratic" else [miss]
        builder.add_term(factors, constraint.lhs.weight())
    return builder.build()


def _from_discrete(model: Any, name: str) -> Problem:
    """Convert a discrete model. A variable's value is the number of its case."""
    builder = ModelBuilder(name)
    vectors = model.to_numpy_vectors(return_offset=True)
    counts = np.diff(vectors.case_starts.astype(np.int64), append=len(vectors.linear_biases))
    for label, count in zip(model.variables, counts.tolist(), strict=True):
        builder.variable(label, 0, count - 1)
    owners = np.repeat(np.arange(len(counts)), counts).tolist()
    cases = (np.arange(len(owners)) - np.repeat(vectors.case_starts.astype(np.int64), counts)).tolist()
    builder.add_term((), vectors.offset)
    pairs = zip(*(part.tolist() for part in vectors.quadratic), strict=True)
    for *ends, bias in (*enumerate(vectors.linear_biases.tolist()), *pairs):
        builder.add_term([owners[end] for end in ends], bias, [cases[end] for end in ends])
    return builder.build()
