"""Reaching a Dask cluster."""

import pickle
from collections.abc import Callable
from typing import Any

from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.files import unique_name

_CONNECT_SECONDS = 10  # a scheduler that is running answers well within this time


def connect(address: str) -> Any:
    """Connect to a scheduler. The caller must close the `distributed.Client` that this returns."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        report_no_workers(address)
    return client


def report_no_workers(address: str) -> None:
    warn(
        f"the Dask scheduler at {address} has no workers; start one with: dask worker {address} --nthreads 1"
    )


class _Call:
    """A call that is made when this object is unpickled."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function = function
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments


def submit(client: Any, function: Callable[..., Any], *arguments: Any, worker: str | None = None) -> Any:
    """Call a function on a worker, and return its future.

    A scheduler unpickles its tasks, so the task is sent as bytes that only the worker unpickles. The
    scheduler then needs neither this package nor the user's modules.
    """
    import cloudpickle

    task = cloudpickle.dumps(_Call(function, arguments))
    key = unique_name(f"{function.__name__}-")
    workers = [worker] if worker else None
    return client.submit(pickle.loads, task, key=key, workers=workers)
