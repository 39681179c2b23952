"""Fitting a job's sweeps to the clock, so that its last anneal ends just before the time limit."""

from hyperplane_env.solver.engine.protocols import Timer

# What follows the last sweep costs about this many sweeps: the descent, counting, and the polish.
_WRAP_UP_SWEEPS = 12
_WRAP_UP_SECONDS = 5e-4  # the same for a graph of any size, in Python
_TINY_SECONDS = 1e-6  # sweeps count as at least this long, in case the clock has not moved
_MARGIN = 0.05  # the share of the last anneal's time that is kept in hand, in case the machine slows down


class Pacer:
    """Measures what a job's sweeps really take, with all the work between them, and shares out the rest."""

    def __init__(self, timer: Timer, merging_sweeps: float) -> None:
        """`merging_sweeps` is what the merges after an anneal cost, in sweeps."""
        self._timer = timer
        self._began = timer.spent()
        self._wrap_up_sweeps = _WRAP_UP_SWEEPS + merging_sweeps
        self.sweeps_done = 0
        self.later_anneals = 0.0
        """The length of all the anneals after the present one, in lengths of the present one."""

    def sweeps_for(self, share: float) -> int:
        """How many sweeps fit into the `share` of the present anneal that is still to come."""
        sweep_seconds = max(self._timer.spent() - self._began, _TINY_SECONDS) / self.sweeps_done
        sweeps = (self._timer.left() - _WRAP_UP_SECONDS) / sweep_seconds - self._wrap_up_sweeps
        return max(int(sweeps * share / (share + self.later_anneals + _MARGIN)), 1)
