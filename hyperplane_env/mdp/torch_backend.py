"""Projections for CUDA, in device-neutral torch. They are tested on CPU tensors and have not run on a GPU."""

import numpy as np
import torch

from hyperplane_env.mdp.devices import explaining_gpu_memory
from hyperplane_env.mdp.embedding import Embedding


def on_device(array: np.ndarray, device: str) -> torch.Tensor:
    return torch.tensor(array, device=device)


class DeviceHeights:
    """`Embedding.heights` on a device."""

    @explaining_gpu_memory()
    def __init__(self, embedding: Embedding, device: str) -> None:
        self._name, self._lift, self._device = embedding.name, embedding.lift, device
        self._factor = on_device(embedding.factor, device)

    @explaining_gpu_memory()
    def __call__(self, normals: np.ndarray) -> torch.Tensor:
        """Project the node vectors on (batch, dimension) normals, giving (nodes, batch) heights."""
        columns, rank = on_device(normals, self._device).T, self._factor.shape[1]
        heights = self._factor @ (self._factor.T @ columns if self._name == "gram" else columns[:rank])
        if self._name == "lifted":
            heights += self._lift * columns[rank:]
        return heights
