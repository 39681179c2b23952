"""The relaxation's bound for whoever may have to stop: valid from early on, and tighter round by round."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.bound import Dual
from hyperplane_env.sdp.lowrank import Mixing

_MOST_SWEEPS = 5000
_SLOW_PROOF = 2e8


def falling_bounds(
    graph: Graph, tolerance: float = 2e-4, thorough: bool = False
) -> Iterator[tuple[float, bool] | None]:
    """Yields None every few milliseconds, and after each round a bound and whether it is proved.

    A round has twice the sweeps of the last, and certifies no more finely than they have earned. If it is
    `thorough`, the last bound is proved even where that takes seconds.
    """
    rng = np.random.default_rng(0)
    mixing = Mixing(graph, rng)
    yield None
    dual = Dual(graph, rng)
    first = min(dual.proof_work / mixing.sweep_work, 256)  # sweeps that cost about as much as a certificate
    goal, previous = 8, graph.total_weight / 2
    while mixing.sweeps < _MOST_SWEEPS:
        while mixing.sweeps < goal:
            yield from mixing.sweep()
        vectors = mixing.vectors()
        multipliers = yield from dual.multipliers(vectors)
        value = dual.value(multipliers)
        if goal < first:
            if goal == 32 and dual.proof_work > _SLOW_PROOF and not dual.dense:  # something to go on with
                yield (
                    yield from dual.bound(
                        vectors,
                        multipliers,
                        2 * abs(value - previous) + 10 * tolerance * abs(value),
                        prove=False,
                    )
                )
            goal, previous = 2 * goal, value
            continue
        enough = tolerance * max(abs(value), 1e-4 * dual.cost_of_shift)
        found = yield from dual.bound(vectors, multipliers, max(0.5 * (value - previous), 0.7 * enough))
        assert found
        yield found
        if found[0] - value <= enough:
            if thorough and not found[1] and (proved := (yield from dual.confirm(multipliers, found[0]))):
                yield proved, True
            return
        goal, previous = 2 * goal, value
