"""A least cut from METIS (Karypis and Kumar), whose borders are then annealed. It needs `pymetis`."""

import importlib.util
import math
from array import array
from typing import Any

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.kernels.edges import Adjacency, rows_of
from hyperplane_env.kernels.jit import kernel
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.solver.parts.search import metis_process
from hyperplane_env.solver.parts.search.borders import BorderAnnealer, Borders

_MESH_WORK = 250  # nanoseconds that METIS takes for each edge of a mesh, as measured
_OTHER_WORK = 10_000  # nanoseconds for each edge of a large graph with no small cuts, such as a random one
_REGION = 4000  # nodes in a region whose border tells a mesh from other graphs
_REGIONS = 15  # regions that are sampled, so that one odd piece of the graph does not decide
_MESH_BORDER = 0.25  # share of a region's edges that leave it: 0.15 in a 3D mesh, 0.32 in a cubic graph
_LARGEST_WEIGHT = 1000  # weights are scaled down to this, so that METIS's sums fit 32 bits on most graphs
_LEAST_PART = 20  # nodes; in smaller parts METIS gains nothing


@kernel
def _border_share(rows: Adjacency, centre: int, region: np.ndarray, inside: np.ndarray) -> float:
    """Fill `region` breadth first from `centre`, and return the share of its nodes' edges that leave it.

    `inside` is all False before and after.
    """
    region[0] = centre
    inside[centre] = True
    size = 1
    visited = 0
    edges = 0
    leaving = 0
    while visited < size:
        node = region[visited]
        visited += 1
        for entry in range(rows.starts[node], rows.starts[node + 1]):
            neighbour = rows.columns[entry]
            edges += 1
            if inside[neighbour]:
                continue
            if size < len(region):
                inside[neighbour] = True
                region[size] = neighbour
                size += 1
            else:
                leaving += 1
    for at in range(size):
        inside[region[at]] = False
    return leaving / edges


def estimated_work(graph: Graph) -> float:
    """The nanoseconds that METIS takes, by whether most of the graph is like a mesh.

    This is too low for a graph that also has a random piece. METIS is still worth starting there: it is far
    ahead on the mesh, and the multilevel method needs about as long.
    """
    rows = rows_of(graph)
    region = np.empty(min(_REGION, graph.num_nodes // 4 + 1), np.int64)
    inside = np.zeros(graph.num_nodes, bool)
    sampled_edges = np.linspace(0, graph.num_edges, _REGIONS, endpoint=False).astype(np.int64)
    borders = [_border_share(rows, centre, region, inside) for centre in graph.tails[sampled_edges].tolist()]
    mostly_mesh = np.median(borders) < _MESH_BORDER
    return graph.num_edges * (_MESH_WORK if mostly_mesh else _OTHER_WORK)


def _scaled(weights: np.ndarray) -> np.ndarray:
    return np.ceil(weights * min(_LARGEST_WEIGHT / max(weights.max(), 1), 1))


def _without_numpy(integers: np.ndarray) -> "array[int]":
    return array("q", integers.astype(np.int64).tobytes())


def metis_request(division: Division, seed: int) -> dict[str, Any]:
    """The division as `metis_child` reads it, in plain Python objects."""
    rows = rows_of(division.graph)
    room = division.high.sum(dtype=float)
    imbalance = min(room / max(int(division.each_mass.sum()), 1) - 1, 1)
    unequal_parts = np.ptp(division.high) > 1
    return {
        "parts": int(division.parts),
        "starts": _without_numpy(rows.starts),
        "columns": _without_numpy(rows.columns),
        "node_weights": _without_numpy(np.maximum(_scaled(division.each_mass), 1)),
        "edge_weights": _without_numpy(_scaled(-rows.weights)),
        "shares": (division.high / room).tolist() if unequal_parts else None,
        "imbalance_per_mille": max(int(1000 * imbalance), 1),
        "seed": seed,
    }


class Metis(Method):
    interruptible = False

    def __init__(self, borders: Borders) -> None:
        division = borders.division
        self._division = division
        masses = division.each_mass
        least_cut = division.sized and division.attraction == 1 and (division.fixed == FREE).all()
        large_parts = division.high.min() >= max(_LEAST_PART * masses.mean(), 2 * masses.max())
        suits = least_cut and large_parts and importlib.util.find_spec("pymetis")
        if not suits:
            self.least_work = math.inf
            return
        self._own_work = estimated_work(division.graph)
        self.least_work = max(2 * self._own_work, SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        request = metis_request(self._division, int(job.rng.integers(2**31)))
        labels = yield from metis_process.partition(request)
        del request  # a copy of the graph, which the annealing does not need
        if labels is None:
            return None
        annealer = BorderAnnealer(self._division, np.asarray(labels).astype(np.int32), job.rng)
        yield annealer.labels.copy()
        yield from annealer.anneal(1.0, max(job.work - self._own_work, self._own_work / 2))
        yield annealer.labels
        return None
