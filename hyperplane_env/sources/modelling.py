"""Building a model from variables, terms and constraints, as every source of models does."""

import math
from array import array
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import exact_array, exact_number, fractions, unsettled
from hyperplane_env.problems.feasibility import TOLERANCE, rounded_inward
from hyperplane_env.problems.graph import Arcs, Pairs
from hyperplane_env.problems.mixed.linear import LinearProgram, has_linear_objective
from hyperplane_env.problems.mixed.model import MixedModel
from hyperplane_env.problems.mixed.ranges import implied_ranges, unbounded
from hyperplane_env.problems.mixed.reduced import reduced_model
from hyperplane_env.problems.model import PLAIN, Constraint, LinearRows, Model, Polynomial
from hyperplane_env.problems.problem import Domain, Problem
from hyperplane_env.problems.quadratic import Quadratic, build_quadratic
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import MAX_NODES, MAX_ORDER, MAX_TERMS, MAX_WEIGHT, check_memory

SENSES = ("<=", ">=", "==")
VARIABLE_RANGES = {"qubo": Domain(0, 1, 1), "ising": Domain(-1, 1, 2)}  # by the kind of problem
INFINITE = 1e20  # A variable's bound of this size or more means no bound, as in other solvers.
VARIABLE_BYTES = 600  # peak memory for each variable of a model, and about as much for each constraint


def check_model_size(variables: int, constraints: int = 0) -> None:
    """Refuse a size that a header or a shape declares, before anything is built for it."""
    if variables > MAX_NODES or constraints > MAX_NODES:
        raise InputError(
            f"a model of {variables:,} variables and {constraints:,} constraints is past the limit of "
            f"{MAX_NODES:,} of each"
        )
    check_memory(VARIABLE_BYTES * (variables + constraints), "a model of this size", "split it")


def limits_of(sense: str, bound: Any) -> tuple[Any, Any]:
    """The lower and the upper limit that a comparison with `bound` sets."""
    if sense == "<=":
        return -math.inf, bound
    if sense == ">=":
        return bound, math.inf
    if sense == "==":
        return bound, bound
    raise ValueError(f"unknown sense {sense!r}")


def numbered_names(name: Hashable, count: int) -> list[Hashable]:
    """Names for the constraints that a user gave together under one name."""
    if count == 1:
        return [name]
    return [f"{name}[{at}]" for at in range(count)]


class _Terms(NamedTuple):
    """Terms of the objective. These are the arrays of a `Polynomial`, with orders in place of starts."""

    orders: np.ndarray
    variables: np.ndarray
    cases: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True)
class _Helper:
    """The label of a column that is not one of the user's variables."""

    key: Hashable


