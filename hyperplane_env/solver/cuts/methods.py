"""Which search methods a graph gets, and which of them are likely to pay on it."""

import math
from collections.abc import Sequence

from hyperplane_env.policies.node.policy import NodePolicy
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.sweep.policy import SweepPolicy
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.anneal.detour import Detour
from hyperplane_env.solver.cuts.conflicts import conflicts_of
from hyperplane_env.solver.cuts.dense import is_dense
from hyperplane_env.solver.cuts.recombine import Recombine
from hyperplane_env.solver.cuts.shapes import expands, looks_like_penalties, may_hold_penalties
from hyperplane_env.solver.cuts.sweeps import DenseSweep, Sweep, SweptAnneal, shipped_policy
from hyperplane_env.solver.cuts.tabu import Tabu
from hyperplane_env.solver.cuts.walker import Walker
from hyperplane_env.solver.engine.protocols import Method

# The annealer's first settings, which are all that other problems than penalty models need.
_WARM_SETTINGS = 2
_MOST_TABU_NODES = 12_000  # on a larger graph, annealing always beats tabu search
# The shipped policy gains nothing on smaller graphs, which would only wait for its kernels to compile.
_LEAST_SWEPT_NODES = 500
_LEAST_SWEPT_DEGREE = 5.5  # at a lower mean degree, as on lattices, annealing beats the policy
_LARGE = 20_000  # from this many nodes, the policy alone beats any annealing that a few seconds allow
# From this mean degree and this many nodes, one chain of the policy on a matrix beats annealing.
_DENSE_DEGREE = 200
_DENSE_NODES = 800
# A policy that was trained for the kind may find a rare optimum, of which its usual cuts give no sign.
_OWN_FAVOUR = 8.0


def methods_for(graph: Graph, policy: Policy | bool) -> list[Method]:
    """`policy` is the user's own, True for the shipped one, or False for none. The likeliest comes first."""
    if not graph.num_edges:
        return []
    sweep_policy = _sweep_policy(graph, policy)
    anneal = SweptAnneal(graph, sweep_policy) if sweep_policy else Anneal(graph)
    recombine = Recombine(graph)
    # Trials of the coldest settings also give recombination cheap parents.
    if not may_hold_penalties(graph) and not recombine.likely:
        anneal.settings = anneal.settings[:_WARM_SETTINGS]
    methods: list[Method] = [anneal]
    if graph.num_nodes <= _MOST_TABU_NODES:
        methods.append(Tabu(graph))
    methods += [recombine, Detour(anneal)]

    alone = _policy_alone(graph, sweep_policy) if sweep_policy else None
    if isinstance(alone, DenseSweep) and may_hold_penalties(graph):
        methods.insert(0, alone)  # On a dense QUBO, tabu search wins about as often.
    elif alone:
        methods = _led_by([alone], methods)
    conflicts = conflicts_of(graph)
    if conflicts:
        methods = _led_by(conflicts.methods(), methods)
    if isinstance(policy, NodePolicy):
        methods.insert(0, Walker(graph, policy))
    elif isinstance(policy, SweepPolicy):
        own = alone or Sweep(graph, policy)
        methods = [own, *(method for method in methods if method is not own)]
    if isinstance(policy, Policy):
        methods[0].likely = True
        methods[0].favour = _OWN_FAVOUR
    return [method for method in methods if method.least_work < math.inf]


def _mean_degree(graph: Graph) -> float:
    return 2 * graph.num_edges / graph.num_nodes


def _sweep_policy(graph: Graph, policy: Policy | bool) -> SweepPolicy | None:
    """The user's own, or else the shipped one on the kinds of graph where it pays."""
    if isinstance(policy, SweepPolicy):
        return policy
    if policy is False or graph.num_nodes < _LEAST_SWEPT_NODES:
        return None
    if _mean_degree(graph) < _LEAST_SWEPT_DEGREE or not expands(graph) or looks_like_penalties(graph):
        return None
    return shipped_policy()


def _policy_alone(graph: Graph, policy: SweepPolicy) -> Method | None:
    """The method that runs the policy with no annealing, on the graphs where that is the likeliest winner."""
    if is_dense(graph) and _mean_degree(graph) >= _DENSE_DEGREE and graph.num_nodes >= _DENSE_NODES:
        return DenseSweep(graph, policy)
    return Sweep(graph, policy) if graph.num_nodes >= _LARGE else None


def _led_by(likelier: Sequence[Method], others: Sequence[Method]) -> list[Method]:
    """Put first some methods that are far likelier to win, and mark all the others as unlikely."""
    for method in others:
        method.likely = False
    return [*likelier, *others]
