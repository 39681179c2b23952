"""Sending subtrees to a Dask cluster. Each comes back after a while, as whatever nodes it still has open."""

import threading
import time
from typing import Any

import numpy as np

from hyperplane_env.engine.tree import Tree
from hyperplane_env.families.cuts.proof.incumbent import Incumbent, Node, Relaxation
from hyperplane_env.families.cuts.proof.prover import Proof
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.cluster import submit
from hyperplane_env.support.errors import warn
from hyperplane_env.support.steps import finished
from hyperplane_env.support.threads import one_blas_thread

_SECONDS = (0.3, 10.0)  # for one subtree: at first, while nodes are few, and later
_MOST_FAILURES = 10


def explore(
    graph: Graph, kind: type[Relaxation], node: Node, sides: np.ndarray, allowance: int, seconds: float
) -> tuple[list[Node], np.ndarray, int]:
    """On a worker: the nodes left open, the best cut, and how many nodes were solved."""
    tree, end = Tree(Incumbent(graph, sides, allowance)), time.monotonic() + seconds
    tree.plant(kind(graph), [node])
    with one_blas_thread():
        while (not tree.nodes or time.monotonic() < end) and (taken := tree.take()):
            finished(tree.solve(taken))
    return list(iter(tree.take, None)), tree.incumbent.best.sides, tree.nodes


def dispatch(proof: Proof, client: Any, stop: threading.Event) -> None:
    """Keep the cluster busy until `stop`. A subtree that does not come back is opened again here."""
    away: dict[Any, tuple[Tree, Node]] = {}
    began, failures, cause = time.monotonic(), 0, "it has gone"
    while not stop.wait(0.03) and failures < _MOST_FAILURES:
        try:
            slots = sum(client.nthreads().values()) if client.status == "running" else 0
            for future in [future for future in away if future.done() or not slots]:
                if future.status == "finished":
                    children, sides, solved = future.result(timeout=10)
                    away[future][0].incumbent.offer(sides)
                else:
                    children, solved = [away[future][1]], 0
                    failures, cause = (
                        (failures + 1, repr(future.exception()))
                        if future.status == "error"
                        else (failures, cause)
                    )
                tree, node = away.pop(future)
                tree.settle(node, children, solved)
            while len(away) < slots and (taken := proof.take()):
                tree, node = away[None] = taken  # so that it is not lost if sending fails
                seconds, best = float(np.clip((time.monotonic() - began) / 10, *_SECONDS)), tree.incumbent
                task = (best.graph, type(tree.relaxation), node, best.best.sides, best.allowance, seconds)
                away[submit(client, explore, *task)] = taken
                del away[None]
        except Exception as error:  # a lost scheduler shows as errors of many kinds
            failures, cause = failures + 1, repr(error)
            for tree, node in away.values():
                tree.settle(node, [node], 0)
            away.clear()
    for tree, node in away.values():
        tree.settle(node, [node], 0)
    if failures >= _MOST_FAILURES:
        warn(f"the proof goes on without the Dask cluster: {cause}")
