"""The few operations in which NumPy and torch differ, so that dynamics are written once for both."""

from typing import Any

import numpy as np
from scipy import sparse


class OnHost:
    """Arrays and sparse matrices of float32 in NumPy and SciPy."""

    library: Any = np

    def array(self, values: np.ndarray) -> Any:
        return np.array(values, np.float32)

    def matrix(self, values: sparse.csr_array) -> Any:
        return values.astype(np.float32)

    def fetched(self, values: Any) -> np.ndarray:
        return values


def backend_for(device: str) -> Any:
    if device == "cpu":
        return OnHost()
    from hyperplane_env.envs.common.torch_backend import OnDevice

    return OnDevice(device)
