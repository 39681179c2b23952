"""A trained policy as a search method. A job is walks from random heights, as long as its work allows."""

import math
from functools import cache

import numpy as np

from hyperplane_env.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.mdp.walk.couplings import Couplings
from hyperplane_env.mdp.walk.dynamics import first_heights
from hyperplane_env.mdp.walk.kernel import KernelWalk
from hyperplane_env.mdp.walk.layout import CHAINS, KernelGraph, step_work
from hyperplane_env.mdp.walk.network import Network
from hyperplane_env.mdp.walk.policy_file import read_policy
from hyperplane_env.problems.graph import Graph

# From this size, chains end so close together that one long walk beats the best of 16 short ones.
_ONE_CHAIN_NODES = 8000
# The shipped policies gain nothing on smaller graphs, which would only wait for the kernel to compile.
_LEAST_NODES = 500
_FIRST_DEGREE = 8  # from this mean degree, the policy is the likeliest winner on a large graph without hubs
_HUBS = 0.5  # the degrees' standard deviation over their mean, from which annealing ends higher
# Elsewhere short walks often beat short anneals, but long ones do not, so an early lead counts for little.
_LOW_FAVOUR = 0.1
_DENSE_DEGREE = 100  # from this mean degree, the dense policy's larger network adds little to a step's time
_LEAST_STEPS = 60  # steps in the smallest job; in fewer, heights do not settle
# Beyond a step for each node, and at least this many, another walk gains more than a longer one.
_SHORT_WALK = 200
# A policy that was trained for the kind may find a rare optimum, of which its usual cuts give no sign.
_OWN_FAVOUR = 8.0
_FEWEST_STEPS = 10  # steps in a job that the time limit has cut short
_VISIT_WORK = 0.8  # nanoseconds for a visit to an edge, as measured
_shipped = cache(read_policy)


def _suits_shipped(graph: Graph) -> bool:
    nodes = graph.num_nodes
    if nodes < _ONE_CHAIN_NODES or 2 * graph.num_edges < _FIRST_DEGREE * nodes:
        return False
    degrees = np.add(*(np.bincount(ends, minlength=nodes) for ends in (graph.tails, graph.heads)))
    degrees = degrees[:-1]  # the last node may be a QUBO's anchor
    return bool(degrees.std() < _HUBS * degrees.mean())


class Walker(Method):
    def __init__(self, graph: Graph, policy: Network | bool) -> None:
        """`policy` is the user's own, True for a shipped one, or False for none."""
        self._graph, self._policy, nodes = graph, policy, graph.num_nodes
        self._chains = 1 if nodes >= _ONE_CHAIN_NODES else CHAINS
        self._step_work = _VISIT_WORK * step_work(nodes, graph.num_edges, self._chains)
        own = isinstance(policy, Network)
        offered = own or (policy and nodes >= _LEAST_NODES)
        self.least_work = max(_LEAST_STEPS * self._step_work, SMALLEST_JOB) if offered else math.inf
        self.goes_first = own or (offered and _suits_shipped(graph))
        self.favour = _OWN_FAVOUR if own else 1.0 if self.goes_first else _LOW_FAVOUR

    def prepare(self) -> None:
        graph, policy = self._graph, self._policy
        if not isinstance(policy, Network):
            policy = _shipped("dense" if 2 * graph.num_edges >= _DENSE_DEGREE * graph.num_nodes else "sparse")
        anchored = graph.anchor == graph.num_nodes - 1
        self._couplings = Couplings(
            graph.num_nodes - anchored, anchored, graph.tails, graph.heads, graph.weights
        )
        self._laid_out, self._parameters = KernelGraph(self._couplings, self._chains), policy.vector

    def run(self, job: Job) -> Steps:
        total = max(int(job.work / self._step_work), _FEWEST_STEPS)
        walks = max(total // max(self._couplings.nodes, _SHORT_WALK), 1)
        for _ in range(walks):
            heights = first_heights(job.rng, self._couplings.nodes, self._chains, None)
            walk = KernelWalk(self._laid_out, self._parameters, heights, total // walks, job.rng)
            yield from walk.slices()
            yield from self._couplings.sides(walk.heights.T).view(np.uint8)
        return None
