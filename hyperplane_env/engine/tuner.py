"""Learning a method's setting on the problem at hand."""

from collections.abc import Sequence

_FINEST = 1.4  # the least ratio between settings that are compared


class Tuner:
    """A pattern search in heats. Each heat gives a few settings the same work, twice that of the last.

    The first heat is the method's own ladder. Later ones set the winner against its neighbours, ever closer.
    """

    def __init__(self, settings: Sequence[float]) -> None:
        self.best, self.length = settings[0], 1
        self._ratio = settings[0] / settings[1] if len(settings) > 1 else 1.0
        self._start(settings if len(settings) > 1 else ())

    def _start(self, heat: Sequence[float]) -> None:
        self._heat, self.waiting = heat, list(heat)
        self._scores: dict[float, float] = {}

    def report(self, setting: float, score: float) -> None:
        self._scores[setting] = score
        if len(self._scores) == len(self._heat):
            self.best = max(self._heat, key=self._scores.__getitem__)  # the holder is first, and keeps a tie
            self.length, self._ratio = 2 * self.length, max(self._ratio**0.5, _FINEST)
            self._start((self.best, self.best / self._ratio, self.best * self._ratio))
