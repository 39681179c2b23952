"""Bounding, and in the end solving, a model on bits."""

import itertools
from collections.abc import Iterator

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.bits.completion import Completion
from hyperplane_env.kernels.bits.constraints import Verifier
from hyperplane_env.solver.engine.tree import Node, Tree, TreeProver
from hyperplane_env.solver.models.proof.branching import Branching
from hyperplane_env.solver.models.proof.incumbent import BestPoint

_FIXED_STEPS = 1500  # proof steps, at most, in a search of fixed work
_FEWEST_STEPS = 50  # proof steps, at least, however large the model
_FIXED_WORK = 1e10  # nanoseconds for those steps, each of which costs about the cube of the bits


class ModelProver(TreeProver):
    def __init__(
        self, binary: Binary, allowance: int, verifier: Verifier | None, completion: Completion | None
    ) -> None:
        self._best = BestPoint(binary, allowance, verifier, completion)
        ceiling = self._best.floor(-binary.energy_range.least)
        self._tree = Tree(self._best, ceiling)
        self._tree.plant(Branching(self._best), [Node(ceiling)])
        super().__init__([self._tree])

    def fixed_work(self) -> Iterator[None]:
        binary = self._best.binary
        step_work = binary.size**3 if binary.pairs.nnz else 1
        steps = min(_FIXED_STEPS, int(_FIXED_WORK / step_work) + _FEWEST_STEPS)
        for _ in itertools.islice(itertools.takewhile(bool, self.work()), steps):
            yield