class ModelBuilder:
    def __init__(self, name: str = "model", kind: str = "model", maximize: bool = False) -> None:
        self.name = name
        self.kind = kind
        self.maximize = maximize
        self.ceiling: float | None = None
        self.places: dict[Hashable, int] = {}
        self._ranges: list[tuple[float, float, int]] = []  # with a step of 0 for a continuous variable
        self._terms: list[_Terms] = []  # those that were added in bulk
        # The next four hold the terms that were added one by one.
        self._orders = array("q")
        self._factors = array("q")
        self._cases = array("q")
        self._coefficients = list[Any]()
        self._constraints = LinearRows.none()
        self._single_constraints = list[Constraint]()
        self._products: dict[int, tuple[int, ...]] = {}
        self._maxima: dict[int, tuple[int, ...]] = {}

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """A builder that starts from a loaded problem. A graph becomes its cut, to be maximised."""
        kind = getattr(problem, "kind", "maxcut")
        builder = cls(problem.name, kind, getattr(problem, "maximize", True) or kind == "maxsat")
        builder.ceiling = getattr(problem, "ceiling", None)
        builder.places = {label: place for place, label in enumerate(problem.labels)}
        lows_highs_steps = (np.broadcast_to(part, len(problem.labels)).tolist() for part in problem.domain)
        builder._ranges = list(zip(*lows_highs_steps, strict=True))
        if isinstance(problem, Model):
            starts, variables, cases, coefficients = problem.polynomial
            builder._terms = [_Terms(np.diff(starts), variables, cases, coefficients)]
            builder._constraints = problem.rows
            stated = problem.declared or problem.ranges
            builder._ranges = list(zip(*(part.tolist() for part in stated), strict=True))
            if isinstance(problem, MixedModel):
                builder._products = dict(problem.products)
                builder._maxima = dict(problem.maxima)
                helpers = range(len(problem.labels), len(builder._ranges))
                builder.places |= {_Helper(problem.products.get(at, at)): at for at in helpers}
        elif isinstance(problem, Quadratic):
            exact = unsettled(problem.coefficients, problem.lost)
            pairs, linear, offset = np.split(exact, [problem.num_edges, -1])
            builder.add_terms(pairs, problem.tails, problem.heads)
            builder.add_terms(linear, np.arange(problem.num_nodes))
            builder.add_terms(offset)
            hard_clauses = [] if problem.hard is None else problem.hard.tolist()
            for number, clause in enumerate(hard_clauses, 1):
                literals = [(literal >> 1, literal & 1) for literal in clause]
                builder.add_hard_clause(literals, f"hard clause {number}")
        elif isinstance(problem, Pairs):
            weights = problem.arcs().weights
            builder.add_terms(weights, problem.tails)
            builder.add_terms(weights, problem.heads)
            builder.add_terms(-2 * weights, problem.tails, problem.heads)
        else:
            raise InputError(f"a {type(problem).__name__} takes no constraints")
        return builder

    def variable(self, label: Hashable, low: float = 0, high: float = 1, step: int = 1) -> int:
        """Return a variable's index, adding it if it is new. The first mention of a label sets its range."""
        place = self.places.get(label)
        if place is None:
            place = len(self._ranges)
            self.places[label] = place
            self._ranges.append((low, high, step))
        return place

    @property
    def labels(self) -> list[Hashable]:
        """The labels of the user's variables, without those of the helpers."""
        return [label for label in self.places if not isinstance(label, _Helper)]

    def product(self, variables: Iterable[int]) -> int:
        """The column that stands for a product of variables in constraints."""
        factors = tuple(sorted(map(int, variables)))
        if len(factors) == 1:
            return factors[0]
        ranges = (self._ranges[at] for at in factors)
        integer = all(step for _, _, step in ranges)
        place = self.variable(_Helper(factors), -math.inf, math.inf, int(integer))
        self._products[place] = factors
        return place

    def maximum(
        self, forms: Iterable[tuple[Sequence[tuple[int, Any]], Any]], name: str, low: float = -math.inf
    ) -> int:
        """A column for the largest of `low` and some linear forms, each given as entries and a constant."""
        place = self.variable(_Helper(len(self._ranges)), low, math.inf, 0)
        first = self._constraint_count
        for entries, constant in forms:
            self.add_comparison([*entries, (place, -1.0)], "<=", -constant, name)
        self._maxima[place] = tuple(range(first, self._constraint_count))
        return place

    def add_term(
        self, variables: Sequence[int], coefficient: Any, cases: Sequence[int] | None = None
    ) -> None:
        if len(variables) > MAX_ORDER:
            raise InputError(f"a term of {len(variables):,} factors is past the limit of {MAX_ORDER:,}")
        self._orders.append(len(variables))
        self._factors.extend(variables)
        self._cases.extend([PLAIN] * len(variables) if cases is None else cases)
        exact = coefficient if type(coefficient) is float else exact_number(coefficient, "a coefficient")
        self._coefficients.append(exact)
        self._check_size(len(self._factors))

    def add_terms(self, coefficients: np.ndarray, *variables: np.ndarray) -> None:
        """Add terms of one order, given an array of variables for each factor."""
        self._check_size(len(coefficients) * len(variables))
        used = np.flatnonzero(coefficients != 0)
        factors = np.array([own[used] for own in variables], np.int64).T.ravel()
        orders = np.full(len(used), len(variables))
        cases = np.full(len(factors), PLAIN)
        self._terms.append(_Terms(orders, factors, cases, exact_array(coefficients[used])))

    def _check_size(self, factors: int) -> None:
        if factors > MAX_TERMS:
            raise InputError(f"the model is past the limit of {MAX_TERMS:,} factors or entries")

    def add_constraint(
        self, entries: Iterable[tuple[int, Any]], lower: Any, upper: Any, name: Hashable = None
    ) -> None:
        coefficients: dict[int, Any] = {}
        for place, value in entries:
            if type(value) is not float:
                value = exact_number(value, f"a coefficient of the constraint {name!r}")
            if place in coefficients:
                value = exact_number(Fraction(coefficients[place]) + Fraction(value), "")
            coefficients[place] = value
        what = f"a bound of the constraint {name!r}"
        lower = exact_number(lower, what)
        upper = exact_number(upper, what)
        if name is None:
            name = self._constraint_count
        self._single_constraints.append(Constraint(coefficients, lower, upper, name))

    def add_comparison(
        self, entries: Iterable[tuple[int, Any]], sense: str, bound: Any, name: Hashable = None
    ) -> None:
        lower, upper = limits_of(sense, bound)
        self.add_constraint(entries, lower, upper, name)

    def add_matrix(
        self,
        matrix: sparse.csr_array,
        lower: np.ndarray,
        upper: np.ndarray,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        """Add a constraint for each row of a matrix."""
        if names is None:
            names = range(self._constraint_count, self._constraint_count + len(lower))
        constraints = LinearRows(
            starts=matrix.indptr.astype(np.int64),
            variables=matrix.indices.astype(np.int64),
            coefficients=exact_array(matrix.data),
            lower=exact_array(lower),
            upper=exact_array(upper),
            names=names,
        )
        self.add_constraints(constraints)

    def add_constraints(self, constraints: LinearRows) -> None:
        self._check_size(len(constraints.variables))
        self._gather_constraints()
        self._constraints = self._constraints.followed_by(constraints)

    def add_hard_clause(self, literals: Sequence[tuple[int, int]], name: Hashable) -> None:
        """Require one of the literals, each of which is a variable's place and the value that meets it."""
        distinct = set(literals)
        negated = sum(not value for _, value in distinct)
        self.add_comparison(((place, 2.0 * value - 1) for place, value in distinct), ">=", 1 - negated, name)

    @property
    def _constraint_count(self) -> int:
        return len(self._constraints.names) + len(self._single_constraints)

    def _gather_constraints(self) -> None:
        if self._single_constraints:
            self._constraints = self._constraints.followed_by(LinearRows.listed(self._single_constraints))
            self._single_constraints = []

    def connected_groups(self) -> np.ndarray:
        """A number for each column, which is the same for those that constraints or products tie together."""
        from scipy.sparse import csgraph

        self._gather_constraints()
        constraints = self._constraints
        first_in_constraint = constraints.variables[constraints.starts[constraints.owners]]
        in_products = [(column, factor) for column, own in self._products.items() for factor in own]
        ties = np.hstack(
            [[first_in_constraint, constraints.variables], np.array(in_products, np.int64).reshape(-1, 2).T]
        )
        columns = len(self.places)
        graph = sparse.coo_array((np.ones(ties.shape[1]), tuple(ties)), shape=(columns, columns))
        _, groups = csgraph.connected_components(graph, directed=False)
        return groups

    def build(self) -> Model | Quadratic:
        """Build the model. One that is only a QUBO or an Ising model becomes a `Quadratic`.

        The methods for cuts solve those better than the methods for models do.
        """
        labels = tuple(self.labels)
        if not labels:
            raise InputError("the problem has no nodes or variables")
        check_model_size(len(labels))
        self._gather_constraints()
        polynomial = self._polynomial()
        self._check_numbers(polynomial)
        ranges = self._declared_ranges()
        has_helpers = len(labels) < len(self.places)
        integers = None if has_helpers else _integer_ranges(ranges, self._constraints)
        if integers is None:
            return self._mixed_model(labels, ranges, polynomial)
        implied = (integers.low != ranges.low) | (integers.high != ranges.high)
        model = Model(
            labels=labels,
            ranges=integers,
            polynomial=polynomial,
            rows=self._constraints,
            name=self.name,
            kind=self.kind,
            maximize=self.maximize,
            ceiling=self.ceiling,
            declared=ranges if implied.any() else None,
        )
        return _as_quadratic(model) or model

    def _polynomial(self) -> Polynomial:
        singles = _Terms(
            orders=np.array(self._orders, np.int64),
            variables=np.array(self._factors, np.int64),
            cases=np.array(self._cases, np.int64),
            coefficients=exact_array(self._coefficients),
        )
        terms = _Terms(*map(np.concatenate, zip(singles, *self._terms, strict=True)))
        starts = np.append(0, np.cumsum(terms.orders))
        return Polynomial(starts, terms.variables, terms.cases, terms.coefficients)

    def _mixed_model(self, labels: Sequence[Hashable], ranges: Domain, polynomial: Polynomial) -> MixedModel:
        # The helpers move behind the user's variables.
        order = np.argsort([isinstance(label, _Helper) for label in self.places], kind="stable")
        moved = np.argsort(order)
        mixed = MixedModel(
            labels=labels,
            ranges=Domain(*(part[order] for part in ranges)),
            polynomial=polynomial._replace(variables=moved[polynomial.variables]),
            rows=self._constraints._replace(variables=moved[self._constraints.variables]),
            name=self.name,
            kind=self.kind,
            maximize=self.maximize,
            ceiling=self.ceiling,
            products={moved.item(at): tuple(moved[list(own)].tolist()) for at, own in self._products.items()},
            maxima={moved.item(at): own for at, own in self._maxima.items()},
        )
        # Each of these calls raises an error now for a model that could not be solved later.
        if not has_linear_objective(mixed):
            reduced_model(mixed)
        elif mixed.products:
            LinearProgram(mixed)
        return mixed

    def _declared_ranges(self) -> Domain:
        low, high, step = np.array(self._ranges, np.float64).T
        low[low <= -INFINITE] = -np.inf
        high[high >= INFINITE] = np.inf
        low = np.where(step, rounded_inward(low, np.ceil, TOLERANCE), low)
        high = np.where(step, rounded_inward(high, np.floor, TOLERANCE), high)
        empty = ~(low <= high) | (low == np.inf) | (high == -np.inf)
        if empty.any():
            place = int(empty.argmax())
            what = "integer value" if step[place] else "value"
            raise InputError(f"the bounds of the variable {list(self.places)[place]!r} leave it no {what}")
        return Domain(low, high, step.astype(np.int64))

    def _check_numbers(self, polynomial: Polynomial) -> None:
        constraints = self._constraints
        labels = list(self.places)
        wrong_terms = np.flatnonzero(~(np.abs(polynomial.coefficients.astype(float)) <= MAX_WEIGHT))
        if len(wrong_terms):
            at = wrong_terms[0]
            factors = polynomial.variables[polynomial.starts[at] : polynomial.starts[at + 1]]
            term = tuple(labels[place] for place in factors)
            raise InputError(
                f"the coefficient of {term!r} is NaN or too large; it must be finite, up to {MAX_WEIGHT:g}"
            )
        lower = constraints.lower.astype(float)
        upper = constraints.upper.astype(float)
        wrong_entries = np.flatnonzero(~(np.abs(constraints.coefficients.astype(float)) <= MAX_WEIGHT))
        with_wrong_entries = np.searchsorted(constraints.starts, wrong_entries, "right") - 1
        with_wrong_bounds = np.flatnonzero(~((lower < np.inf) & (upper > -np.inf)))
        wrong = np.append(with_wrong_entries, with_wrong_bounds)
        if len(wrong):
            name = constraints.names[wrong[0]]
            raise InputError(f"the constraint {name!r} must hold finite numbers, up to {MAX_WEIGHT:g}")


def _integer_ranges(declared: Domain, constraints: LinearRows) -> Domain | None:
    """The int64 ranges of a model whose variables are bounded integers, as declared or as constrained."""
    low = declared.low.copy()
    high = declared.high.copy()
    continuous = declared.step == 0
    # Pyomo writes a constant as a continuous variable that an equation of its own fixes.
    single = np.flatnonzero((np.diff(constraints.starts) == 1) & (constraints.lower == constraints.upper))
    on_continuous = continuous[constraints.variables[constraints.starts[single]]]
    for constraint in single[on_continuous].tolist():
        entry = constraints.starts[constraint]
        coefficient = constraints.coefficients[entry]
        if coefficient:
            place = constraints.variables[entry]
            value = np.clip(float(constraints.lower[constraint] / coefficient), low[place], high[place])
            low[place] = value
            high[place] = value
    if (continuous & ((low != high) | (low != np.rint(low)))).any():
        return None
    ranges = implied_ranges(Domain(low, high, np.maximum(declared.step, 1)), constraints, {})
    return None if unbounded(ranges).any() else Domain(*(part.astype(np.int64) for part in ranges))


def _as_quadratic(model: Model) -> Quadratic | None:
    starts, variables, cases, coefficients = model.polynomial
    orders = np.diff(starts)
    spans = np.transpose(model.ranges)
    kind = next((name for name, domain in VARIABLE_RANGES.items() if (spans == domain).all()), None)
    quadratic = orders.max(initial=0) <= 2 and (cases == PLAIN).all()
    if not kind or not quadratic or model.rows.names or model.ceiling is not None:
        return None
    padded = np.append(variables, 0)
    tails = padded[starts[:-1]]
    heads = padded[starts[1:] - 1]
    constant = orders == 0
    if kind == "ising":  # The square of a spin is 1.
        constant |= (orders == 2) & (tails == heads)
    offset = sum(fractions(coefficients[constant]), Fraction(0))
    arcs = Arcs(model.labels, tails[~constant], heads[~constant], coefficients[~constant])
    return replace(build_quadratic(arcs, kind, model.name, offset), maximize=model.maximize)
