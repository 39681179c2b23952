"""A graph laid out for sweeps, in rows or as a matrix, and what a sweep of each form costs."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from hyperplane_env.envs.sweep.dense import Matrix, empty_sums, matrix_for, sweep_dense
from hyperplane_env.envs.sweep.kernel import SWEEPS_BY_WIDTH
from hyperplane_env.envs.sweep.nodes import Nodes
from hyperplane_env.envs.sweep.rows import Rows, rows_for
from hyperplane_env.problems.graph import Graph

# Nanoseconds, as measured. Those of rows go by the width.
_NODE_WORK = {4: 4.5, 32: 5.5, 64: 8.0}
_ENTRY_WORK = {4: 0.27, 32: 0.33, 64: 0.6}
_DENSE_NODE_WORK = 7.0
_DENSE_ENTRY_WORK = 0.007  # a mean over an episode, in which about a quarter of the visits move their node
_WEIGHTED_SLOWDOWN = 1.6  # how many times more an entry costs if the weights differ in size
_CACHED_BYTES = 300_000  # of heights; beyond this, an entry of a row costs more
_CACHE_EXPONENT = 0.3  # outside the cache, an entry's cost grows with this power of the heights' size


def width_for(chains: int) -> int:
    """The lanes of the narrowest pack that holds so many chains."""
    return min(width for width in SWEEPS_BY_WIDTH if width >= chains)


def rows_work(nodes: int, edges: int, chains: int) -> float:
    """The work of one sweep of a pack through unweighted rows."""
    width = width_for(chains)
    entry_work = _ENTRY_WORK[width] * max(nodes * width / _CACHED_BYTES, 1) ** _CACHE_EXPONENT
    return _NODE_WORK[width] * nodes + entry_work * 2 * edges


def matrix_work(nodes: int) -> float:
    """The work of one sweep of one chain through an unweighted matrix."""
    return _DENSE_NODE_WORK * nodes + _DENSE_ENTRY_WORK * nodes**2


class Layout:
    """Each form is built when a pack first needs it, and is cached for as long as the graph lives."""

    def __init__(self, graph: Graph, anchored: bool) -> None:
        self._graph = graph
        self._forms = graph.layouts.setdefault(f"sweep, anchored={anchored}", {})
        self.nodes: Nodes = self._form("nodes", Nodes, anchored)

    def _form(self, name: str, build: Callable[..., Any], argument: Any) -> Any:
        if name not in self._forms:
            self._forms[name] = build(self._graph, argument)
        return self._forms[name]

    @cached_property
    def rows(self) -> Rows:
        return self._form("rows", rows_for, self.nodes)

    @cached_property
    def matrix(self) -> Matrix:
        return self._form("matrix", matrix_for, self.nodes)

    def kernel(self, chains: int, dense: bool) -> Callable[..., Any]:
        """One pack's function of (hyperplanes, heights, sweeps, greedy, state)."""
        if dense:
            return partial(sweep_dense, self.matrix, empty_sums(self.matrix, self.nodes))
        return partial(SWEEPS_BY_WIDTH[width_for(chains)], self.rows)

    def sweep_work(self, chains: int, dense: bool = False) -> float:
        """The work of one sweep of such a pack."""
        nodes = self.nodes.count
        work = matrix_work(nodes) if dense else rows_work(nodes, self._graph.num_edges, chains)
        return work if self.nodes.have_equal_sizes else _WEIGHTED_SLOWDOWN * work
