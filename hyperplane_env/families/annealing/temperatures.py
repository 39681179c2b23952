"""Annealing temperatures, worked out from a graph's weights."""

import numpy as np

from hyperplane_env.kernels.edges import row_sums, rows_of
from hyperplane_env.problems.graph import Graph

# In units of a node's typical gain. Random graphs freeze at about 0.5, and little moves below 0.06.
HOT, WARM, COOL, _COLD = 0.45, 0.36, 0.1, 0.05
_SAMPLE = 2000  # weights that tell how their sizes are spread
_SMALL, _SMALLEST = 4, 50  # if the weight one part in the first up is light, a tail goes down to the second's
_HEAD, _TAIL = 5, 3  # one level in so many goes to the heaviest weights, and to the lightest


def _spreads(graph: Graph) -> tuple[float, float]:
    """The mean and the root mean square, over nodes, of the spread of a node's gain over balanced cuts."""
    degrees = np.diff(rows_of(graph).starts)
    (totals, _, squares), degrees = row_sums(graph)[:, degrees > 0], degrees[degrees > 0]
    # In a dense graph, the mean weight cancels out.
    variances = np.maximum(squares - totals**2 / graph.num_nodes, squares / degrees)
    return float(np.sqrt(variances).mean()), float(np.sqrt(variances.mean()))


class Temperatures:
    def __init__(self, graph: Graph) -> None:
        self.typical, self._coarse = _spreads(graph)
        sizes = np.sort(np.abs(graph.weights[:: 1 + graph.num_edges // _SAMPLE]))
        small, smallest = (
            2 * self.typical / sizes.mean() * sizes[[len(sizes) // _SMALL, len(sizes) // _SMALLEST]]
        )
        self._fine = float(smallest) if small < self.typical / 2 else self.typical

    def ladder(self, start: float, levels: int) -> np.ndarray:
        """Falling evenly from `start`. Weights of very different sizes add a geometric head or tail."""
        head = levels // _HEAD * (self._coarse > 2 * self.typical)
        tail = levels // _TAIL * (self._fine < self.typical)
        return np.concatenate(
            [
                start * self._coarse * (self.typical / self._coarse) ** (np.arange(head) / head),
                self.typical * np.linspace(start, _COLD, levels - head - tail),
                _COLD * self.typical * (self._fine / self.typical) ** (np.arange(1, tail + 1) / tail),
            ]
        )
