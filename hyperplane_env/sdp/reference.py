"""The relaxation as CVXPY states it, solved by SCS."""

import numpy as np

from hyperplane_env.problems.graph import Graph, Pairs
from hyperplane_env.sdp.lowrank import unit_rows
from hyperplane_env.support.errors import InputError

MAX_NODES = 3000  # about 6 GB, and an eigendecomposition in each of thousands of iterations
_LEAST_EIGENVALUE = 1e-9  # An eigenvalue below this share of the largest is a solver's noise.
_ITERATIONS = 100_000  # SCS's own default limit


def factor_gram(gram: np.ndarray) -> np.ndarray:
    """Unit rows V with V V' close to `gram`, which solvers often leave slightly indefinite."""
    values, basis = np.linalg.eigh((gram + gram.T) / 2)
    keep = values > _LEAST_EIGENVALUE * values[-1]
    return unit_rows((basis[:, keep] * np.sqrt(values[keep]))[:, ::-1])


def check_fits(graph: Pairs) -> None:
    if graph.num_nodes > MAX_NODES:
        raise InputError(
            f"CVXPY cannot fit a graph of {graph.num_nodes:,} nodes (the limit is {MAX_NODES:,}); "
            "use the lowrank solver instead"
        )


def solve_with_cvxpy(graph: Graph, accuracy: float, max_iterations: int | None) -> np.ndarray:
    check_fits(graph)
    import cvxpy as cp

    gram = cp.Variable((graph.num_nodes, graph.num_nodes), PSD=True)
    weights = graph.adjacency / np.abs(graph.weights).max()
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, gram))), [cp.diag(gram) == 1])
    problem.solve(solver=cp.SCS, eps=accuracy, max_iters=max_iterations or _ITERATIONS)
    if gram.value is None:
        raise RuntimeError(f"SCS ended with the status {problem.status!r}; use the lowrank solver instead")
    return factor_gram(gram.value)
