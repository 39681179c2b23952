"""Fusion moves, after Lempitsky, Rother, Roth and Blake: each node keeps its label or takes a rival's.

That choice is a Max-Cut problem, and on a sparse graph presolving settles most of it. The rival is another
point with its parts renamed, since far-apart regions of one point name theirs independently. Or it is the
point itself, renamed.
"""

import math

import numpy as np

from hyperplane_env.kernels.division import Division
from hyperplane_env.kernels.edges import merged
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.cooler import visit_work
from hyperplane_env.solver.annealing.temperatures import WARM
from hyperplane_env.solver.cuts.anneal.cooler import CutCooler
from hyperplane_env.solver.cuts.presolve.stages import presolve
from hyperplane_env.solver.engine.protocols import Job, Method, Role, Steps
from hyperplane_env.support.steps import Work

_MOST_EDGES_A_NODE = 4  # in a denser graph, presolving removes little, and annealing does better
# The limit on the sum of the weights' sizes, which a fusion multiplies by up to six within 64 bits.
_MOST_WEIGHT = 2.0**56
_SWEEPS = 60  # sweeps of annealing on what presolving leaves of a fusion
_OWN_SHARE = 0.2  # the share of fusions whose rival is the point itself with its parts renamed
_FUSION_WORK = 2e6  # nanoseconds for a fusion on a graph of any size
_EDGE_VISITS = 300  # further visits to each edge that a fusion costs


def choice_between(graph: Graph, labels: np.ndarray, rival: np.ndarray) -> Graph:
    """The choice between two labellings, as a Max-Cut problem with one more node.

    A node that is cut from that last one takes the rival's label, and the cut is twice what this gains.
    """
    nodes = graph.num_nodes
    tails = graph.tails
    heads = graph.heads

    def is_cut(at_tails: np.ndarray, at_heads: np.ndarray) -> np.ndarray:
        return (at_tails[tails] != at_heads[heads]).view(np.int8)

    # 1 for each edge that is cut, by which of its ends take the rival's label.
    neither = is_cut(labels, labels)
    head = is_cut(labels, rival)
    tail = is_cut(rival, labels)
    both = is_cut(rival, rival)
    pulls = np.zeros(nodes, np.int64)
    np.add.at(pulls, tails, graph.weights * (tail + both - neither - head))
    np.add.at(pulls, heads, graph.weights * (head + both - neither - tail))
    weights = np.append(graph.weights * (head + tail - neither - both), pulls)
    used = np.flatnonzero(weights)
    all_tails = np.append(tails, np.arange(nodes))
    all_heads = np.append(heads, np.full(nodes, nodes))
    return merged(nodes + 1, all_tails[used], all_heads[used], weights[used], anchor=nodes)


class Fusion(Method):
    role = Role.IMPROVE
    least_parents = 2

    def __init__(self, division: Division) -> None:
        self._division = division
        graph = division.graph
        sparse = graph.num_edges <= _MOST_EDGES_A_NODE * graph.num_nodes
        suits = sparse and not division.sized and np.abs(graph.weights).sum() <= _MOST_WEIGHT
        work = _FUSION_WORK + _EDGE_VISITS * visit_work(graph) * graph.num_edges
        self.least_work = work if suits else math.inf

    def run(self, job: Job) -> Steps:
        division = self._division
        labels, *others = job.parents
        rng = job.rng
        for _ in range(math.ceil(job.work / self.least_work)):
            rival = labels if rng.random() < _OWN_SHARE else others[rng.integers(len(others))]
            names = rng.permutation(division.parts)
            labels = yield from self._fused(labels, division.with_fixed(names[rival]), rng)
            yield labels
        return None

    def _fused(self, labels: np.ndarray, rival: np.ndarray, rng: np.random.Generator) -> Work[np.ndarray]:
        choice = choice_between(self._division.graph, labels, rival)
        remainder = yield from presolve(choice)
        sides = np.zeros(0, np.uint8)
        if remainder.blocks:
            cooler = CutCooler(remainder.graph)
            kept = remainder.restrict(np.zeros(choice.num_nodes, np.uint8))
            replicas = yield from cooler.cool(cooler.laid_out((), rng), WARM, 1.0, _SWEEPS, rng)
            sides = yield from cooler.merge(replicas, kept, _SWEEPS * cooler.sweep_work)
        sides = remainder.expand(sides)
        return np.where(sides[:-1] != sides[-1], rival, labels)
