"""What one method has cost and achieved on the problem at hand."""

import bisect
import math
import threading
from dataclasses import dataclass, field

from hyperplane_env.engine.protocols import Method
from hyperplane_env.engine.tuner import Tuner

_EARNEST = 12  # least jobs
_MOST_OPENING = 1.5e7


@dataclass(eq=False)
class Arm:
    kind: type[Method]
    least: float
    tuner: Tuner
    method: Method | None = None
    given: float = 0.0  # the cost of its jobs, with a forecast for those under way
    probed: float = 0.0
    opened: bool = False  # whether it has had a job in earnest
    pace: float = 1.0  # cost for each unit of work
    success: float = 0.5  # how often its recent jobs improved the elite's best
    gains: float = 0.0  # what it has added to that, with the older gains fading
    enough: float = math.inf  # the least work in which it has reached the elite's best
    costs: list[float] = field(default_factory=lambda: [0.0])  # in all, after each job
    cuts: list[float] = field(default_factory=lambda: [-math.inf])  # its best, after each job
    building: threading.Lock = field(default_factory=threading.Lock)

    @property
    def earnest(self) -> float:
        """Easy problems fall to one job of this much work, where many of the least would not do."""
        return _EARNEST * self.least

    @property
    def opening(self) -> float:
        """As much of that as a method gets before it has shown anything."""
        return max(self.least, min(self.earnest, _MOST_OPENING))

    def best_within(self, cost: float) -> float:
        return self.cuts[bisect.bisect_right(self.costs, cost) - 1]

    def charge(self, work: float, forecast: float, cost: float, cut: int) -> None:
        self.given += cost - forecast
        self.pace += (min(cost / work, 4 * self.pace) - self.pace) * min(2 * cost / self.given, 0.7)
        self.costs.append(self.costs[-1] + cost)
        self.cuts.append(max(self.cuts[-1], cut))
