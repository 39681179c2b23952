"""Annealing temperatures, worked out from a graph's weights."""

import numpy as np

from hyperplane_env.kernels.edges import row_sums, rows_of
from hyperplane_env.problems.graph import Graph

# Starting temperature from random states, in a node's typical gain; random graphs freeze at about 0.5.
HOT = 0.45
WARM = 0.36  # starting temperature of the first reheating of good states, which keeps their coarse structure
COOL = 0.1  # starting temperature of the last reheating, which changes only details
_COLD = 0.05  # the last temperature of an anneal: little moves below 0.06
_SAMPLE = 2000  # weights that are sampled to tell how their sizes are spread
_SMALL = 4  # an anneal gets a cold tail if the weight a quarter of the way up the sorted weights is light
_SMALLEST = 50  # a cold tail goes down to the weight a fiftieth of the way up the sorted weights
_HEAD = 5  # one temperature in this many goes to the heaviest weights, if they stand out
_TAIL = 3  # one temperature in this many goes to the lightest weights, if they stand out


def _spreads(graph: Graph) -> tuple[float, float]:
    """The mean and the root mean square, over nodes, of the spread of a node's gain over balanced cuts."""
    degrees = np.diff(rows_of(graph).starts)
    totals, _, squares = row_sums(graph)[:, degrees > 0]
    degrees = degrees[degrees > 0]
    # In a dense graph, the mean weight cancels out.
    variances = np.maximum(squares - totals**2 / graph.num_nodes, squares / degrees)
    return float(np.sqrt(variances).mean()), float(np.sqrt(variances.mean()))


class Temperatures:
    def __init__(self, graph: Graph) -> None:
        self.typical, self._coarse = _spreads(graph)
        sizes = np.sort(np.abs(graph.weights[:: 1 + graph.num_edges // _SAMPLE]))
        gain_for_a_weight = 2 * self.typical / sizes.mean()
        small = gain_for_a_weight * sizes[len(sizes) // _SMALL]
        smallest = gain_for_a_weight * sizes[len(sizes) // _SMALLEST]
        self._fine = float(smallest) if small < self.typical / 2 else self.typical

    def ladder(self, start: float, levels: int) -> np.ndarray:
        """Temperatures that fall evenly from `start`.

        Weights of very different sizes add a hot head or a cold tail, in which they fall geometrically.
        """
        head = levels // _HEAD if self._coarse > 2 * self.typical else 0
        tail = levels // _TAIL if self._fine < self.typical else 0
        hot = start * self._coarse * (self.typical / self._coarse) ** (np.arange(head) / head)
        usual = self.typical * np.linspace(start, _COLD, levels - head - tail)
        cold = _COLD * self.typical * (self._fine / self.typical) ** (np.arange(1, tail + 1) / tail)
        return np.concatenate([hot, usual, cold])
