"""Rounding a batch of hyperplanes to cuts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.count import Counter
from hyperplane_env.kernels.project import Projector
from hyperplane_env.kernels.sweep import Sweeper
from hyperplane_env.problems.graph import Graph
from hyperplane_env.rounding.embedding import Embedding
from hyperplane_env.support.errors import InputError, require_choice, require_count

DEVICES = ("auto", "cpu", "cuda")


@dataclass(frozen=True)
class Batch:
    words: np.ndarray  # (blocks, nodes) packed sides
    cuts: np.ndarray  # (batch,) int64 if the graph is integral, else float64

    def sides(self, index: int) -> np.ndarray:
        return unpack(self.words, index)


def resolve_device(device: str) -> str:
    """ "cpu" or "cuda". Only "cpu" avoids importing torch."""
    require_choice("device", device, DEVICES)
    if device == "cpu":
        return device
    import torch

    if device == "cuda" and not torch.cuda.is_available():
        raise InputError("the device cuda was asked for, but torch finds no CUDA GPU; use the device cpu")
    return "cuda" if torch.cuda.is_available() else "cpu"


class Rounding:
    """Scores hyperplanes on one graph, after `polish` sweeps of local search. It keeps no state."""

    def __init__(self, graph: Graph, embedding: Embedding, polish: int = 0, device: str = "cpu") -> None:
        require_count("polish", polish, 0)
        self.graph, self.embedding, self.polish = graph, embedding, polish
        self._project = Projector(embedding.factor, gram=embedding.kind == "gram", lift=embedding.lift)
        self._count = Counter(graph)
        self._sweeper = Sweeper(graph) if polish else None
        self._on_device: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
        if resolve_device(device) == "cuda":
            from hyperplane_env.rounding.torch_backend import TorchBackend

            self._on_device = TorchBackend(graph, embedding, "cuda")

    def __call__(self, normals: np.ndarray) -> Batch:
        """Round the rows of a (batch, dimension) array."""
        normals = np.ascontiguousarray(normals, dtype=np.float32)
        if normals.shape[1:] != (self.embedding.dimension,):
            raise InputError(
                f"hyperplanes must have shape (batch, {self.embedding.dimension}), not {normals.shape}"
            )
        words, cuts = self._on_device(normals) if self._on_device else (self._project(normals), None)
        if self._sweeper:  # node after node, so on the CPU whatever the device
            self._sweeper.polish(words, self.polish)
        if self._sweeper or cuts is None:
            cuts = self._count(words)[: len(normals)]
        return Batch(words, cuts)
