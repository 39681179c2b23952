"""Bounding a division by its relaxation, and solving it if it is small."""

import itertools
from collections.abc import Iterator

import numpy as np

from hyperplane_env.kernels.division import Division
from hyperplane_env.sdp.parts import PartsRelaxation
from hyperplane_env.solver.engine.tree import Tree, TreeProver
from hyperplane_env.solver.parts.proof.dolls import BestLabels, DollSearch
from hyperplane_env.support.steps import Work

_MOST_SEARCHED = 120  # with more nodes, Russian doll search never ends
_MOST_RELAXED = 300_000  # with more nodes, the relaxation's vectors take more memory than the search
# Steps of Russian doll search before the relaxation, which settle a tiny problem sooner than it would.
_QUICK_STEPS = 20
_FIXED_STEPS = 1500  # proof steps in a search of fixed work: a few seconds at most


def _relaxes(division: Division) -> bool:
    """Whether the relaxation is worth solving.

    It heeds sizes only if they are numbers of nodes. Without sizes, it says nothing if all edges attract.
    """
    counted = division.masses is None and division.sized
    return division.graph.num_nodes <= _MOST_RELAXED and bool(counted or division.graph.positive_weight)


def can_prove(division: Division) -> bool:
    return division.graph.num_nodes <= _MOST_SEARCHED or _relaxes(division)


class PartsProver(TreeProver):
    def __init__(self, division: Division, allowance: int) -> None:
        self._best = BestLabels(division, allowance)
        self._tree = Tree(self._best, division.graph.positive_weight)
        super().__init__([self._tree], [self._root()])

    def _dolls(self) -> Work[None]:
        if self._best.division.graph.num_nodes <= _MOST_SEARCHED:
            search = DollSearch(self._best)
            root = yield from search.root()
            children = yield from search.solve(root)
            self._tree.plant(search, children)
            self._tree.nodes += 1

    def _root(self) -> Work[None]:
        division = self._best.division
        best = self._best
        tree = self._tree
        dolls = self._dolls()
        yield from itertools.islice(dolls, _QUICK_STEPS)
        if tree.bound > best.cutoff and _relaxes(division):
            least_sizes = division.low if division.masses is None else np.zeros_like(division.low)
            for found in PartsRelaxation(division.graph, least_sizes).falling_bounds():
                if found:
                    bound = best.floor(found.value)
                    tree.lower(proved=bound if found.proved else np.inf, likely=bound)
                if tree.bound <= best.cutoff:
                    return
                yield
        yield from dolls

    def fixed_work(self) -> Iterator[None]:
        for _ in itertools.islice(itertools.takewhile(bool, self.work()), _FIXED_STEPS):
            yield
