"""Reaching a Dask cluster."""

import pickle
from collections.abc import Callable
from typing import Any

from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.files import unique_name


def connect(address: str) -> Any:
    """A `distributed.Client`, to be closed by the caller."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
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
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def submit(client: Any, function: Callable[..., Any], *arguments: Any, worker: str | None = None) -> Any:
    """The scheduler unpickles its tasks, so this one is bytes whose unpickling makes the call.

    The scheduler then needs neither this package nor the user's modules.
    """
    import cloudpickle

    task = cloudpickle.dumps(_Call(function, arguments))
    key = unique_name(f"{function.__name__}-")
    return client.submit(pickle.loads, task, key=key, workers=worker and [worker])
