"""CVXPY problems, convex or not. Each expression is multiplied out into one polynomial for each entry."""

import itertools
import math
import sys
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.mixed.model import OTHER_SOLVERS
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder, check_model_size, limits_of, numbered_names
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import MAX_EXPANDED_TERMS

_SENSES = {"Inequality": "<=", "NonPos": "<=", "NonNeg": ">=", "Equality": "==", "Zero": "=="}
# Terms that a CVXPY expression may have before like terms are added up.
_MOST_PRODUCTS = 10 * MAX_EXPANDED_TERMS
_HIGHEST_POWER = 64  # a higher power of any integer but -1, 0 and 1 is past 64 bits
_GRADIENT_TOLERANCE = 1e-9  # A right gradient predicts an atom's value to this share, which covers rounding.


def _check_terms(count: float) -> None:
    if count > _MOST_PRODUCTS:
        raise InputError(f"multiplied out, the CVXPY problem is past the limit of {_MOST_PRODUCTS:,} terms")


def _labels(variable: Any) -> list[str]:
    """Label a variable's entries in CVXPY's order, which goes down the columns."""
    if not variable.shape or not variable.size:
        return [variable.name()]
    indices = zip(*np.unravel_index(np.arange(variable.size), variable.shape, order="F"), strict=True)
    return [f"{variable.name()}[{','.join(map(str, index))}]" for index in indices]


def _is_set(attribute: Any, variable: Any) -> np.ndarray:
    """Which entries an attribute holds for. `boolean` and `integer` are flags, or lists of entries."""
    marked = np.full(variable.shape, attribute is True)
    if not isinstance(attribute, bool) and attribute:
        marked[tuple(attribute)] = True
    return marked.ravel("F")


def _dense(value: Any) -> np.ndarray:
    return np.asarray(value.toarray() if sparse.issparse(value) else value)


def _bound_array(bound: Any, default: float, variable: Any) -> np.ndarray:
    """One side of a variable's `bounds`, for each of its entries."""
    values = default if bound is None else _dense(getattr(bound, "value", bound))
    return np.broadcast_to(values, variable.shape).ravel("F")


def _entry_numbers(expression: Any) -> np.ndarray:
    """The number of each entry in CVXPY's order, in the expression's shape."""
    return np.arange(expression.size).reshape(expression.shape, order="F")


def _as_matrix(gradient: Any, inputs: int, outputs: int) -> sparse.csc_array:
    matrix = gradient if sparse.issparse(gradient) else np.reshape(gradient, (inputs, outputs))
    return sparse.csr_array(matrix).T


