"""Solving the relaxation to a stated accuracy, or certifying a user's own solution."""

import math
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hyperplane_env.problems.graph import Graph, Pairs
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.sdp import reference
from hyperplane_env.sdp.bound import Bound, Dual
from hyperplane_env.sdp.lowrank import Mixing, first_width, unit_rows, uses_every_column
from hyperplane_env.sdp.rounds import measured, rounds
from hyperplane_env.sources.load import Source, load_graph
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.errors import InputError, require_choice, require_count, require_number
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.options import refuse_others, takes
from hyperplane_env.support.steps import Work, finished

SOLVERS = ("auto", "lowrank", "cvxpy")
TOLERANCE = 1e-4  # the default relative gap between the SDP's value and its bound
_FIRST_SWEEPS = 30  # the sweeps before the first certificate is tried; small graphs need about this many
# The factor on the sweeps from one try at the bound to the next, so that at most a third are wasted.
_GROWTH = 1.3
_MAX_SWEEPS = 20_000  # This ends a solve that will not converge. Its bound still holds.
_MOST_ITERATIONS = 2**31 - 1  # the most that a user may ask for, since SCS counts them in 32 bits
_MAX_WIDTH = 256  # More columns than this would cost more memory than they gain in accuracy.
# A round that gains less than this share of the allowed gap suggests that the rank is too low.
_STALLED = 0.03
_STALLS = 2  # Columns are added after this many such rounds in a row.
# The allowed gap is shared between the certificate and the value that is lost by dropping the weakest axes.
_CERTIFIED_SHARE = 0.95
_TRIMMED_SHARE = 0.02
# Weights below this are scaled up by 2 to this power, or else their products would vanish.
_TINY_WEIGHT = 1e-150
_TINY_WEIGHT_POWER = 800
# A solve's peak memory is about this much for each entry of the vectors, and for each edge.
_ENTRY_BYTES = 40
_EDGE_BYTES = 150
_LEEWAY = 1e-2  # how far a user's vectors may be from unit length, since solvers leave errors


@dataclass(frozen=True, eq=False)
class SDPSolution:
    """The vectors of a relaxation, and the bound that they certify. `solve_sdp` returns one."""

    vectors: np.ndarray = field(repr=False)
    """(nodes, rank), read-only: one unit row for each node, in the order of the graph's labels."""
    value: float
    """The relaxation's objective at `vectors`."""
    upper_bound: float
    """No cut is larger, however early the solver stopped."""
    bound_proved: bool
    """True if the bound is proved, False if it rests on an iterative eigenvalue with a margin."""
    converged: bool
    """Whether `upper_bound` is within the tolerance of `value`."""
    seconds: float
    _fingerprint: str = field(repr=False)

    def __post_init__(self) -> None:
        self.vectors.setflags(write=False)

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


GivenSDP: TypeAlias = SDPSolution | ArrayLike | None


@takes(ReadOptions)
def solve_sdp(
    graph: Source,
    solver: str = "auto",
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int | None = None,
    seed: int = 0,
    **reading: Any,
) -> SDPSolution:
    """Solve the Max-Cut relaxation of a graph, given as any source that `load_graph` takes.

    Args:
        solver: "lowrank" (which "auto" picks) or the far slower reference, "cvxpy".
        tolerance: Stop once the upper bound is within this share of the value.
        max_iterations: Stop after this many sweeps (or SCS iterations). The bound still holds.
        seed: Seeds the starting point.
    """
    refuse_others(reading, solve_sdp)
    require_choice("SDP solver", solver, SOLVERS)
    require_number("tolerance", tolerance, 1e-7, 1)
    require_count("seed", seed, 0)
    if max_iterations is not None:
        require_count("max_iterations", max_iterations)
        if max_iterations > _MOST_ITERATIONS:
            raise InputError(f"max_iterations must be at most {_MOST_ITERATIONS:,}, not {max_iterations:,}")
    return relax(reduce(load_graph(graph, **reading)).graph, solver, tolerance, max_iterations, seed)


def check_fits(graph: Pairs, solver: str) -> None:
    if solver == "cvxpy":
        reference.check_fits(graph)
    entries = graph.num_nodes * first_width(graph.num_nodes, graph.num_edges)
    needed = _ENTRY_BYTES * entries + _EDGE_BYTES * graph.num_edges
    check_memory(needed, f"the SDP of {graph.num_nodes:,} nodes", "split the graph or use a larger machine")


def relax(
    graph: Graph,
    solver: str = "auto",
    tolerance: float = TOLERANCE,
    max_iterations: int | None = None,
    seed: int = 0,
) -> SDPSolution:
    """`solve_sdp` for checked arguments. It works in steps short enough for Ctrl-C to act at once."""
    check_fits(graph, solver)
    job = _Job(graph, tolerance, seed)
    if not graph.positive_weight:  # cutting nothing is optimal
        return finished(job.certify(np.ones((graph.num_nodes, 1))))
    if solver == "cvxpy":
        for accuracy in (tolerance, tolerance / 10, tolerance / 100):
            vectors = reference.solve_with_cvxpy(job.graph, accuracy, max_iterations)
            solution = finished(job.certify(vectors, trim=True))
            if solution.converged or max_iterations:
                break
        return solution
    with one_blas_thread():
        return finished(job.solve_lowrank(max_iterations or _MAX_SWEEPS))


