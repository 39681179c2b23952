"""Lending a method to an instance that writes its points in another way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hyperplane_env.solver.engine.protocols import Job, Method, Steps

Coding = Callable[[np.ndarray], np.ndarray]


class Recoded(Method):
    def __init__(self, method: Method, into: Coding, back: Coding) -> None:
        """`into` converts the instance's points to the method's, and `back` does the reverse."""
        self.method = method
        self._into = into
        self._back = back
        self.role = method.role
        self.settings = method.settings
        self.least_work = method.least_work
        self.least_parents = method.least_parents

    def prepare(self) -> None:
        self.method.prepare()

    def run(self, job: Job) -> Steps:
        steps = self.method.run(replace(job, parents=list(map(self._into, job.parents))))
        while True:
            try:
                point = next(steps)
            except StopIteration as end:
                return end.value
            yield None if point is None else self._back(point)
