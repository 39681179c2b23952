"""The relaxation's bound for a caller that may stop at any time. It is valid early, and then tightens."""

from collections.abc import Iterator

import numpy as np

from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.bound import BOUND_TOLERANCE, Bound, Dual
from hyperplane_env.sdp.lowrank import Mixing
from hyperplane_env.sdp.rounds import rounds

_FIRST_SWEEPS = 8  # the sweeps before the value is first measured
_MOST_SWEEPS = 5000  # More sweeps than this hardly lower the bound.
_MOST_UNCERTIFIED = 256  # the most sweeps before the first certificate, however costly that is
_SLOW_PROOF = 2e8  # If a proof takes more work than this, a quick bound that is not proved comes first.
_QUICK_BOUND_SWEEPS = 32  # After this many sweeps, the quick bound is near enough to be of use.
_QUICK_TOLERANCES = 10  # The quick bound is this many times coarser than the final one.
# A round's bound is worked out to this share of its rise in value, since the next round will gain more.
_SHARE_OF_RISE = 0.5
_SHARE_OF_GAP = 0.7  # The last bound aims at this share of the allowed gap, so that it falls within the gap.


def falling_bounds(
    graph: Graph, tolerance: float = BOUND_TOLERANCE, thorough: bool = False
) -> Iterator[Bound | None]:
    """Yields None every few milliseconds, and after each round a bound and whether it is proved.

    A round has twice the sweeps of the last, and certifies no more finely than they have earned. If it is
    `thorough`, the last bound is proved even where that takes seconds.
    """
    rng = np.random.default_rng(0)
    mixing = Mixing(graph, rng)
    yield None
    dual = Dual(graph, rng)
    # The first certificate waits until the sweeps have cost as much as it will.
    first = min(dual.proof_work / mixing.sweep_work, _MOST_UNCERTIFIED)
    value = graph.total_weight / 2
    for now in rounds(mixing, lambda: dual, _FIRST_SWEEPS, 2, _MOST_SWEEPS):
        if now is None:
            yield None
            continue
        rise = now.value - value
        value = now.value
        if mixing.sweeps < first:
            if mixing.sweeps == _QUICK_BOUND_SWEEPS and dual.proof_work > _SLOW_PROOF and not dual.dense:
                rough_gap = 2 * abs(rise) + _QUICK_TOLERANCES * tolerance * abs(value)
                quick = yield from now.certify(rough_gap, prove=False)
                yield quick
            continue
        gap = dual.allowed_gap(value, tolerance)
        bound = yield from now.certify(max(_SHARE_OF_RISE * rise, _SHARE_OF_GAP * gap))
        assert bound
        yield bound
        if bound.value - value <= gap:
            if thorough and not bound.proved:
                confirmed = yield from dual.confirm(now.multipliers, bound.value)
                if confirmed:
                    yield Bound(confirmed, proved=True)
            return
