"""HiGHS on the cycle program, re-solved warm. Nothing here is trusted: it only proposes multipliers."""

import numpy as np

from hyperplane_env.solver.cuts.proof.separation import Cycles
from hyperplane_env.support.highs import new_highs, run_highs
from hyperplane_env.support.steps import Work

_PIVOTS = 2000  # simplex iterations between yields, so that a time limit holds
_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": _PIVOTS,
    "dual_feasibility_tolerance": 1e-10,
}


class Simplex:
    """Maximises `weights @ x`."""

    def __init__(self, weights: np.ndarray, cycles: Cycles, basis: np.ndarray | None) -> None:
        import highspy

        self._highs = new_highs(**_OPTIONS)
        self._columns = np.arange(len(weights), dtype=np.int32)
        self._highs.addVars(len(weights), np.zeros(len(weights)), np.ones(len(weights)))
        self._highs.changeColsCost(len(weights), self._columns, -weights)
        self.add(cycles)
        if basis is not None and len(basis) == len(weights) + self._highs.getNumRow():
            start = highspy.HighsBasis()
            kinds = [highspy.HighsBasisStatus(code) for code in range(5)]
            statuses = [kinds[code] for code in basis.tolist()]
            start.col_status = statuses[: len(weights)]
            start.row_status = statuses[len(weights) :]
            self._highs.setBasis(start)

    def add(self, cycles: Cycles) -> None:
        limits = cycles.limits()
        rows = (len(cycles.entries), cycles.starts[:-1], cycles.entries >> 1, cycles.signs())
        self._highs.addRows(len(limits), np.full(len(limits), -np.inf), limits, *rows)

    def drop(self, rows: np.ndarray) -> None:
        self._highs.deleteRows(int(rows.sum()), np.flatnonzero(rows).astype(np.int32))

    def solve(self, lower: np.ndarray, upper: np.ndarray) -> Work[tuple[np.ndarray, np.ndarray]]:
        """The point, and a multiplier for each row."""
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
            return np.full(len(lower), 0.5), np.zeros(highs.getNumRow())  # which proves nothing, and branches
        return x, y

    def basis(self) -> np.ndarray:
        basis = self._highs.getBasis()
        return np.array([status.value for status in (*basis.col_status, *basis.row_status)], np.int8)
