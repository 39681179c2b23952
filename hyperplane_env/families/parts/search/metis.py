"""A least cut from METIS (Karypis and Kumar), whose borders are then annealed. It needs `pymetis`."""

import importlib.util
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from hyperplane_env.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.families.parts.division import FREE, Division
from hyperplane_env.families.parts.search.borders import Borders, Chain
from hyperplane_env.kernels.edges import rows_of
from hyperplane_env.problems.graph import Graph

_MESH_WORK = 250  # nanoseconds that METIS takes for each edge of a mesh, as measured
_OTHER_WORK = 10_000  # nanoseconds for each edge of a large graph with no small cuts, such as a random one
_REGION = 4000  # nodes in the region whose border tells a mesh from other graphs
_MESH_BORDER = 0.25  # share of a region's edges that leave it: 0.15 in a 3D mesh, 0.32 in a cubic graph
_LARGEST_WEIGHT = 1000  # weights are scaled down to this, so that METIS's sums fit 32 bits on most graphs
_LEAST_PART = 20  # nodes; in smaller parts METIS gains nothing, and may print complaints


def _scaled(weights: np.ndarray) -> np.ndarray:
    return np.ceil(weights * min(_LARGEST_WEIGHT / max(weights.max(), 1), 1)).astype(np.int64)


def is_like_a_mesh(graph: Graph) -> bool:
    """Whether few edges leave the region around a typical node."""
    rows = rows_of(graph)  # the search has these already, and `graph.adjacency` would keep a second copy
    matrix = sparse.csr_array((rows.weights, rows.columns, rows.starts), (graph.num_nodes,) * 2)
    reached = breadth_first_order(matrix, graph.tails[graph.num_edges // 2], return_predecessors=False)
    region = reached[: min(_REGION, graph.num_nodes // 4 + 1)]
    return bool(np.isin(matrix[region].indices, region, invert=True).mean() < _MESH_BORDER)


def metis_labels(division: Division, seed: int) -> np.ndarray:
    import pymetis

    rows, total = rows_of(division.graph), max(int(division.each_mass.sum()), 1)
    spare = min(division.high.sum(dtype=float) / total - 1, 1)
    shares = division.high / division.high.sum(dtype=float)
    found = pymetis.part_graph(
        division.parts,
        pymetis.CSRAdjacency(rows.starts.astype(np.int64), rows.columns.astype(np.int64)),
        vweights=np.maximum(_scaled(division.each_mass), 1),
        eweights=_scaled(-rows.weights),
        tpwgts=(shares * (1 - 1e-6)).tolist() if np.ptp(division.high) > 1 else None,
        recursive=False,
        options=pymetis.Options(ufactor=max(int(1000 * spare), 1), seed=seed),
    )
    return np.asarray(found.vertex_part, np.int32)


class Metis(Method):
    interruptible = False

    def __init__(self, borders: Borders) -> None:
        division = self._division = borders.division
        graph, masses = division.graph, division.each_mass
        least_cut = division.sized and division.attraction == 1 and (division.fixed == FREE).all()
        large_parts = division.high.min() >= max(_LEAST_PART * masses.mean(), 2 * masses.max())
        suits = least_cut and large_parts and importlib.util.find_spec("pymetis")
        if not suits:
            self.least_work = math.inf
            return
        self._own_work = graph.num_edges * (_MESH_WORK if is_like_a_mesh(graph) else _OTHER_WORK)
        self.least_work = max(2 * self._own_work, SMALLEST_JOB)

    def run(self, job: Job) -> Steps:
        chain = Chain(self._division, metis_labels(self._division, int(job.rng.integers(2**31))), job.rng)
        yield chain.labels.copy()
        yield from chain.anneal(1.0, max(job.work - self._own_work, self._own_work / 2))
        yield chain.labels
        return None