class _Expander:
    """Multiplies expressions out.

    The result is a sparse matrix, with a row for each entry and a column for each monomial seen so far.
    """

    def __init__(self, problem: Any) -> None:
        self.builder = ModelBuilder("problem", maximize=type(problem.objective).__name__ == "Maximize")
        self._cvxpy = sys.modules["cvxpy"]
        self.monomials: dict[tuple[int, ...], int] = {(): 0}
        self._binary = set[int]()
        self._firsts = dict[int, int]()
        self.domains: list[Any] = []
        """The constraints under which the atoms so far are defined."""
        variables = sum(variable.size for variable in problem.variables())
        check_model_size(variables, sum(constraint.size for constraint in problem.constraints))
        for variable in problem.variables():
            self._declare(variable)

    def _declare(self, variable: Any) -> None:
        attributes = variable.attributes
        for name in attributes.keys() - {"boolean", "integer", "nonneg", "nonpos", "bounds"}:
            if attributes[name] is not None and attributes[name] is not False:
                raise InputError(f"the variable {variable.name()!r} is {name}; state that as constraints")
        boolean = _is_set(attributes["boolean"], variable)
        integer = _is_set(attributes["integer"], variable)
        given_low, given_high = attributes.get("bounds") or (None, None)
        low = _bound_array(given_low, -np.inf, variable)
        high = _bound_array(given_high, np.inf, variable)
        low = np.maximum(low, 0.0 if attributes["nonneg"] else np.where(boolean, 0, -np.inf))
        high = np.minimum(high, 0 if attributes["nonpos"] else np.where(boolean, 1, np.inf))
        self._firsts[variable.id] = len(self.monomials)
        for at, label in enumerate(_labels(variable)):
            if label in self.builder.places:
                raise InputError(f"two variables have the name {variable.name()!r}")
            place = self.builder.variable(label, low[at], high[at], int(boolean[at] or integer[at]))
            self.monomials[place,] = len(self.monomials)
            if boolean[at]:
                self._binary.add(place)

    def _widened(self, matrix: sparse.sparray) -> sparse.csr_array:
        matrix = sparse.csr_array(matrix)
        shape = matrix.shape[0], len(self.monomials)
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)

    def _constant(self, values: Any) -> sparse.csr_array:
        dense = _dense(values)
        if values is None or np.iscomplexobj(dense):
            raise InputError("a parameter of the CVXPY problem has no value, or a constant is complex")
        return self._widened(sparse.csr_array(dense.astype(float).reshape(-1, 1, order="F")))

    def __call__(self, expression: Any) -> sparse.csr_array:
        _check_terms(max(part.size for part in (expression, *expression.args)))
        if not expression.variables():
            return self._constant(expression.value)
        if isinstance(expression, self._cvxpy.Variable):
            first = self._firsts[expression.id]
            return sparse.eye_array(expression.size, len(self.monomials), k=first, format="csr")
        atom = type(expression).__name__
        arguments = expression.args
        varying = [at for at, argument in enumerate(arguments) if argument.variables()]
        if atom in ("multiply", "MulExpression") and len(varying) == 2:
            return self._product(expression, elementwise=atom == "multiply")
        if atom in ("power", "Power", "PowerApprox"):
            power = float(expression.p.value)
            if power >= 0 and power.is_integer():
                return self._power(expression, int(power))
        if atom in ("real", "conj"):  # complex constants are refused, so the argument is real
            return self(arguments[0])
        piecewise = self._piecewise(atom, expression)
        if piecewise is not None:
            return piecewise
        every = np.arange(arguments[0].size)[None]
        if atom == "QuadForm" and varying == [0]:
            vector = self(arguments[0])
            return self._paired(vector, sparse.csr_array(arguments[1].value) @ vector, every, every)
        if atom == "quad_over_lin" and varying == [0] and expression.size == 1:
            if not float(arguments[1].value) > 0:
                raise InputError("CVXPY's quad_over_lin is defined only for a positive denominator")
            vector = self(arguments[0])
            return self._paired(vector, vector, every, every) / float(arguments[1].value)
        is_affine = isinstance(expression, self._cvxpy.atoms.affine.affine_atom.AffAtom)
        if is_affine and (atom != "DivExpression" or varying == [0]):
            return self._affine(expression, varying)
        raise InputError(f"CVXPY's {atom} is neither a polynomial nor piecewise linear; {OTHER_SOLVERS} more")

    def _power(self, expression: Any, power: int) -> sparse.csr_array:
        """In CVXPY, a power other than 0, 1, 2, 4, 8 and so on is defined only for a base of 0 or more."""
        if power > _HIGHEST_POWER:
            raise InputError(f"a power of {power:,} is past the limit of {_HIGHEST_POWER}")
        argument = expression.args[0]
        if power.bit_count() > 1 and not argument.is_nonneg():
            self.domains.append(argument >= 0)
        base = self(argument)
        each = np.arange(expression.size)[:, None]
        result = self._constant(np.ones(expression.size))
        for _ in range(power):
            result = self._paired(result, base, each, each)
        return result

    def _piecewise(self, atom: str, expression: Any) -> sparse.csr_array | None:
        """Write abs, maximum and their kin with a new column for each largest entry. None for other atoms."""
        cp = self._cvxpy
        arguments = expression.args
        axis = getattr(expression, "axis", None)
        if atom == "norm1":
            return self(cp.sum(cp.abs(arguments[0]), axis=axis))
        if atom == "norm_inf":
            return self(cp.max(cp.abs(arguments[0]), axis=axis))
        if atom not in ("abs", "maximum", "minimum", "max", "min"):
            return None
        sign = -1 if atom.startswith("min") else 1
        parts = [sign * self(one) for one in arguments]
        numbers = [_entry_numbers(one) for one in arguments]
        if atom in ("max", "min"):
            axes = np.atleast_1d(range(numbers[0].ndim) if axis is None else axis).astype(int)
            moved = np.moveaxis(numbers[0], axes, range(-len(axes), 0))
            groups = moved.reshape(expression.size, -1, order="F")
        else:
            if atom == "abs":  # It is the maximum of its argument and the negative of that.
                parts.append(-parts[0])
                numbers.append(numbers[0])
            firsts = np.cumsum([0, *(one.size for one in numbers)])
            spread = (np.broadcast_to(one, expression.shape).ravel("F") for one in numbers)
            groups = np.array(list(spread)).T + firsts[:-1]
        forms = self.forms(sparse.vstack(list(map(self._widened, parts)), "csr"))
        places = []
        for group in groups.tolist():
            own_forms = [forms[at] for at in group]
            constants = [constant for entries, constant in own_forms if not entries]
            low = max(constants, default=0 if atom == "abs" else -math.inf)
            place = self.builder.maximum(own_forms, f"CVXPY's {atom}", low)
            places.append(self.monomials.setdefault((place,), len(self.monomials)))
        signs = np.full(len(places), float(sign))
        starts = np.arange(len(places) + 1)
        return sparse.csr_array((signs, places, starts), (len(places), len(self.monomials)))

    def on_columns(self, matrix: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
        """An expression's coefficients on the builder's columns, and its constants."""
        constants = matrix[:, [0]].toarray().ravel()
        matrix = sparse.csr_array(matrix[:, 1:])
        matrix.eliminate_zeros()
        used, where = np.unique(matrix.indices, return_inverse=True)
        monomials = list(self.monomials)
        places = np.array([self.builder.product(monomials[at + 1]) for at in used.tolist()], np.int64)
        shape = len(constants), len(self.builder.places)
        return sparse.csr_array((matrix.data, places[where], matrix.indptr), shape), constants

    def forms(self, expression: sparse.csr_array) -> list[tuple[list[tuple[int, float]], float]]:
        """Each entry of an expression as a linear form: its coefficients by column, and its constant."""
        matrix, constants = self.on_columns(expression)
        entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
        spans = itertools.starmap(slice, itertools.pairwise(matrix.indptr))
        return [(entries[span], constant) for span, constant in zip(spans, constants.tolist(), strict=True)]

    def _affine(self, expression: Any, varying: list[int]) -> sparse.csr_array:
        """CVXPY itself gives the atom's matrix, as its gradient at stand-ins for the arguments."""
        stand_ins = {at: self._cvxpy.Variable(expression.args[at].shape) for at in varying}
        for stand_in in stand_ins.values():
            stand_in.value = np.zeros(stand_in.shape)
        local = expression.copy([stand_ins.get(at, argument) for at, argument in enumerate(expression.args)])
        if not local.is_affine():
            raise InputError(
                f"CVXPY's {type(expression).__name__} of two variable expressions cannot be multiplied out"
            )
        constant = self._constant(local.value)
        rng = np.random.default_rng(0)
        try:
            gradients = local.grad
            matrices = {
                at: _as_matrix(gradients[own], own.size, expression.size) for at, own in stand_ins.items()
            }
            predicted = constant.sum(axis=1)
            for at, stand_in in stand_ins.items():  # CVXPY's gradients are wrong for some shapes
                stand_in.value = rng.random(stand_in.shape)
                predicted = predicted + matrices[at] @ np.ravel(stand_in.value, "F")
            actual = _dense(local.value).ravel("F")
            tolerance = _GRADIENT_TOLERANCE * np.abs(actual).max(initial=1)
            sound = np.allclose(predicted, actual, rtol=0, atol=tolerance)
        except (ValueError, TypeError, IndexError, NotImplementedError):
            sound = False
        if not sound:
            raise InputError(
                f"CVXPY gives no usable matrix for {type(expression).__name__} with these shapes; "
                "state it with vectors or matrices"
            )
        parts = [matrix @ self(expression.args[at]) for at, matrix in matrices.items()]
        return sum(map(self._widened, parts), self._widened(constant))

    def _product(self, expression: Any, elementwise: bool) -> sparse.csr_array:
        left, right = map(_entry_numbers, expression.args)
        if elementwise or not left.ndim or not right.ndim:
            left, right = (side.reshape(-1, 1, order="F") for side in np.broadcast_arrays(left, right))
        else:  # each entry sums over a row of the left and a column of the right
            _check_terms(expression.size * left.shape[-1])
            rows = np.atleast_2d(left)[..., :, None, :]
            columns = (right[:, None] if right.ndim == 1 else right).swapaxes(-1, -2)[..., None, :, :]
            left, right = (
                side.reshape(-1, side.shape[-1], order="F") for side in np.broadcast_arrays(rows, columns)
            )
        return self._paired(self(expression.args[0]), self(expression.args[1]), left, right)

    def _paired(
        self, first: sparse.csr_array, second: sparse.csr_array, left: np.ndarray, right: np.ndarray
    ) -> sparse.csr_array:
        """Entry k sums the products of the entries `left[k]` of the first and `right[k]` of the second."""
        known = list(self.monomials)
        rows = []
        columns = list[int]()
        values = []
        for entry, (mine, theirs) in enumerate(zip(left, right, strict=True)):
            a = first[mine]
            b = second[theirs]
            multiplications = float(np.diff(a.indptr) @ np.diff(b.indptr).astype(float))
            most = min(multiplications, len(np.unique(a.indices)) * len(np.unique(b.indices)))
            _check_terms(len(columns) + most)
            products = (a.T @ b).tocoo()
            for i, j in zip(products.row.tolist(), products.col.tolist(), strict=True):
                more = (place for place in known[j] if place not in self._binary or place not in known[i])
                monomial = tuple(sorted([*known[i], *more]))
                columns.append(self.monomials.setdefault(monomial, len(self.monomials)))
            rows.append(np.full(products.nnz, entry))
            values.append(products.data)
        shape = len(left), len(self.monomials)
        return sparse.csr_array((np.concatenate(values), (np.concatenate(rows), columns)), shape)


def _add_constraint(expander: _Expander, constraint: Any, name: str) -> None:
    sense = _SENSES.get(type(constraint).__name__)
    if sense is None:
        raise InputError(f"{name} is {type(constraint).__name__}; only <=, >= and == can be solved here")
    matrix, constants = expander.on_columns(expander(constraint.expr))
    lower, upper = np.broadcast_arrays(*limits_of(sense, -constants))
    expander.builder.add_matrix(matrix, lower, upper, numbered_names(name, len(constants)))


def from_cvxpy(problem: Any) -> Problem:
    """Convert a CVXPY problem. A constraint is named by its label or place, and the number of its entry."""
    expander = _Expander(problem)
    objective = expander(problem.objective.expr)
    monomials = list(expander.monomials)
    for column, value in zip(objective.indices.tolist(), objective.data.tolist(), strict=True):
        expander.builder.add_term(monomials[column], value)
    for at, constraint in enumerate(problem.constraints):
        _add_constraint(expander, constraint, getattr(constraint, "label", None) or f"constraints[{at}]")
    for at, domain in enumerate(list(expander.domains)):  # expanding one lists the domains within it again
        _add_constraint(expander, domain, f"domains of powers[{at}]")
    return expander.builder.build()


def fill_values(problem: Any, assignment: Mapping[Hashable, float] | None, value: Any, status: str) -> None:
    """Write an answer into a CVXPY problem, in place of that of any earlier solve.

    `status` is "optimal", "infeasible", "unbounded" or "user_limit", as CVXPY has them.
    """
    from cvxpy.reductions.solution import Solution

    primal_values = {}
    for variable in problem.variables():
        if assignment:
            values = np.array([assignment[label] for label in _labels(variable)], float)
            primal_values[variable.id] = values.reshape(variable.shape, order="F")
        variable.save_value(primal_values.get(variable.id))
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.save_value(None)
    best = math.inf if type(problem.objective).__name__ == "Maximize" else -math.inf
    problem._status = status
    problem._value = {"infeasible": -best, "unbounded": best}.get(status, value)
    problem._solution = Solution(status, problem._value, primal_values, {}, {})
    problem._solver_stats = None
