"""The cut family's methods for two parts of nearly equal size.

A large cut is most often nearly balanced by itself, and moves that lose nothing do the rest.
"""

from functools import partial

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.recombine import Recombine
from hyperplane_env.solver.engine.protocols import Method
from hyperplane_env.solver.engine.recoded import Recoded

# The share of the nodes by which the sizes may differ, for a cut without sizes to be a good start.
_MOST_SKEW = 0.05
# With more than this share of attracting weight, the best cut without sizes is lopsided.
_MOST_ATTRACTION = 0.55


def without_sizes(division: Division) -> list[Method]:
    graph = division.graph
    even = np.ptp(division.high) <= _MOST_SKEW * division.graph.num_nodes
    free_bisection = division.parts <= 2 and even and division.fixed.max() == FREE
    if not free_bisection or division.attraction > _MOST_ATTRACTION:
        return []
    to_sides = partial(np.asarray, dtype=np.uint8)
    to_labels = partial(np.asarray, dtype=np.int32)
    anneal = Recoded(Anneal(graph), to_sides, to_labels)
    recombine = Recoded(Recombine(graph), to_sides, to_labels)
    anneal.settings = anneal.settings[:2]  # the colder settings are only for penalty models
    return [anneal, recombine]
