"""Loading a linear program into HiGHS, and running it so that it can be stopped."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from hyperplane_env.problems.mixed.linear import LinearProgram
from hyperplane_env.solver.models.highs.scaled import ScaledProgram
from hyperplane_env.support.errands import Errand
from hyperplane_env.support.highs import new_highs, run_highs, stop_highs
from hyperplane_env.support.steps import Work

TURN = 0.02  # seconds between two looks at a running solve


class Session:
    """One solve. HiGHS counts its time limit over a solver's whole life, so each solve gets a new one."""

    def __init__(self, program: LinearProgram, costs: np.ndarray, integers: bool, **options: Any) -> None:
        scaled = ScaledProgram(program, costs)
        self.scaled = scaled
        self.highs = new_highs(infinite_bound=math.inf, **options)
        size = len(costs)
        self.columns = np.arange(size, dtype=np.int32)
        matrix = scaled.matrix
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        replies = (
            self.highs.addVars(size, scaled.low, scaled.high),
            self.highs.changeColsCost(size, self.columns, scaled.costs),
            self.highs.addRows(len(scaled.lower), scaled.lower, scaled.upper, matrix.nnz, *entries),
        )
        self.loaded = all(reply.name != "kError" for reply in replies)
        """False if HiGHS has refused a number."""
        self._has_integers = integers and program.integer.any()
        if self._has_integers:
            self.highs.changeColsIntegrality(size, self.columns, program.integer.astype(np.uint8))

    @property
    def status(self) -> str:
        """What HiGHS has concluded, or "kUnknown" if it has not seen the whole model."""
        return str(self.highs.getModelStatus().name) if self.loaded and self.scaled.faithful else "kUnknown"

    @property
    def least_cost(self) -> float:
        """The bound on the program's costs, once an optimum is found."""
        info = self.highs.getInfo()
        least = info.mip_dual_bound if self._has_integers else info.objective_function_value
        return least / self.scaled.cost_scale

    @property
    def solution(self) -> np.ndarray | None:
        found = self.highs.getSolution()
        values = np.array(found.col_value)
        if not (self.loaded and found.value_valid and np.isfinite(values).all()):
            return None
        return values * self.scaled.column_scales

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
