"""SB3 draws from the process's global random generators.

A run borrows them, and hands them back as they were.
"""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch


class Generators:
    """A run's own states of Python's, NumPy's and torch's generators, by their names in a checkpoint."""

    def __init__(self, cuda: bool) -> None:
        self._cuda = cuda
        self._borrowed = False
        self._own: dict[str, Any] = {}

    def _present(self) -> dict[str, Any]:
        states = {
            "python_rng": random.getstate(),
            "numpy_rng": np.random.get_state(legacy=False),
            "torch_rng": torch.get_rng_state().numpy(),
        }
        if self._cuda:
            states["cuda_rng"] = torch.cuda.get_rng_state().numpy()
        return states

    def _install(self, states: dict[str, Any]) -> None:
        if states:
            random.setstate(states["python_rng"])
            np.random.set_state(states["numpy_rng"])
            torch.set_rng_state(torch.tensor(states["torch_rng"]))
            if self._cuda:
                torch.cuda.set_rng_state(torch.tensor(states["cuda_rng"]))

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        callers = self._present()
        # SB3 seeds every GPU, also the ones that we do not use.
        gpus = torch.cuda.get_rng_state_all() if self._cuda or torch.cuda.is_initialized() else []
        # Until torch first uses a GPU it only queues such seeds, which has no public interface.
        queues = [getattr(getattr(torch, kind, None), "_lazy_seed_tracker", None) for kind in ("cuda", "xpu")]
        queued = [(queue, copy.copy(vars(queue))) for queue in queues if queue]
        self._install(self._own)
        self._borrowed = True
        try:
            yield
        finally:
            self._own = self._present()
            self._borrowed = False
            self._install(callers)
            torch.cuda.set_rng_state_all(gpus)
            for queue, before in queued:
                vars(queue).update(before)

    def state(self) -> dict[str, Any]:
        return self._present() if self._borrowed else self._own

    def restore(self, saved: dict[str, Any]) -> None:
        """A generator that the checkpoint lacks, as when it comes from another device, keeps its state."""
        self._own = {name: saved.get(name, own) for name, own in self._own.items()}
