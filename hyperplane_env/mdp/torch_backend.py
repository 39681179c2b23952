"""The back end for CUDA, in device-neutral torch. It is tested on CPU tensors and has not run on a GPU."""

import numpy as np
import torch

from hyperplane_env.mdp.devices import explaining_gpu_memory
from hyperplane_env.mdp.embedding import Embedding
from hyperplane_env.problems.graph import Graph

_CHUNK = 1 << 24  # entries of the (edges, batch) table held at once


class Sides:
    def __init__(self, sides: torch.Tensor) -> None:
        self._sides = sides  # (nodes, batch) bool

    def fetch(self, index: int | slice) -> np.ndarray:
        return self._sides[:, index].cpu().numpy().T


class TorchBackend:
    @explaining_gpu_memory()
    def __init__(self, graph: Graph, embedding: Embedding, device: str) -> None:
        self._kind, self._lift, self._device = embedding.kind, embedding.lift, torch.device(device)
        self._factor = self._tensor(embedding.factor)
        self._tails = self._tensor(graph.tails.astype(np.int64))
        self._heads = self._tensor(graph.heads.astype(np.int64))
        self._weights = self._tensor(graph.weights.astype(np.int64 if graph.integral else np.float64))

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array, device=self._device)

    @explaining_gpu_memory()
    def __call__(self, normals: np.ndarray) -> tuple[Sides, np.ndarray]:
        """(batch, dimension) normals -> their sides, and (batch,) cuts. Only the cuts leave the device."""
        columns, rank = self._tensor(normals).T, self._factor.shape[1]
        heights = self._factor @ (self._factor.T @ columns if self._kind == "gram" else columns[:rank])
        if self._kind == "lifted":
            heights += self._lift * columns[rank:]
        sides = heights >= 0  # (nodes, batch)

        cuts = torch.zeros(len(normals), dtype=self._weights.dtype, device=self._device)
        step = max(_CHUNK // len(normals), 1)
        for first in range(0, len(self._weights), step):
            edges = slice(first, first + step)
            crossing = sides[self._tails[edges]] != sides[self._heads[edges]]  # (edges, batch)
            cuts += (crossing * self._weights[edges, None]).sum(dim=0)  # CUDA has no integer matmul
        return Sides(sides), cuts.cpu().numpy()
