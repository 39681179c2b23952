"""The loop of every low-rank SDP here: sweep for a while, then see what the vectors certify."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hyperplane_env.sdp.bound import Bound, Dual
from hyperplane_env.support.steps import Work


class Round(NamedTuple):
    """The state of the relaxation after some sweeps."""

    vectors: np.ndarray
    dual: Dual
    multipliers: np.ndarray
    value: float

    def certify(self, gap: float, **options: bool) -> Work[Bound | None]:
        """An upper bound that aims to be within `gap` of the value."""
        return self.dual.bound(self.vectors, self.multipliers, gap, **options)


def measured(vectors: np.ndarray, dual: Dual) -> Work[Round]:
    multipliers = yield from dual.multipliers(vectors)
    return Round(vectors, dual, multipliers, dual.value(multipliers))


def rounds(
    iterate: Any, dual: Callable[[], Dual], first: int, growth: float, most: int
) -> Iterator[Round | None]:
    """Yield None every few milliseconds, and a round after `first` sweeps, `growth` times as many, and so on.

    `iterate` has `sweep()`, `sweeps` and `vectors()`. The last round comes after `most` sweeps.
    """
    goal = first
    while iterate.sweeps < most:
        while iterate.sweeps < min(goal, most):
            yield from iterate.sweep()
        now = yield from measured(iterate.vectors(), dual())
        yield now
        goal = int(growth * goal)
