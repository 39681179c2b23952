"""Building a model from variables, terms and constraints, as every source of models does."""

import math
from array import array
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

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

SENSES = {"<=": (False, True), ">=": (True, False), "==": (True, True)}  # which sides a number bounds
INFINITE = 1e20  # from here on, as in other solvers and modelling libraries, a variable's bound means none
VARIABLE_BYTES = 600  # peak memory for each variable of a model, and about as much for each constraint


def check_model_size(variables: int, constraints: int = 0) -> None:
    """Refuse a size that a header or a shape declares, before anything is built for it."""
    if variables > MAX_NODES or constraints > MAX_NODES:
        raise InputError(
            f"a model of {variables:,} variables and {constraints:,} constraints is past the limit of "
            f"{MAX_NODES:,} of each"
        )
    check_memory(VARIABLE_BYTES * (variables + constraints), "a model of this size", "split it")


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
        self._terms: list[tuple[np.ndarray, ...]] = []  # orders, variables, cases and coefficients, in bulk
        self._orders = array("q")
        self._factors = array("q")
        self._cases = array("q")
        self._coefficients = list[Any]()
        self._rows = LinearRows.none()
        self._single_rows = list[Constraint]()
        self._products: dict[int, tuple[int, ...]] = {}
        self._maxima: dict[int, tuple[int, ...]] = {}

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """A builder that starts from a loaded problem. A graph becomes its cut, to be maximised."""
        kind = getattr(problem, "kind", "maxcut")
        builder = cls(problem.name, kind, getattr(problem, "maximize", True) or kind == "maxsat")
        builder.ceiling = getattr(problem, "ceiling", None)
        spans = (np.broadcast_to(part, len(problem.labels)).tolist() for part in problem.domain)
        builder.places = {label: place for place, label in enumerate(problem.labels)}
        builder._ranges = list(zip(*spans, strict=True))
        if isinstance(problem, Model):
            builder._terms = [(np.diff(problem.polynomial.starts), *problem.polynomial[1:])]
            builder._rows = problem.rows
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
            for number, clause in enumerate([] if problem.hard is None else problem.hard.tolist(), 1):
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
        if (place := self.places.get(label)) is None:
            place = self.places[label] = len(self._ranges)
            self._ranges.append((low, high, step))
        return place

    @property
    def labels(self) -> list[Hashable]:
        """Those of the user's variables."""
        return [label for label in self.places if not isinstance(label, _Helper)]

    def product(self, variables: Iterable[int]) -> int:
        """The column that stands for a product of variables in constraints."""
        factors = tuple(sorted(map(int, variables)))
        if len(factors) == 1:
            return factors[0]
        integer = all(self._ranges[at][2] for at in factors)
        place = self.variable(_Helper(factors), -math.inf, math.inf, int(integer))
        self._products[place] = factors
        return place

    def maximum(
        self, forms: Iterable[tuple[Sequence[tuple[int, Any]], Any]], name: str, low: float = -math.inf
    ) -> int:
        """A column for the largest of `low` and some linear forms, each given as entries and a constant."""
        place = self.variable(_Helper(len(self._ranges)), low, math.inf, 0)
        first = self._row_count
        for entries, constant in forms:
            self.add_comparison([*entries, (place, -1.0)], "<=", -constant, name)
        self._maxima[place] = tuple(range(first, self._row_count))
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
        self._terms.append((orders, factors, cases, exact_array(coefficients[used])))

    def _check_size(self, factors: int) -> None:
        if factors > MAX_TERMS:
            raise InputError(f"the model is past the limit of {MAX_TERMS:,} factors or entries")

    def add_row(
        self, entries: Iterable[tuple[int, Any]], lower: Any, upper: Any, name: Hashable = None
    ) -> None:
        row: dict[int, Any] = {}
        for place, value in entries:
            if type(value) is not float:
                value = exact_number(value, f"a coefficient of the constraint {name!r}")
            row[place] = exact_number(Fraction(row[place]) + Fraction(value), "") if place in row else value
        lower, upper = (exact_number(side, f"a bound of the constraint {name!r}") for side in (lower, upper))
        self._single_rows.append(Constraint(row, lower, upper, self._row_count if name is None else name))

    def add_comparison(
        self, entries: Iterable[tuple[int, Any]], sense: str, bound: Any, name: Hashable = None
    ) -> None:
        below, above = SENSES[sense]
        self.add_row(entries, bound if below else -math.inf, bound if above else math.inf, name)

    def add_rows(
        self,
        matrix: sparse.csr_array,
        lower: np.ndarray,
        upper: np.ndarray,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        names = range(self._row_count, self._row_count + len(lower)) if names is None else names
        entries = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), exact_array(matrix.data)
        self.add_constraints(LinearRows(*entries, exact_array(lower), exact_array(upper), names))

    def add_constraints(self, rows: LinearRows) -> None:
        self._check_size(len(rows.variables))
        self._gather_rows()
        self._rows = self._rows.followed_by(rows)

    def add_hard_clause(self, literals: Sequence[tuple[int, int]], name: Hashable) -> None:
        """A literal is a place, and the value that meets it."""
        distinct = set(literals)
        negated = sum(not value for _, value in distinct)
        self.add_comparison(((place, 2.0 * value - 1) for place, value in distinct), ">=", 1 - negated, name)

    @property
    def _row_count(self) -> int:
        return len(self._rows.names) + len(self._single_rows)

    def _gather_rows(self) -> None:
        if self._single_rows:
            self._rows = self._rows.followed_by(LinearRows.listed(self._single_rows))
            self._single_rows = []

    def connected_groups(self) -> np.ndarray:
        """A number for each column, which is the same for those that constraints or products tie together."""
        from scipy.sparse import csgraph

        self._gather_rows()
        rows = self._rows
        first_in_row = rows.variables[rows.starts[rows.owners]]
        in_products = [(column, factor) for column, own in self._products.items() for factor in own]
        ties = np.hstack([[first_in_row, rows.variables], np.array(in_products, np.int64).reshape(-1, 2).T])
        graph = sparse.coo_array((np.ones(ties.shape[1]), tuple(ties)), shape=(len(self.places),) * 2)
        return csgraph.connected_components(graph, directed=False)[1]

    def build(self) -> Model | Quadratic:
        """A quadratic problem if that is all that it is, since the cut family is the stronger there."""
        if not (labels := tuple(self.labels)):
            raise InputError("the problem has no nodes or variables")
        check_model_size(len(labels))
        self._gather_rows()
        indices = (np.array(part, np.int64) for part in (self._orders, self._factors, self._cases))
        singles = *indices, exact_array(self._coefficients)
        orders, *parts = (np.concatenate(part) for part in zip(singles, *self._terms, strict=True))
        polynomial = Polynomial(np.append(0, np.cumsum(orders)), *parts)
        self._check_numbers(polynomial)
        ranges = self._declared_ranges()
        about = (self.name, self.kind, self.maximize, self.ceiling)
        if len(labels) == len(self.places) and (integers := _integer_ranges(ranges, self._rows)):
            implied = (integers.low != ranges.low) | (integers.high != ranges.high)
            declared = ranges if implied.any() else None
            model = Model(labels, integers, polynomial, self._rows, *about, declared=declared)
            return _as_quadratic(model) or model
        order = np.argsort([isinstance(label, _Helper) for label in self.places], kind="stable")
        moved = np.argsort(order)
        mixed = MixedModel(
            labels,
            Domain(*(part[order] for part in ranges)),
            polynomial._replace(variables=moved[polynomial.variables]),
            self._rows._replace(variables=moved[self._rows.variables]),
            *about,
            {moved.item(at): tuple(moved[list(own)].tolist()) for at, own in self._products.items()},
            {moved.item(at): own for at, own in self._maxima.items()},
        )
        if not has_linear_objective(mixed):  # these refuse, now, what could not be solved later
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
        for place in np.flatnonzero(~(low <= high) | (low == np.inf) | (high == -np.inf))[:1]:
            what = "integer value" if step[place] else "value"
            raise InputError(f"the bounds of the variable {list(self.places)[place]!r} leave it no {what}")
        return Domain(low, high, step.astype(np.int64))

    def _check_numbers(self, polynomial: Polynomial) -> None:
        rows = self._rows
        labels = list(self.places)
        for at in np.flatnonzero(~(np.abs(polynomial.coefficients.astype(float)) <= MAX_WEIGHT))[:1]:
            factors = polynomial.variables[polynomial.starts[at] : polynomial.starts[at + 1]]
            term = tuple(labels[place] for place in factors)
            raise InputError(
                f"the coefficient of {term!r} is NaN or too large; it must be finite, up to {MAX_WEIGHT:g}"
            )
        lower = rows.lower.astype(float)
        upper = rows.upper.astype(float)
        wrong_entries = np.flatnonzero(~(np.abs(rows.coefficients.astype(float)) <= MAX_WEIGHT))
        wrong = np.searchsorted(rows.starts, wrong_entries, "right") - 1
        for row in np.append(wrong, np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))))[:1]:
            raise InputError(
                f"the constraint {rows.names[row]!r} must hold finite numbers, up to {MAX_WEIGHT:g}"
            )


