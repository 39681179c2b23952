"""A bound from the linear program. HiGHS only proposes multipliers, from which the bound is recomputed.

Products enter by linear functions that are nowhere above them, so this serves any order and any size.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.sdp.spectrum import EPS
from hyperplane_env.solver.models.proof.dive import FREE
from hyperplane_env.solver.models.proof.estimate import Estimate, constraints_term
from hyperplane_env.support.highs import new_highs, run_highs
from hyperplane_env.support.steps import Work

_LARGEST_COEFFICIENT = 1e9  # beyond it, constraints are scaled down to suit HiGHS's absolute tolerances
_SCALED_COEFFICIENT = 1024  # a scaled constraint's largest coefficient is between half of this and this
_PIVOTS = 500  # simplex iterations between yields, so that a time limit holds


def load_highs(binary: Binary, costs: np.ndarray, **options: Any) -> Any:
    highs = new_highs(**options)
    matrix = binary.matrix
    size = binary.size
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), costs)
    scales = np.ones(len(binary.lower))
    if binary.constraints.reach.max(initial=0) > _LARGEST_COEFFICIENT:
        scales = _SCALED_COEFFICIENT * 2.0 ** -np.frexp(binary.constraints.reach)[1]
    data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
    entries = (matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), data)
    highs.addRows(len(scales), scales * binary.lower, scales * binary.upper, *entries)
    return highs, scales


class LinearBound:
    def __init__(self, binary: Binary) -> None:
        self._binary = binary
        self._spare: list[Any] = []  # programs that no thread is using
        self._negative = binary.pairs.minimum(0) / 2
        self._positive = binary.pairs.maximum(0).astype(float)
        self._sizes = float(np.abs(binary.linear).sum() + np.abs(binary.pairs.data).sum())
        self._unit = 2.0 ** np.frexp(self._sizes / max(binary.size, 1) or 1)[1]
        self._transposed = sparse.csr_array(binary.matrix.T)

    def _costs(self, fixed: np.ndarray) -> tuple[np.ndarray, float]:
        """Linear costs that bound the objective, by `x y <= (x + y) / 2` for each pair of free bits."""
        binary = self._binary
        free = (fixed == FREE).astype(float)
        ones = (fixed == 1).astype(float)
        costs = binary.linear.astype(float)
        if binary.pairs.nnz:
            with_ones = self._positive @ ones + 2 * (self._negative @ ones)
            costs += with_ones * (free + ones / 2) + free * (self._negative @ free)
        return costs, float(binary.constant + binary.products.floors().sum())

    @contextlib.contextmanager
    def _program(self) -> Iterator[Any]:
        try:
            program = self._spare.pop()
        except IndexError:
            options = {"presolve": "off", "solver": "simplex", "simplex_iteration_limit": _PIVOTS}
            program = load_highs(self._binary, self._binary.linear / self._unit, **options)
        yield program
        self._spare.append(program)

    def estimates(self, fixed: np.ndarray, start: Any, goal: Any, root: bool) -> Work[Estimate]:
        binary = self._binary
        costs, constant = self._costs(fixed)
        columns = np.arange(binary.size, dtype=np.int32)
        with self._program() as (highs, scales):
            if binary.pairs.nnz:
                highs.changeColsCost(binary.size, columns, costs / self._unit)
            lower = (fixed == 1).astype(float)
            upper = (fixed != 0).astype(float)
            highs.changeColsBounds(binary.size, columns, lower, upper)
            run_highs(highs)
            while highs.getModelStatus().name == "kIterationLimit":
                yield
                run_highs(highs)
            if highs.getModelStatus().name == "kInfeasible" and self._is_refuted(fixed, highs, scales):
                return Estimate(np.inf, np.zeros(binary.size), np.zeros(binary.size))
            solution = highs.getSolution()
            x = np.array(solution.col_value)
            multipliers = np.array(solution.row_dual)
        complete = len(x) == binary.size and len(multipliers) == len(scales)
        if not (complete and np.isfinite(x.sum() + multipliers.sum())):
            # Without a solution the bound proves little, and the node is branched on.
            x = np.full(binary.size, 0.5)
            multipliers = np.zeros(len(scales))
        energy, reduced = self._proved(fixed, costs, constant, multipliers * scales * self._unit, self._sizes)
        return Estimate(energy, x, reduced)

    def _is_refuted(self, fixed: np.ndarray, highs: Any, scales: np.ndarray) -> bool:
        """Whether HiGHS's dual ray, in either direction, proves that the node has no feasible point."""
        ray = highs.getDualRay()[-1]
        if len(ray) != len(scales):
            return False
        no_costs = np.zeros(self._binary.size)
        for multipliers in (ray * scales, -ray * scales):
            energy, _ = self._proved(fixed, no_costs, 0.0, multipliers, 0.0)
            if energy > 0:
                return True
        return False

    def _proved(
        self, fixed: np.ndarray, costs: np.ndarray, constant: float, multipliers: np.ndarray, sizes: float
    ) -> tuple[float, np.ndarray]:
        binary = self._binary
        multipliers, gained, size = constraints_term(multipliers, binary.lower, binary.upper)
        reduced = costs - self._transposed @ multipliers
        least = np.where(fixed == FREE, np.minimum(reduced, 0), reduced * fixed).sum()
        largest_sums = binary.constraints.reach * np.diff(binary.matrix.indptr)
        sizes += abs(constant) + size + float(np.abs(multipliers) @ largest_sums)
        return constant + gained + float(least) - EPS * (binary.size + len(multipliers) + 10) * sizes, reduced
