"""A user's `NodePolicy` as a search method. A job is one or more walks from random heights."""

import numpy as np

from hyperplane_env.envs.common.heights import first_heights
from hyperplane_env.envs.walk.couplings import Couplings
from hyperplane_env.policies.node.kernel import KernelWalk
from hyperplane_env.policies.node.layout import CHAINS, KernelGraph, step_work
from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

_LEAST_STEPS = 60  # steps in the smallest job; in fewer, heights do not settle
_NODE_STEPS = 2  # beyond this many steps for each node, another walk gains more than a longer one
_SHORT_WALK = 200  # steps that a walk may always take, however few the nodes
_FEWEST_STEPS = 10  # steps in a job that the time limit has cut short
_VISIT_WORK = 0.8  # nanoseconds for a visit to an edge, as measured


class Walker(Method):
    def __init__(self, graph: Graph, policy: NodePolicy) -> None:
        self._graph = graph
        self._parameters = policy.vector
        self._step_work = _VISIT_WORK * step_work(graph.num_nodes, graph.num_edges)
        self.least_work = max(_LEAST_STEPS * self._step_work, SMALLEST_JOB)

    def prepare(self) -> None:
        graph = self._graph
        anchored = graph.anchor == graph.num_nodes - 1
        variables = graph.num_nodes - 1 if anchored else graph.num_nodes
        self._couplings = Couplings(variables, anchored, graph.tails, graph.heads, graph.weights)
        self._laid_out = KernelGraph(self._couplings)

    def run(self, job: Job) -> Steps:
        total = max(int(job.work / self._step_work), _FEWEST_STEPS)
        walks = max(total // max(_NODE_STEPS * self._couplings.nodes, _SHORT_WALK), 1)
        for _ in range(walks):
            heights = first_heights(job.rng, self._couplings.nodes, CHAINS, None)
            walk = KernelWalk(self._laid_out, self._parameters, heights, total // walks, job.rng)
            yield from walk.slices()
            yield from self._couplings.sides(walk.heights.T).view(np.uint8)
        return None
