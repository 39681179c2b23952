"""HiGHS's own MIP solver, for a linear objective. Its points are checked, and its bound is not a proof."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperplane_env.engine.tree import Tree
from hyperplane_env.families.models.proof.incumbent import BestPoint
from hyperplane_env.families.models.proof.linear import load_highs
from hyperplane_env.support.errands import Errand

_TURN = 0.02  # seconds that it runs for each step
_LARGEST_COST = 1e6  # costs are scaled down to this, near which its tolerances are meant to work
_TOLERANCE = 1e-6  # HiGHS's bound is loosened by this share, which is its own tolerance


class MipSolver:
    """It cannot yield, so it runs on a thread of its own, and waits there between its turns."""

    def __init__(self, best: BestPoint, tree: Tree) -> None:
        self._tree = tree
        self._best, self._until, self._cancelled = best, 0.0, False
        self._unit = max(float(np.abs(best.binary.linear).max(initial=0)) / _LARGEST_COST, 1.0)
        self.running = False
        self._optimum: np.ndarray | None = None

    @property
    def closed_the_gap(self) -> bool:
        """Whether it calls a point optimal that has passed our check, and none has beaten its bound."""
        best = self._best.best
        return self._optimum is not None and best is not None and best.score <= self._tree.likely

    def work(self, **limits: float) -> Iterator[None]:
        binary = self._best.binary
        highs, _ = load_highs(binary, binary.linear / self._unit, mip_rel_gap=0.0, **limits)
        columns = np.arange(binary.size, dtype=np.int32)
        highs.changeColsIntegrality(binary.size, columns, np.ones(binary.size, np.uint8))
        if start := self._best.best:
            highs.setSolution(binary.size, columns, start.point.astype(float))
        highs.cbMipImprovingSolution.subscribe(lambda event: self._offer(event.data_out.mip_solution))
        highs.cbMipInterrupt.subscribe(self._pause)
        errand, self.running = Errand(highs.run), True
        try:
            while not errand.done:
                self._until = time.perf_counter() + _TURN
                errand.wait(_TURN)
                yield
        finally:
            self._cancelled, self.running = True, False
            highs.setOptionValue("time_limit", 0.0)  # its presolve and its LPs heed only this
            errand.abandon()
        errand.result()
        self._offer(highs.getSolution().col_value)
        if highs.getModelStatus().name == "kOptimal":
            self._note(highs.getInfo().mip_dual_bound)
            point = (np.asarray(highs.getSolution().col_value) > 0.5).astype(np.uint8)
            self._optimum = point if self._best.judged(point) else None

    def _offer(self, values: Any) -> None:
        if len(values) == self._best.binary.size:
            self._best.offer((np.asarray(values) > 0.5).astype(np.uint8))

    def _note(self, least: float) -> None:
        if math.isfinite(least):
            slack = min(_TOLERANCE * self._unit * (1 + abs(least)), 0.5 * self._unit)
            self._tree.lower(
                math.inf, self._best.floor(slack - least * self._unit - self._best.binary.constant)
            )

    def _pause(self, event: Any) -> None:
        self._note(event.data_out.mip_dual_bound)
        while not self._cancelled and time.perf_counter() > self._until + _TURN / 4:
            time.sleep(_TURN / 10)
        if self._cancelled:
            event.interrupt()