def _integer_ranges(declared: Domain, rows: LinearRows) -> Domain | None:
    """The int64 ranges of a model whose variables are bounded integers, as declared or as constrained."""
    low = declared.low.copy()
    high = declared.high.copy()
    continuous = declared.step == 0
    single = np.flatnonzero((np.diff(rows.starts) == 1) & (rows.lower == rows.upper))
    for row in single[continuous[rows.variables[rows.starts[single]]]].tolist():  # as Pyomo writes a constant
        if coefficient := rows.coefficients[rows.starts[row]]:
            place = rows.variables[rows.starts[row]]
            low[place] = high[place] = np.clip(float(rows.lower[row] / coefficient), low[place], high[place])
    if (continuous & ((low != high) | (low != np.rint(low)))).any():
        return None
    ranges = implied_ranges(Domain(low, high, np.maximum(declared.step, 1)), rows, {})
    return None if unbounded(ranges).any() else Domain(*(part.astype(np.int64) for part in ranges))


def _as_quadratic(model: Model) -> Quadratic | None:
    starts, variables, cases, coefficients = model.polynomial
    orders = np.diff(starts)
    spans = np.transpose(model.ranges)
    domains = {"qubo": Domain(0, 1, 1), "ising": Domain(-1, 1, 2)}
    kind = next((name for name, domain in domains.items() if (spans == domain).all()), None)
    quadratic = orders.max(initial=0) <= 2 and (cases == PLAIN).all()
    if not kind or not quadratic or model.rows.names or model.ceiling is not None:
        return None
    padded = np.append(variables, 0)
    tails = padded[starts[:-1]]
    heads = padded[starts[1:] - 1]
    constant = (orders == 0) | ((orders == 2) & (tails == heads) & (kind == "ising"))
    offset = sum(fractions(coefficients[constant]), Fraction(0))
    arcs = Arcs(model.labels, tails[~constant], heads[~constant], coefficients[~constant])
    return replace(build_quadratic(arcs, kind, model.name, offset), maximize=model.maximize)