class _Job:
    def __init__(self, graph: Graph, tolerance: float, seed: int) -> None:
        self.started = time.perf_counter()
        self.fingerprint = graph.fingerprint
        self.power = _TINY_WEIGHT_POWER if 0 < graph.strengths.max() < _TINY_WEIGHT else 0
        if self.power:
            graph = Graph(graph.labels, graph.tails, graph.heads, np.ldexp(graph.weights, self.power))
        self.graph = graph
        self.tolerance = tolerance
        self.rng = np.random.default_rng(seed)
        self.dual = Dual(graph, self.rng)

    def allowed_gap(self, value: float) -> float:
        return self.dual.allowed_gap(value, self.tolerance)

    def solve_lowrank(self, max_sweeps: int) -> Work[SDPSolution]:
        mixing = Mixing(self.graph, self.rng)
        widest = min(_MAX_WIDTH, math.sqrt(2 * self.graph.num_nodes))  # some optimum has at most this rank
        value = -math.inf
        stalls = 0
        for now in rounds(mixing, lambda: self.dual, _FIRST_SWEEPS, _GROWTH, max_sweeps):
            if now is None:
                yield
                continue
            rise = now.value - value
            value = now.value
            gap = self.allowed_gap(value)
            if not self.dual.dense or rise < gap:  # On a dense graph, a check costs many sweeps.
                bound = yield from now.certify(_CERTIFIED_SHARE * gap, give_up=True)
                if bound is not None:
                    vectors, value = yield from self.trim(now.vectors, value)
                    return self.solution(vectors, value, bound)
            stalls = stalls + 1 if rise < _STALLED * gap else 0
            may_widen = mixing.sweeps < max_sweeps and mixing.width < widest
            if stalls >= _STALLS and may_widen and uses_every_column(now.vectors):
                mixing.widen()
                stalls = 0
        return (yield from self.certify(mixing.vectors(), trim=True))

    def certify(self, vectors: np.ndarray, trim: bool = False) -> Work[SDPSolution]:
        now = yield from measured(vectors, self.dual)
        value = now.value
        bound = yield from now.certify(self.allowed_gap(value))
        assert bound
        if trim:
            vectors, value = yield from self.trim(vectors, value)
        return self.solution(vectors, value, bound)

    def trim(self, vectors: np.ndarray, value: float) -> Work[tuple[np.ndarray, float]]:
        """Turn to principal axes and keep the fewest that lose a negligible part of the value."""
        linked = self.graph.strengths > 0
        vectors = vectors * linked[:, None]  # isolated nodes end up on the first axis
        _, axes = np.linalg.eigh(vectors.T @ vectors)
        vectors = vectors @ axes[:, ::-1]
        least = value - _TRIMMED_SHARE * self.allowed_gap(value)
        low = 0
        high = vectors.shape[1]
        while high - low > 1:
            middle = (low + high) // 2
            trimmed = (yield from measured(unit_rows(vectors[:, :middle]), self.dual)).value
            if trimmed >= least:
                high = middle
                value = trimmed
            else:
                low = middle
        return unit_rows(vectors[:, :high]), value

    def solution(self, vectors: np.ndarray, value: float, found: Bound) -> SDPSolution:
        bound, proved = found
        value = min(value, bound)  # they can cross only by rounding
        converged = bound - value <= self.allowed_gap(value)
        # Cuts of tiny weights are floats themselves, so rounding their bound to the nearest one is safe.
        value = math.ldexp(value, -self.power)
        bound = math.ldexp(bound, -self.power)
        seconds = time.perf_counter() - self.started
        return SDPSolution(vectors, value, bound, proved, converged, seconds, self.fingerprint)


_in_use: weakref.WeakValueDictionary[str, SDPSolution] = weakref.WeakValueDictionary()


def forget_shared_solutions() -> None:
    """Make the next request solve its SDP afresh, even if something still holds an earlier solution."""
    _in_use.clear()


def shared_solution(
    fingerprint: str, rows: int, given: GivenSDP, solve: Callable[[np.ndarray | None], SDPSolution]
) -> SDPSolution:
    """Check and return the user's solution. Without one, return the default, which is solved only once.

    The default is shared for as long as anything holds it.

    `solve` takes the user's unit rows, or None to find its own.
    """
    if given is None:
        solution = _in_use.get(fingerprint)
        if solution is None:
            solution = solve(None)
            _in_use[fingerprint] = solution
        return solution
    if not isinstance(given, SDPSolution):
        return solve(_own_vectors(given, rows))
    if given._fingerprint != fingerprint:
        raise InputError("this SDP solution was solved for another graph, or for another problem on it")
    return given


def solution_for(graph: Graph, given: GivenSDP = None) -> SDPSolution:
    def solve(vectors: np.ndarray | None) -> SDPSolution:
        return relax(graph) if vectors is None else finished(_Job(graph, TOLERANCE, 0).certify(vectors))

    return shared_solution(graph.fingerprint, graph.num_nodes, given, solve)


def _own_vectors(given: ArrayLike, nodes: int) -> np.ndarray:
    expected = f"sdp must be a result of solve_sdp, {nodes} unit rows, or their {nodes} x {nodes} Gram matrix"
    try:
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{expected}, not {type(given).__name__}") from None
    if array.ndim != 2 or len(array) != nodes or not array.size:
        raise InputError(f"{expected}, not an array of shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{expected}; this array holds NaN or infinity")
    if np.allclose(np.linalg.norm(array, axis=1), 1, atol=_LEEWAY):
        return unit_rows(array)
    symmetric = array.shape[1] == nodes and np.allclose(array, array.T, atol=_LEEWAY)
    if symmetric and np.allclose(array.diagonal(), 1, atol=_LEEWAY):
        return reference.factor_gram(array)
    raise InputError(f"{expected}; the rows of this array do not have length 1")
