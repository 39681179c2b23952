"""Choosing between the CPU and a GPU."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hyperplane_env.support.errors import InputError, WorkError, require_choice

DEVICES = ("auto", "cpu", "cuda")
# Multiply-adds in one step of the batch. A CPU does these in a few milliseconds; with fewer, a step on a
# GPU would be mostly launches and copies. This is an estimate: it has not been measured on a GPU.
GPU_WORK = 2e8
_worker_number: int | None = None  # set in each worker process of a comparison


def take_gpu_slot(slot: int) -> None:
    """Give this worker process its number, so that several workers spread over the GPUs."""
    global _worker_number
    _worker_number = slot


def resolve_device(device: str, work: float = 0.0) -> str:
    """Choose "cpu" or "cuda" for steps of `work` multiply-adds. Torch is imported only to look for a GPU."""
    require_choice("device", device, DEVICES)
    if device == "cpu" or (device == "auto" and work < GPU_WORK):
        return "cpu"
    import torch

    if not torch.cuda.is_available():
        if device == "cuda":
            raise InputError("the device cuda was asked for, but torch finds no CUDA GPU; use the device cpu")
        return "cpu"
    if _worker_number is not None:
        torch.cuda.set_device(_worker_number % torch.cuda.device_count())
    return "cuda"


def _is_out_of_gpu_memory(error: RuntimeError) -> bool:
    torch = sys.modules.get("torch")
    if torch is None:
        return False
    return isinstance(error, torch.cuda.OutOfMemoryError) or "CUDA error: out of memory" in str(error)


@contextmanager
def explaining_gpu_memory() -> Iterator[None]:
    """Turn torch's report of a full GPU into an error that says what to do."""
    try:
        yield
    except RuntimeError as error:
        if _is_out_of_gpu_memory(error):
            raise WorkError(
                "the GPU ran out of memory; use --device cpu, or a smaller --n-envs, --n-steps or --hidden"
            ) from error
        raise
