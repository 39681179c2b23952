"""A trained policy as a search method. A job is one or more walks from random heights."""

import math
from functools import cache

import numpy as np

from hyperplane_env.envs.walk.couplings import Couplings
from hyperplane_env.envs.walk.dynamics import first_heights
from hyperplane_env.kernels.edges import rows_of
from hyperplane_env.policies.node.kernel import KernelWalk
from hyperplane_env.policies.node.layout import CHAINS, KernelGraph, step_work
from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps

# From this size, chains end so close together that one long walk beats the best of 16 short ones.
_ONE_CHAIN_NODES = 8000
# The shipped policies gain nothing on smaller graphs, which would only wait for the kernel to compile.
_LEAST_NODES = 500
_FIRST_DEGREE = 8  # from this mean degree, the policy is the likeliest winner on a large graph without hubs
_HUBS = 0.5  # the degrees' standard deviation over their mean, from which annealing ends higher
# Two steps from a node must reach this share of the nodes that they would in a random graph. Lattices and
# geometric graphs reach fewer, and on those a long anneal can end far higher than a long walk.
_LEAST_REACH = 0.85
_SAMPLED = 20  # nodes from which the reach of two steps is measured
# Where the policy does not go first, short walks often beat short anneals, but long ones do not, so an early
# lead counts for little. This favour keeps the policy from delaying a search that it cannot win.
_LOW_FAVOUR = 0.03
_DENSE_DEGREE = 100  # from this mean degree, the dense policy's larger network adds little to a step's time
_LEAST_STEPS = 60  # steps in the smallest job; in fewer, heights do not settle
_NODE_STEPS = 2  # beyond this many steps for each node, another walk gains more than a longer one
_SHORT_WALK = 200  # steps that a walk may always take, however few the nodes
# A policy that was trained for the kind may find a rare optimum, of which its usual cuts give no sign.
_OWN_FAVOUR = 8.0
_FEWEST_STEPS = 10  # steps in a job that the time limit has cut short
_LONG_WALK = 6000  # steps up to which one chain on a large graph clearly gains from a longer walk
_SPARE_STEPS = 2  # a walk that the clock paces has this many times the forecast steps, and skips the surplus
# Steps get cheaper as heights settle: the share of its time that a walk has left is about the share of its
# steps that are left, to this power.
_SETTLING = 1.5
_VISIT_WORK = 0.8  # nanoseconds for a visit to an edge, as measured
_shipped = cache(NodePolicy.load)


def _suits_large(graph: Graph) -> bool:
    """Whether the graph is like those that the policy "large" was trained on."""
    nodes = graph.num_nodes
    if nodes < _ONE_CHAIN_NODES or not _FIRST_DEGREE <= 2 * graph.num_edges / nodes < _DENSE_DEGREE:
        return False
    starts, columns, _ = rows_of(graph)
    degrees = np.diff(starts)[:-1]  # the last node may be a QUBO's anchor
    if degrees.std() >= _HUBS * degrees.mean():
        return False
    reached = 0
    expected = 0.0  # how many nodes as many random edges would reach
    for node in range(0, nodes - 1, nodes // _SAMPLED):
        near = [one for one in columns[starts[node] : starts[node + 1]].tolist() if one < nodes - 1]
        far = np.concatenate([[node], *(columns[starts[one] : starts[one + 1]] for one in near)])
        far = far[(far != node) & (far < nodes - 1)]
        reached += len(np.unique(far))
        expected -= nodes * math.expm1(-len(far) / nodes)
    return reached > _LEAST_REACH * expected


class Walker(Method):
    def __init__(self, graph: Graph, policy: NodePolicy | bool) -> None:
        """`policy` is the user's own, True for a shipped one, or False for none."""
        self._graph = graph
        self._policy = policy
        nodes = graph.num_nodes
        self._chains = 1 if nodes >= _ONE_CHAIN_NODES else CHAINS
        self._step_work = _VISIT_WORK * step_work(nodes, graph.num_edges, self._chains)
        own = isinstance(policy, NodePolicy)
        offered = own or (policy and nodes >= _LEAST_NODES)
        self.least_work = max(_LEAST_STEPS * self._step_work, SMALLEST_JOB) if offered else math.inf
        self.goes_first = own or (offered and _suits_large(graph))
        if self.goes_first and self._chains == 1:
            self.long_work = _LONG_WALK * self._step_work
        if own:
            self.favour = _OWN_FAVOUR
        elif not self.goes_first:
            self.favour = _LOW_FAVOUR

    def _shipped_name(self) -> str:
        """Which of the shipped policies suits the graph."""
        if self.goes_first:
            return "large"
        dense = 2 * self._graph.num_edges >= _DENSE_DEGREE * self._graph.num_nodes
        return "dense" if dense else "sparse"

    def prepare(self) -> None:
        graph = self._graph
        policy = self._policy
        if not isinstance(policy, NodePolicy):
            policy = _shipped(self._shipped_name())
        anchored = graph.anchor == graph.num_nodes - 1
        variables = graph.num_nodes - 1 if anchored else graph.num_nodes
        self._couplings = Couplings(variables, anchored, graph.tails, graph.heads, graph.weights)
        self._laid_out = KernelGraph(self._couplings, self._chains)
        self._parameters = policy.vector

    def run(self, job: Job) -> Steps:
        total = max(int(job.work / self._step_work), _FEWEST_STEPS)
        walks = max(total // max(_NODE_STEPS * self._couplings.nodes, _SHORT_WALK), 1)
        # A long walk that the time limit cut off would be lost, so the clock paces it.
        is_one_long_walk = self._chains == 1 and walks == 1 and total > _SHORT_WALK
        elapsed = job.elapsed if is_one_long_walk else None
        steps = _SPARE_STEPS * total if elapsed else total // walks
        for _ in range(walks):
            heights = first_heights(job.rng, self._couplings.nodes, self._chains, None)
            walk = KernelWalk(self._laid_out, self._parameters, heights, steps, job.rng)
            for _ in walk.slices():
                if elapsed:
                    share_left = max(1 - elapsed(), 0) ** (1 / _SETTLING)
                    walk.skip_to(int((steps - _FEWEST_STEPS) * (1 - share_left)))
                yield None
            yield from self._couplings.sides(walk.heights.T).view(np.uint8)
        return None
