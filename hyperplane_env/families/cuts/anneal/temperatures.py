"""Annealing temperatures, worked out from a graph's weights."""

import numpy as np

from hyperplane_env.kernels.edges import Rows, rows_of
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph

# In units of a node's typical gain. Random graphs freeze at about 0.5, and little moves below 0.06.
HOT, WARM, COOL, _COLD = 0.45, 0.36, 0.1, 0.05


@kernel
def _spreads(rows: Rows) -> tuple[float, float]:
    """The mean and the root mean square, over nodes, of the spread of a node's gain over balanced cuts."""
    starts, _, weights = rows
    nodes, mean, square = 0, 0.0, 0.0
    for i in range(len(starts) - 1):
        total, squares = 0.0, 0.0
        for e in range(starts[i], starts[i + 1]):
            total, squares = total + weights[e], squares + float(weights[e]) ** 2
        if squares:  # in a dense graph, the mean weight cancels out
            variance = max(squares - total**2 / (len(starts) - 1), squares / (starts[i + 1] - starts[i]))
            nodes, mean, square = nodes + 1, mean + variance**0.5, square + variance
    return mean / nodes, (square / nodes) ** 0.5


class Temperatures:
    def __init__(self, graph: Graph) -> None:
        self._typical, self._coarse = _spreads(rows_of(graph))
        sizes = np.sort(np.abs(graph.weights[:: 1 + graph.num_edges // 2000]))
        small, smallest = 2 * self._typical / sizes.mean() * sizes[[len(sizes) // 4, len(sizes) // 50]]
        self._fine = float(smallest) if small < self._typical / 2 else self._typical

    def ladder(self, start: float, levels: int) -> np.ndarray:
        """Falling evenly from `start`. Weights of very different sizes add a geometric head or tail."""
        head = levels // 5 * (self._coarse > 2 * self._typical)
        tail = levels // 3 * (self._fine < self._typical)
        return np.concatenate(
            [
                start * self._coarse * (self._typical / self._coarse) ** (np.arange(head) / head),
                self._typical * np.linspace(start, _COLD, levels - head - tail),
                _COLD * self._typical * (self._fine / self._typical) ** (np.arange(1, tail + 1) / tail),
            ]
        )
