"""Learning a method's setting on the problem at hand."""

from collections.abc import Sequence

_FINEST = 1.4  # the least ratio between settings that are compared; closer ones differ by less than noise


class Tuner:
    """A pattern search. Each comparison gives a few settings a trial of equal work, twice that of the last.

    The first comparison is of the method's own settings. Later ones set the winner against a smaller and a
    larger setting, which lie closer each time.
    """

    def __init__(self, settings: Sequence[float]) -> None:
        self.best = settings[0]
        self.length = 1
        """The work of a trial, in the method's smallest jobs."""
        if len(settings) > 1:
            self._ratio = settings[0] / settings[1]
            self._compare(settings)
        else:
            self._compare(())

    @property
    def is_at_first_comparison(self) -> bool:
        return self.length == 1 and bool(self._compared)

    def _compare(self, settings: Sequence[float]) -> None:
        self._compared = settings
        self.waiting = list(settings)
        self._merits: dict[float, float] = {}

    def report(self, setting: float, merit: float) -> None:
        self._merits[setting] = merit
        if len(self._merits) == len(self._compared):
            # The best setting so far is listed first, and so wins a tie.
            self.best = max(self._compared, key=self._merits.__getitem__)
            self.length *= 2
            self._ratio = max(self._ratio**0.5, _FINEST)
            self._compare((self.best, self.best / self._ratio, self.best * self._ratio))
