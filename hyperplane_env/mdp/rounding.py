"""Rounding a batch of hyperplanes to cuts."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hyperplane_env.families.cuts.anneal.sweep import Sweeper
from hyperplane_env.families.cuts.count import Counter
from hyperplane_env.families.cuts.rounding.sign import Projector
from hyperplane_env.kernels.arrays import pack, unpack
from hyperplane_env.mdp.devices import resolve_device
from hyperplane_env.mdp.embedding import Embedding
from hyperplane_env.problems.graph import Graph
from hyperplane_env.support.errors import InputError, require_count


class Batch:
    """The cuts of a batch of hyperplanes, and their sides."""

    def __init__(self, words: np.ndarray, cuts: np.ndarray) -> None:
        self._words, self.cuts = words, cuts  # (batch,) int64 if the graph is integral, else float64

    @property
    def words(self) -> np.ndarray:
        """(blocks, nodes) packed sides."""
        return self._words

    def sides(self, index: int) -> np.ndarray:
        return unpack(self.words, index)


class DeviceSides(Protocol):
    def fetch(self, index: int | slice) -> np.ndarray:
        """(nodes,) or (batch, nodes) sides, copied to the host."""


class _DeviceBatch(Batch):
    """Its sides stay on the device until they are asked for."""

    def __init__(self, sides: DeviceSides, cuts: np.ndarray) -> None:
        self._sides, self.cuts = sides, cuts

    @property
    def words(self) -> np.ndarray:
        return pack(self._sides.fetch(slice(None)))

    def sides(self, index: int) -> np.ndarray:
        return self._sides.fetch(index).astype(np.uint8)


def scoring_work(graph: Graph, hyperplanes: int, polish: int) -> float:
    """The multiply-adds that a GPU could take over. Polish goes node after node, so it stays on the CPU."""
    return 0.0 if polish else hyperplanes * (graph.num_edges + 20.0 * graph.num_nodes)


class Rounding:
    """Scores hyperplanes on one graph, after `polish` sweeps of local search. It keeps no state."""

    def __init__(self, graph: Graph, embedding: Embedding, polish: int = 0, device: str = "cpu") -> None:
        require_count("polish", polish, 0)
        self.graph, self.embedding, self.polish = graph, embedding, polish
        self._project = Projector(embedding.factor, gram=embedding.kind == "gram", lift=embedding.lift)
        self._count = Counter(graph)
        self._sweeper = Sweeper(graph) if polish else None
        self._on_device: Callable[[np.ndarray], tuple[DeviceSides, np.ndarray]] | None = None
        if resolve_device(device) == "cuda":
            from hyperplane_env.mdp.torch_backend import TorchBackend

            self._on_device = TorchBackend(graph, embedding, "cuda")

    def __call__(self, normals: np.ndarray) -> Batch:
        """Round the rows of a (batch, dimension) array."""
        normals = np.ascontiguousarray(normals, dtype=np.float32)
        if normals.shape[1:] != (self.embedding.dimension,):
            raise InputError(
                f"hyperplanes must have shape (batch, {self.embedding.dimension}), not {normals.shape}"
            )
        if self._on_device:
            batch = _DeviceBatch(*self._on_device(normals))
            if not self._sweeper:
                return batch
        words = batch.words if self._on_device else self._project(normals)
        if self._sweeper:
            self._sweeper.polish(words, self.polish)
        return Batch(words, self._count(words)[: len(normals)])
