"""Loading a linear program into HiGHS, and running it so that it can be stopped."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.support.errands import Errand
from hyperplane_env.support.highs import new_highs, run_highs, stop_highs
from hyperplane_env.support.steps import Work

TURN = 0.02  # seconds between two looks at a running solve
# HiGHS's tolerances are meant for coefficients in this range, so a constraint or objective outside is scaled.
_USUAL_SIZES = 1e-3, 1e7


def _scales(largest: np.ndarray) -> np.ndarray:
    """Powers of two that bring these sizes into the usual range."""
    nonzero = largest + (largest == 0) * _USUAL_SIZES[0]
    return np.ldexp(1.0, np.frexp(largest.clip(*_USUAL_SIZES))[1] - np.frexp(nonzero)[1])


class Session:
    def __init__(self, program: LinearProgram, costs: np.ndarray, integers: bool, **options: Any) -> None:
        self.highs, matrix, size = new_highs(**options), program.matrix, len(costs)
        self.cost_scale = float(_scales(np.abs(costs).max(initial=0)))
        self.row_scales = scales = _scales(run_sums(np.abs(matrix.data), matrix.indptr, np.maximum))
        self.lower, self.upper = scales * program.lower, scales * program.upper
        self.columns = np.arange(size, dtype=np.int32)
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
        replies = (
            self.highs.addVars(size, program.low, program.high),
            self.highs.changeColsCost(size, self.columns, costs * self.cost_scale),
            self.highs.addRows(len(scales), self.lower, self.upper, len(data), *entries, data),
        )
        self.loaded = all(reply.name != "kError" for reply in replies)
        """False if HiGHS has refused a number."""
        if integers and program.integer.any():
            self.highs.changeColsIntegrality(size, self.columns, program.integer.astype(np.uint8))

    @property
    def status(self) -> str:
        return str(self.highs.getModelStatus().name)

    @property
    def solution(self) -> np.ndarray | None:
        found = self.highs.getSolution()
        values = np.array(found.col_value)
        return values if found.value_valid and np.isfinite(values).all() else None

    def run(self, call: Any = None, deadline: float = math.inf) -> Work[bool]:
        """Solve on another thread, and yield after each `TURN`. Closing this stops the solve.

        HiGHS can overrun its own time limit, so it is left behind once `time.perf_counter()` passes
        `deadline`. The result is then False, and this session must not be used again.
        """
        errand = Errand(partial(run_highs, self.highs, call))
        try:
            while not errand.wait(TURN):
                if time.perf_counter() > deadline:
                    return False
                yield
        finally:
            if not errand.done:
                stop_highs(self.highs)
                errand.abandon()
        errand.result()
        return True
