"""HiGHS on the cycle program, re-solved warm. Nothing here is trusted: it only proposes multipliers."""

import numpy as np

from hyperplane_env.solver.cuts.proof.separation import Cycles
from hyperplane_env.support.highs import new_highs, run_highs
from hyperplane_env.support.steps import Work

_PIVOTS = 2000  # simplex iterations between yields, so that a time limit holds
_BASIS_STATUSES = 5  # the members of HiGHS's enumeration `HighsBasisStatus`
_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": _PIVOTS,
    "dual_feasibility_tolerance": 1e-10,
}


class Simplex:
    """Maximises `weights @ x`, for x between 0 and 1, under the cycles' inequalities."""

    def __init__(self, weights: np.ndarray, cycles: Cycles, basis: np.ndarray | None) -> None:
        import highspy

        self._highs = new_highs(**_OPTIONS)
        self._columns = np.arange(len(weights), dtype=np.int32)
        self._highs.addVars(len(weights), np.zeros(len(weights)), np.ones(len(weights)))
        self._highs.changeColsCost(len(weights), self._columns, -weights)
        self.add(cycles)
        if basis is not None and len(basis) == len(weights) + self._highs.getNumRow():
            start = highspy.HighsBasis()
            kinds = [highspy.HighsBasisStatus(code) for code in range(_BASIS_STATUSES)]
            statuses = [kinds[code] for code in basis.tolist()]
            start.col_status = statuses[: len(weights)]
            start.row_status = statuses[len(weights) :]
            self._highs.setBasis(start)

    def add(self, cycles: Cycles) -> None:
        limits = cycles.limits()
        lower = np.full(len(limits), -np.inf)
        edges = cycles.entries >> 1
        self._highs.addRows(len(limits), lower, limits, len(edges), cycles.starts[:-1], edges, cycles.signs())

    def drop(self, dropped: np.ndarray) -> None:
        """Remove the inequalities that `dropped` flags."""
        self._highs.deleteRows(int(dropped.sum()), np.flatnonzero(dropped).astype(np.int32))

    def solve(self, lower: np.ndarray, upper: np.ndarray) -> Work[tuple[np.ndarray, np.ndarray]]:
        """The best x within these limits, and a multiplier for each inequality."""
        highs = self._highs
        highs.changeColsBounds(len(lower), self._columns, lower.astype(float), upper.astype(float))
        run_highs(highs)
        while highs.getModelStatus().name == "kIterationLimit":
            yield
            run_highs(highs)
        solution = highs.getSolution()
        x = np.array(solution.col_value)
        y = -np.array(solution.row_dual)
        if len(x) != len(lower) or len(y) != highs.getNumRow() or not np.isfinite(x.sum() + y.sum()):
            # HiGHS has failed. This answer proves nothing, so the node branches.
            return np.full(len(lower), 0.5), np.zeros(highs.getNumRow())
        return x, y

    def basis(self) -> np.ndarray:
        basis = self._highs.getBasis()
        return np.array([status.value for status in (*basis.col_status, *basis.row_status)], np.int8)
