"""The cut family's methods for two parts of nearly equal size.

A large cut is most often nearly balanced by itself, and moves that lose nothing do the rest.
"""

from dataclasses import replace

import numpy as np

from hyperplane_env.engine.protocols import Job, Method, Steps
from hyperplane_env.families.cuts.anneal.method import Anneal
from hyperplane_env.families.cuts.recombine import Recombine
from hyperplane_env.families.parts.division import FREE, Division

_MOST_SKEW = 0.05  # of the nodes, by which the sizes may differ
_MOST_ATTRACTION = 0.55  # of the weight; with more, the best cut without sizes is lopsided


class _Unsized(Method):
    def __init__(self, method: Method) -> None:
        self._method, self.role, self.settings = method, method.role, method.settings[:2]
        self.least_work, self.least_parents = method.least_work, method.least_parents

    def prepare(self) -> None:
        self._method.prepare()

    def run(self, job: Job) -> Steps:
        steps = self._method.run(replace(job, parents=[labels.astype(np.uint8) for labels in job.parents]))
        while True:
            try:
                sides = next(steps)
            except StopIteration as end:
                return end.value
            yield None if sides is None else sides.astype(np.int32)


def without_sizes(division: Division) -> list[Method]:
    graph, even = division.graph, np.ptp(division.high) <= _MOST_SKEW * division.graph.num_nodes
    if (
        division.parts > 2
        or not even
        or division.attraction > _MOST_ATTRACTION
        or division.fixed.max() != FREE
    ):
        return []
    return [_Unsized(Anneal(graph)), _Unsized(Recombine(graph))]
