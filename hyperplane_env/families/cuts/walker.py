"""A trained policy as a search method. A job is one walk from random heights, as long as its work allows."""

import math
from functools import cache

import numpy as np

from hyperplane_env.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.families.cuts.dense import is_dense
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
_FIRST_DEGREE = 8  # from this mean degree, the policy is the likeliest winner on a large graph
_LEAST_STEPS = 60  # steps in the smallest job; in fewer, heights do not settle
_FEWEST_STEPS = 10  # steps in a job that the time limit has cut short
_VISIT_WORK = 0.8  # nanoseconds for a visit to an edge, as measured
_shipped = cache(read_policy)


class Walker(Method):
    def __init__(self, graph: Graph, policy: Network | bool) -> None:
        """`policy` is the user's own, True for a shipped one, or False for none."""
        self._graph, self._policy, nodes = graph, policy, graph.num_nodes
        self._chains = 1 if nodes >= _ONE_CHAIN_NODES else CHAINS
        self._step_work = _VISIT_WORK * step_work(nodes, graph.num_edges, self._chains)
        own = isinstance(policy, Network)
        offered = own or (policy and nodes >= _LEAST_NODES)
        self.least_work = max(_LEAST_STEPS * self._step_work, SMALLEST_JOB) if offered else math.inf
        self.goes_first = own or (self._chains == 1 and 2 * graph.num_edges >= _FIRST_DEGREE * nodes)

    def prepare(self) -> None:
        graph, policy = self._graph, self._policy
        if not isinstance(policy, Network):
            policy = _shipped("dense" if is_dense(graph) else "sparse")
        anchored = graph.anchor == graph.num_nodes - 1
        self._couplings = Couplings(
            graph.num_nodes - anchored, anchored, graph.tails, graph.heads, graph.weights
        )
        self._laid_out, self._parameters = KernelGraph(self._couplings, self._chains), policy.vector

    def run(self, job: Job) -> Steps:
        steps = max(int(job.work / self._step_work), _FEWEST_STEPS)
        heights = first_heights(job.rng, self._couplings.nodes, self._chains, None)
        walk = KernelWalk(self._laid_out, self._parameters, heights, steps, job.rng)
        yield from walk.slices()
        yield from self._couplings.sides(walk.heights.T).view(np.uint8)
        return None
