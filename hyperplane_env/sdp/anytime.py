"""The relaxation's bound for whoever may have to stop: valid from early on, and tighter round by round."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.bound import Dual
from hyperplane_env.sdp.lowrank import Mixing
from hyperplane_env.sdp.rounds import rounds

_FIRST_SWEEPS = 8  # before the first look at the value
_MOST_SWEEPS = 5000  # sweeps, at most: later ones hardly lower the bound
_MOST_UNCERTIFIED = 256  # sweeps before the first certificate, however costly that is
_SLOW_PROOF = 2e8  # work, from which a quick bound that is not proved comes first
_QUICK_BOUND_SWEEPS = 32  # after which that bound is near enough to be of use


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
    first = min(dual.proof_work / mixing.sweep_work, _MOST_UNCERTIFIED)  # sweeps that cost one certificate
    value = graph.total_weight / 2
    for now in rounds(mixing, lambda: dual, _FIRST_SWEEPS, 2, _MOST_SWEEPS):
        if now is None:
            yield None
            continue
        value, rise = now.value, now.value - value
        if mixing.sweeps < first:
            if mixing.sweeps == _QUICK_BOUND_SWEEPS and dual.proof_work > _SLOW_PROOF and not dual.dense:
                yield (yield from now.certify(2 * abs(rise) + 10 * tolerance * abs(value), prove=False))
            continue
        gap = tolerance * max(abs(value), 1e-4 * dual.cost_of_shift)
        found = yield from now.certify(max(0.5 * rise, 0.7 * gap))
        assert found
        yield found
        if found[0] - value <= gap:
            if thorough and not found[1] and (proved := (yield from dual.confirm(now.multipliers, found[0]))):
                yield proved, True
            return
