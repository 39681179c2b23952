"""Random models, and their solutions by brute force in exact fractions."""

import itertools
import math
import operator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hyperplane_env.solver.family import Fixed
from hyperplane_env.solver.models.terms import ModelTerms
from hyperplane_env.sources.modelling import ModelBuilder

HOLDS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}
NUMBERS = (
    lambda rng: int(rng.integers(-9, 10)),
    lambda rng: int(rng.integers(-(10**12), 10**12)),
    lambda rng: float(rng.normal()),
    lambda rng: float(rng.integers(-99, 99)) / 100,
)


class Tiny(NamedTuple):
    domains: list  # a range for each variable
    terms: list  # its variables, which may repeat, and its coefficient
    constraints: list  # {variable: coefficient}, sense, bound
    maximize: bool

    def value(self, x):
        return sum(Fraction(c) * math.prod(x[v] for v in own) for own, c in self.terms)

    def broken(self, x):
        sums = [sum(c * x[v] for v, c in entries.items()) for entries, *_ in self.constraints]
        return [
            at for at, (_, sense, bound) in enumerate(self.constraints) if not HOLDS[sense](sums[at], bound)
        ]

    def values(self, fixed=()):
        """Of all feasible assignments, best first."""
        domains = [[fixed[v]] if v in fixed else own for v, own in enumerate(self.domains)]
        feasible = (x for x in itertools.product(*domains) if not self.broken(x))
        return sorted(map(self.value, feasible), reverse=self.maximize)

    def problem(self):
        builder = ModelBuilder(maximize=self.maximize)
        for label, own in enumerate(self.domains):
            builder.variable(label, own[0], own[-1], own.step)
        for term in self.terms:
            builder.add_term(*term)
        for entries, sense, bound in self.constraints:
            builder.add_comparison(entries.items(), sense, bound)
        return builder.build()

    def solver_terms(self):
        return ModelTerms(self.problem(), False, Fixed(np.zeros(0, int), np.zeros(0, int)))


def tiny(seed, most_points=200):
    """Bits, spins and integers; of order one to four; with constraints. About a third are infeasible."""
    rng = np.random.default_rng(seed)
    domains = []
    kinds = [[range(2)], [range(-1, 2, 2)], [range(2), range(-1, 2, 2), range(-2, 3), range(3), range(4, 5)]]
    choices = kinds[rng.choice(3, p=[0.55, 0.15, 0.3])]
    while math.prod(map(len, domains)) * 2 <= most_points:
        domains.append(choices[rng.integers(len(choices))])
    n = len(domains)
    order = rng.choice([1, 2, 2, 3, 4])
    number = NUMBERS[rng.integers(len(NUMBERS))]
    terms = [(rng.integers(n, size=rng.integers(order + 1)).tolist(), number(rng)) for _ in range(4 * n)]
    planted = [own[rng.integers(len(own))] for own in domains]
    constraints = []
    for _ in range(rng.integers(1, 5)):
        members = rng.choice(n, rng.integers(1, n + 1), replace=False).tolist()
        style = rng.integers(3)
        unit = [1, 1, 0.25, 10**9][rng.integers(4)]
        entries = {v: unit * (1, int(rng.integers(1, 9)), int(rng.integers(-5, 6)))[style] for v in members}
        bound = sum(c * planted[v] for v, c in entries.items()) + unit * int(rng.choice([0, 0, 0, 1, -2, 4]))
        constraints.append((entries, list(HOLDS)[rng.integers(3)], bound))
    return Tiny(domains, terms, constraints, bool(rng.integers(2)))
