"""Annealing temperatures, worked out from a graph's weights."""

import numpy as np

from hyperplane_env.kernels.sweep import Sweeper

# In units of a node's typical gain. Random graphs freeze at about 0.5, and little moves below 0.06.
HOT, WARM, _COLD = 0.33, 0.2, 0.06


class Temperatures:
    def __init__(self, sweeper: Sweeper) -> None:
        degrees, weights = sweeper.degrees, sweeper.weights
        starts = np.cumsum(degrees) - degrees
        top = np.abs(weights).max()  # dividing by it keeps the squares in range
        sums, squares = (np.add.reduceat((weights / top) ** power, starts) for power in (1, 2))
        # The spread of a node's gain over balanced cuts. In a dense graph, the mean weight cancels out of it.
        spreads = top * np.sqrt(np.maximum(squares - sums**2 / len(degrees), squares / degrees))
        self._typical = float(spreads.mean())
        self._coarse = top * float(np.sqrt(np.mean((spreads / top) ** 2)))
        sizes = np.abs(weights)
        small, smallest = 2 * self._typical * np.quantile(sizes, [0.25, 0.02]) / sizes.mean()
        self._fine = max(float(smallest), 1e-300) if small < self._typical / 2 else self._typical

    def ladder(self, start: float, levels: int) -> np.ndarray:
        """Falling evenly from `start`. Weights of very different sizes add a geometric head or tail."""
        head = levels // 5 * (self._coarse > 2 * self._typical)
        tail = levels // 3 * (self._fine < self._typical)
        return np.concatenate(
            [
                start * np.geomspace(self._coarse, self._typical, head, endpoint=False),
                self._typical * np.linspace(start, _COLD, levels - head - tail),
                _COLD * np.geomspace(self._typical, self._fine, tail + 1)[1:],
            ]
        )
