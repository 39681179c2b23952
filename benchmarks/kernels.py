"""The SDP solver against CVXPY, and the cut kernels against SciPy and BLAS."""

import time

import cvxpy as cp
import numpy as np
from common import median_seconds, verdict
from threadpoolctl import threadpool_info

from hyperplane_env import load_graph, solve_sdp
from hyperplane_env.envs.rounding.embedding import Embedding, uniform_normals
from hyperplane_env.envs.rounding.env import task_of
from hyperplane_env.envs.rounding.scoring import Rounding


def sdp():
    graph = load_graph("er:300:0.1:1")
    ours = median_seconds(lambda: solve_sdp(graph), 21)
    start = time.perf_counter()  # one solve at SCS's default accuracy, with no bound
    gram = cp.Variable((300, 300), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(graph.adjacency, gram))), [cp.diag(gram) == 1])
    problem.solve(solver=cp.SCS)
    theirs = time.perf_counter() - start
    assert np.isclose(graph.total_weight / 2 - problem.value / 4, solve_sdp(graph).value, rtol=1e-3)
    measured = f"{theirs / ours:.0f} times faster ({ours * 1e3:.1f} ms against {theirs:.1f} s)"
    verdict("SDP with its bound against CVXPY/SCS", measured, "200 times", theirs > 200 * ours)


def cuts(source, dense, target):
    """The rival works in float32 and projects through the factor, as we do."""
    graph, task = load_graph(source), task_of(source)
    vectors = solve_sdp(graph).vectors
    matrix, factor = graph.adjacency.astype(np.float32), vectors.astype(np.float32)
    matrix = matrix.toarray() if dense else matrix
    for kind in ("gram", "factor"):
        rounding = Rounding(task.rule(Embedding(kind, vectors), "cpu"), task.scorer(0, "cpu"))
        normals = uniform_normals(np.random.default_rng(0), 256, rounding.rule.dimension)

        def rival(kind=kind, normals=normals):
            spins = factor @ (factor.T @ normals.T if kind == "gram" else normals.T)
            np.copysign(np.float32(1), spins, out=spins)
            return graph.total_weight / 2 - np.einsum("ij,ij->j", spins, matrix @ spins) / 4

        assert (
            np.mean(rival() == rounding(normals).scores) > 0.95
        )  # a projection near zero may round either way
        ours = median_seconds(lambda rounding=rounding, normals=normals: rounding(normals), 2000)
        theirs = median_seconds(rival, 500)
        what = f"256 cuts on {source} ({kind}) against {'dense BLAS' if dense else 'SciPy sparse'}"
        measured = f"{theirs / ours:.1f} times faster ({ours * 1e6:.0f} us against {theirs * 1e6:.0f} us)"
        verdict(what, measured, f"{target} times", theirs > target * ours)


if __name__ == "__main__":
    print("BLAS:", {(lib.get("architecture"), lib["num_threads"]) for lib in threadpool_info()})
    cuts("gset:G43", dense=False, target=10)
    cuts("er:1000:0.8:1", dense=True, target=3)
    sdp()
