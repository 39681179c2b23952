"""Bounding a division by its relaxation, and solving it if it is small."""

import itertools
from collections.abc import Iterator

import numpy as np

from hyperplane_env.engine.protocols import Candidate, Prover
from hyperplane_env.engine.tree import Node, Tree
from hyperplane_env.families.parts.division import Division
from hyperplane_env.families.parts.proof.dolls import DollSearch
from hyperplane_env.families.parts.proof.incumbent import BestLabels
from hyperplane_env.sdp.parts import PartsRelaxation
from hyperplane_env.support.steps import Work

_MOST_SEARCHED = 120  # nodes; with more, the dolls never end
_MOST_RELAXED = 300_000  # nodes; beyond, the vectors take more memory than the search
_QUICK_STEPS = 20  # of the dolls before the relaxation, which settle a tiny problem sooner than it would
_FIXED_STEPS = 1500


class PartsProver(Prover):
    def __init__(self, division: Division, first: Candidate, allowance: int) -> None:
        self._best = BestLabels(division, first, allowance)
        self._tree = Tree(self._best, division.graph.positive_weight)
        self._unstarted = [self._root()]

    @property
    def nodes(self) -> int:
        return self._tree.nodes

    def offer(self, point: np.ndarray) -> None:
        self._best.offer(point)

    def best_above(self, score: float) -> Candidate | None:
        return best if (best := self._best.best).score > score else None

    def bounds(self) -> tuple[float, float]:
        return (proved := self._tree.bound), min(proved, self._tree.likely)

    def take(self) -> tuple[Tree, Node] | None:
        return (self._tree, node) if (node := self._tree.take()) else None

    def _dolls(self) -> Work[None]:
        if self._best.division.graph.num_nodes <= _MOST_SEARCHED:
            search = DollSearch(self._best)
            root = yield from search.root()
            self._tree.plant(search, (yield from search.solve(root)))
            self._tree.nodes += 1

    def _root(self) -> Work[None]:
        division, best, tree, dolls = self._best.division, self._best, self._tree, self._dolls()
        yield from itertools.islice(dolls, _QUICK_STEPS)
        if tree.bound > best.enough and division.graph.num_nodes <= _MOST_RELAXED:
            relaxation = PartsRelaxation(division.graph, division.low)
            for found in relaxation.falling_bounds():
                if found:
                    bound, proved = best.floor(found[0]), found[1]
                    tree.lower(bound if proved else np.inf, bound)
                if tree.bound <= best.enough:
                    return
                yield
        yield from dolls

    def work(self) -> Iterator[bool]:
        while True:
            try:
                steps = self._unstarted.pop()
            except IndexError:
                if not (node := self._tree.take()):
                    yield False
                    continue
                steps = self._tree.solve(node)
            for _ in steps:
                yield True
            yield True

    def fixed_work(self) -> Iterator[None]:
        for _ in itertools.islice(itertools.takewhile(bool, self.work()), _FIXED_STEPS):
            yield
