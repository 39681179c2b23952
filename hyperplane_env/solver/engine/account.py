"""What one method has cost and achieved on the problem at hand.

A *cost* is in nanoseconds under a time limit, and is the counted work itself where a seed has to repeat.
"""

import bisect
import math
import threading

from hyperplane_env.solver.engine.protocols import Method
from hyperplane_env.solver.engine.tuner import Tuner

# A job moves the estimated time per unit of work by this many times its share of the method's time.
_PACE_RATE = 2
# One job moves that estimate by at most this share of the way, so that older jobs still count.
_MOST_PACE_RATE = 0.7
# A job counts as at most this much slower than the estimate, since another program may have delayed it.
_MOST_SLOWDOWN = 4


class Account:
    def __init__(self, method: Method) -> None:
        self.method = method
        self.tuner = Tuner(method.settings)
        self.given = 0.0
        """The cost of its jobs, with a forecast for those under way."""
        self.on_trials = 0.0
        """The forecast cost of its trials of other settings."""
        self.pace = 1.0
        """The cost of a unit of work."""
        self.success = 0.5
        """How often its recent jobs raised the best score."""
        self.gains = 0.0
        """What its jobs have added to the best score, with the older gains fading."""
        self.jobs = 0
        """How many of its jobs have ended."""
        self.started = False
        """Whether it has had a job other than a trial."""
        self._costs: list[float] = []  # the total cost after each job that found a point
        self._scores: list[float] = []  # the method's best score after each job that found a point
        self._spent = 0.0
        self._prepared = False
        self._preparing = threading.Lock()

    @property
    def least_cost(self) -> float:
        return self.method.least_work * self.pace

    @property
    def best(self) -> float:
        """Its best score, or minus infinity before it has one."""
        return self._scores[-1] if self._scores else -math.inf

    def prepare(self) -> None:
        with self._preparing:
            if not self._prepared:
                self.method.prepare()
                self._prepared = True

    def charge(self, work: float, forecast: float, cost: float, score: float | None) -> None:
        """Book a finished job, whose true cost replaces its forecast. `score` is that of its best point."""
        self.given = self.given + cost - forecast
        self._spent += cost
        self.jobs += 1
        rate = min(_PACE_RATE * cost / self.given, _MOST_PACE_RATE)
        self.pace += rate * (min(cost / work, _MOST_SLOWDOWN * self.pace) - self.pace)
        if score is not None:
            self._costs.append(self._spent)
            self._scores.append(max(score, self.best))

    def lag_behind(self, other: "Account", margin: float) -> float:
        """How far this method trails the other, as a share of all the progress that the other has made.

        The other is judged by the best score that it had at `margin` times this method's cost.
        """
        jobs = bisect.bisect_right(other._costs, margin * self._spent)
        if not jobs:
            return 0.0
        if not self._scores:
            return math.inf
        lag = other._scores[jobs - 1] - self.best
        if lag <= 0:
            return 0.0
        progress = other.best - other._scores[0]
        return lag / progress if progress else math.inf
