"""Classic Goemans-Williamson: solve the SDP, and then round its vectors with uniform random hyperplanes."""

import math
import threading
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from hyperplane_env.envs.rounding.tasks.cuts.project import Projector
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.cuts.count import counter_of
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.problems.graph import Graph
from hyperplane_env.sdp.bound import Dual
from hyperplane_env.sdp.lowrank import Mixing
from hyperplane_env.sdp.rounds import rounds
from hyperplane_env.sdp.solution import TOLERANCE, check_fits
from hyperplane_env.solver.engine.protocols import Job, Method, Steps
from hyperplane_env.support.steps import Work
from hyperplane_env.support.threads import limit_threads

# The SDP stops at this share of the time even if it has not converged, so that some hyperplanes are drawn.
_MOST_FOR_THE_SDP = 0.7
_FIRST_SWEEPS = 16  # sweeps before the SDP's value is first measured, which costs several sweeps
_GROWTH = 2  # it has converged once this many times the sweeps have added less than the tolerance
_MOST_SWEEPS = 5000  # this ends an SDP that will not converge
_PROJECTION_WORK = 2.0  # nanoseconds to project one entry of the vectors on 64 normals, as measured
_NORMAL_WORK = 700.0  # nanoseconds to draw one entry of 64 normals, as measured
_BATCHES_A_SLICE = 5  # a batch of hyperplanes is this much shorter than a slice, so short limits are kept


def _relaxed(graph: Graph, elapsed: Callable[[], float] | None) -> Work[np.ndarray]:
    """The SDP's float32 unit vectors, once its value has stopped rising or its share of the time is spent.

    No bound is certified, since rounding needs none.
    """
    rng = np.random.default_rng(0)
    mixing = Mixing(graph, rng)
    yield
    dual = cache(partial(Dual, graph, rng))
    value = -math.inf
    for now in rounds(mixing, dual, _FIRST_SWEEPS, _GROWTH, _MOST_SWEEPS):
        if now:
            if now.value - value <= now.dual.allowed_gap(now.value, TOLERANCE):
                break
            value = now.value
        if elapsed and elapsed() > _MOST_FOR_THE_SDP:
            break
        yield
    return mixing.rows


class Hyperplanes(Method):
    def __init__(self, graph: Graph) -> None:
        check_fits(graph, "lowrank")
        self._graph = graph
        self._vectors: np.ndarray | None = None
        self._solving = threading.Lock()

    def prepare(self) -> None:
        self._count = counter_of(self._graph)

    def _solved(self, elapsed: Callable[[], float] | None) -> Work[np.ndarray]:
        """The SDP's vectors. The first job solves it, and the jobs of other threads wait for that."""
        with self._solving:
            if self._vectors is None:
                self._vectors = yield from _relaxed(self._graph, elapsed)
            return self._vectors

    def run(self, job: Job) -> Steps:
        vectors = yield from self._solved(job.elapsed)
        project = Projector(vectors)
        nodes, rank = vectors.shape
        pack_work = rank * (_PROJECTION_WORK * nodes + _NORMAL_WORK) + self._count.work
        packs = math.ceil(SLICE / _BATCHES_A_SLICE / pack_work)
        best = -math.inf
        for _ in range(math.ceil(job.work / (packs * pack_work))):
            normals = job.rng.standard_normal((packs * LANES, rank), dtype=np.float32)
            with limit_threads(1):  # each thread has a job of its own
                words = project(normals)
                cuts = self._count(words)
            if cuts.max() > best:
                best = cuts.max()
                yield unpack(words, int(cuts.argmax()))
            else:
                yield None
        return None
