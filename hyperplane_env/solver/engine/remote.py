"""Sending subtrees to a Dask cluster. Each comes back after a while, as whatever nodes it still has open."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hyperplane_env.solver.engine.protocols import Candidate, Prover
from hyperplane_env.solver.engine.tree import Incumbent, Node, Relaxation, Tree
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.cluster import submit
from hyperplane_env.support.errors import warn
from hyperplane_env.support.steps import finished

_SHARE = 0.1  # a remote subtree gets this share of the time so far: little at first, while open nodes are few
_SECONDS = (0.3, 10.0)  # the fewest and the most seconds for one remote subtree
_POLL = 0.03  # seconds between looks at the cluster
_FETCH = 10  # seconds that a finished result may take to arrive
_MOST_FAILURES = 10  # failed subtrees after which the cluster is given up


def explore(
    incumbent: Incumbent, relaxation: type[Relaxation], node: Node, seconds: float
) -> tuple[list[Node], Candidate | None, int]:
    """Search a subtree on a worker. Returns the nodes left open, the best point, and how many were solved."""
    tree = Tree(incumbent)
    end = time.monotonic() + seconds
    tree.plant(relaxation(incumbent), [node])
    with one_blas_thread():
        while not tree.nodes or time.monotonic() < end:  # at least one node is solved
            taken = tree.take()
            if not taken:
                break
            finished(tree.solve(taken))
    return list(iter(tree.take, None)), incumbent.best, tree.nodes


class _Dispatcher:
    def __init__(self, prover: Prover, client: Any) -> None:
        self._prover = prover
        self._client = client
        self._began = time.monotonic()
        self._away: dict[Any, tuple[Tree, Node]] = {}
        self.failures: list[str] = []

    def collect(self, slots: int) -> None:
        """Settle the subtrees that have come back, or all of them if the cluster has no `slots` left."""
        for future in [future for future in self._away if future.done() or not slots]:
            tree, node = self._away[future]
            children = [node]
            solved = 0
            if future.status == "finished":
                children, best, solved = future.result(timeout=_FETCH)
                if best:
                    tree.incumbent.offer(best.point)
            elif future.status == "error":
                self.failures.append(repr(future.exception()))
            del self._away[future]
            tree.settle(node, children, solved)

    def send(self, slots: int) -> None:
        """Send open nodes away until each of the cluster's `slots` has one."""
        while len(self._away) < slots:
            taken = self._prover.take()
            if not taken:
                return
            self._away[None] = taken  # `recall` finds the node here if sending it fails
            tree, node = taken
            seconds = float(np.clip(_SHARE * (time.monotonic() - self._began), *_SECONDS))
            future = submit(self._client, explore, tree.incumbent, type(tree.relaxation), node, seconds)
            self._away[future] = self._away.pop(None)

    def recall(self) -> None:
        """Open here again whatever has not come back."""
        while self._away:
            _, (tree, node) = self._away.popitem()
            tree.settle(node, [node], 0)


def dispatch(prover: Prover, client: Any, stopped: Callable[[], bool]) -> None:
    """Keep the cluster busy until `stopped`."""
    dispatcher = _Dispatcher(prover, client)
    while not stopped() and len(dispatcher.failures) < _MOST_FAILURES:
        try:
            slots = sum(client.nthreads().values()) if client.status == "running" else 0
            dispatcher.collect(slots)
            dispatcher.send(slots)
        except Exception as error:  # a lost scheduler shows as errors of many kinds
            dispatcher.failures.append(repr(error))
            dispatcher.recall()
        time.sleep(_POLL)
    dispatcher.recall()
    if len(dispatcher.failures) >= _MOST_FAILURES:
        warn(f"the proof goes on without the Dask cluster: {dispatcher.failures[-1]}")
