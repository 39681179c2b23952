"""The projections of the node vectors, in device-neutral torch."""

import numpy as np
import torch

from hyperplane_env.envs.common.devices import explaining_gpu_memory
from hyperplane_env.envs.common.torch_backend import on_device
from hyperplane_env.envs.rounding.embedding import Embedding


class DeviceHeights:
    """`Embedding.heights` on a device."""

    @explaining_gpu_memory()
    def __init__(self, embedding: Embedding, device: str) -> None:
        self._name = embedding.name
        self._lift = embedding.lift
        self._device = device
        self._factor = on_device(embedding.factor, device)

    @explaining_gpu_memory()
    def __call__(self, normals: np.ndarray) -> torch.Tensor:
        """Project the node vectors on (batch, dimension) normals, giving (nodes, batch) heights."""
        columns = on_device(normals, self._device).T
        if self._name == "gram":
            return self._factor @ (self._factor.T @ columns)
        rank = self._factor.shape[1]
        heights = self._factor @ columns[:rank]
        if self._name == "lifted":
            heights += self._lift * columns[rank:]
        return heights
