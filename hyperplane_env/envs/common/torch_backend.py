"""The CUDA path, in device-neutral torch. It is tested on CPU tensors and has not run on a GPU."""

from typing import Any

import numpy as np
import torch
from scipy import sparse

from hyperplane_env.envs.common.devices import explaining_gpu_memory


def on_device(array: np.ndarray, device: str) -> torch.Tensor:
    return torch.tensor(array, device=device)


class OnDevice:
    """Arrays and sparse matrices of float32 on a device. `OnHost` in backends.py is its NumPy twin."""

    def __init__(self, device: str) -> None:
        self._device = device

    @property
    def library(self) -> Any:
        return torch

    @explaining_gpu_memory()
    def array(self, values: np.ndarray) -> torch.Tensor:
        return on_device(np.asarray(values, np.float32), self._device)

    @explaining_gpu_memory()
    def matrix(self, values: sparse.csr_array) -> torch.Tensor:
        entries = values.tocoo()
        places = on_device(np.array(entries.coords, np.int64), self._device)
        return torch.sparse_coo_tensor(
            places, self.array(entries.data), values.shape, check_invariants=False
        ).coalesce()

    def fetched(self, values: torch.Tensor) -> np.ndarray:
        return values.cpu().numpy()
