"""Bounding a division by its relaxation, and solving it if it is small."""

import itertools
from collections.abc import Iterator

import numpy as np

from hyperplane_env.kernels.division import Division
from hyperplane_env.sdp.parts import PartsRelaxation
from hyperplane_env.solver.engine.tree import Tree, TreeProver
from hyperplane_env.solver.parts.proof.dolls import BestLabels, DollSearch
from hyperplane_env.support.steps import Work

_MOST_SEARCHED = 120  # nodes; with more, the dolls never end
_MOST_RELAXED = 300_000  # nodes; beyond, the vectors take more memory than the search
# Steps of Russian doll search before the relaxation, which settle a tiny problem sooner than it would.
_QUICK_STEPS = 20
_FIXED_STEPS = 1500  # proof steps in a search of fixed work: a few seconds at most


def _relaxes(division: Division) -> bool:
    """The relaxation sees only numbers of nodes. Without those, it says nothing of edges that all attract."""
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
            self._tree.plant(search, (yield from search.solve(root)))
            self._tree.nodes += 1

    def _root(self) -> Work[None]:
        division = self._best.division
        best = self._best
        tree = self._tree
        dolls = self._dolls()
        yield from itertools.islice(dolls, _QUICK_STEPS)
        if tree.bound > best.cutoff and _relaxes(division):
            relaxation = PartsRelaxation(division.graph, division.low * (division.masses is None))
            for found in relaxation.falling_bounds():
                if found:
                    bound = best.floor(found[0])
                    proved = found[1]
                    tree.lower(bound if proved else np.inf, bound)
                if tree.bound <= best.cutoff:
                    return
                yield
        yield from dolls

    def fixed_work(self) -> Iterator[None]:
        for _ in itertools.islice(itertools.takewhile(bool, self.work()), _FIXED_STEPS):
            yield
