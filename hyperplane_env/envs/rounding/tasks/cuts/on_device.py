"""Sides and cuts for CUDA, in device-neutral torch. Tested on CPU tensors; it has not run on a GPU."""

import numpy as np
import torch

from hyperplane_env.envs.common import torch_backend
from hyperplane_env.envs.common.devices import explaining_gpu_memory
from hyperplane_env.kernels.arrays import pack
from hyperplane_env.problems.graph import Graph

_CHUNK = 1 << 24  # entries of the (edges, batch) table held at once


class DeviceSides:
    """The sides of a batch of cuts, which stay on the device until they are asked for."""

    @explaining_gpu_memory()
    def __init__(self, heights: torch.Tensor) -> None:
        self.sides = heights >= 0  # (nodes, batch)

    def __len__(self) -> int:
        return self.sides.shape[1]

    def __getitem__(self, index: int) -> np.ndarray:
        return self.sides[:, index].cpu().numpy().astype(np.uint8)

    @property
    def stored(self) -> np.ndarray:
        return pack(self.sides.cpu().numpy().T)


class DeviceLabels(DeviceSides):
    @explaining_gpu_memory()
    def __init__(self, heights: torch.Tensor, batch: int) -> None:
        """Each action has a column for every part but the first, whose heights are zero."""
        tops, later = heights.reshape(len(heights), batch, -1).max(dim=2)
        self.sides = torch.where(tops >= 0, later + 1, 0).int()
        self.parts = heights.shape[1] // batch + 1

    def __getitem__(self, index: int) -> np.ndarray:
        return self.sides[:, index].cpu().numpy()

    @property
    def stored(self) -> np.ndarray:
        return self.sides.cpu().numpy().T


class DeviceCounter:
    @explaining_gpu_memory()
    def __init__(self, graph: Graph, device: str) -> None:
        weights = graph.weights.astype(np.int64 if graph.integral else np.float64)
        self._tails = torch_backend.on_device(graph.tails.astype(np.int64), device)
        self._heads = torch_backend.on_device(graph.heads.astype(np.int64), device)
        self._weights = torch_backend.on_device(weights, device)

    @explaining_gpu_memory()
    def __call__(self, points: DeviceSides) -> np.ndarray:
        """Count the batch's cuts. Those numbers are all that leaves the device."""
        sides = points.sides
        cuts = self._weights.new_zeros(len(points))
        step = max(_CHUNK // len(points), 1)
        for first in range(0, len(self._weights), step):
            edges = slice(first, first + step)
            crossing = sides[self._tails[edges]] != sides[self._heads[edges]]  # (edges, batch)
            cuts += (crossing * self._weights[edges, None]).sum(dim=0)  # CUDA has no integer matmul
        return cuts.cpu().numpy()
