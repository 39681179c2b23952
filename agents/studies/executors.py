"""Where cells run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from agents.studies.cells import Cell, run_cell
from hyperplane_env.support.errors import InputError

Outcomes = Generator[tuple[Cell, dict[str, Any]], None, None]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


def run_here(cells: list[Cell]) -> Outcomes:
    for cell in cells:
        yield cell, run_cell(cell)


def _become_worker() -> None:
    """Leave Ctrl-C and stdout to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextlib.contextmanager
def _thread_variables(threads: int) -> Iterator[None]:
    """Libraries size their thread pools from these as a new process imports them."""
    before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


def run_in_processes(cells: list[Cell], jobs: int) -> Outcomes:
    """Each process is a pool of its own, so that one that dies takes no other cell with it."""
    waiting = cells[::-1]
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[dict[str, Any]], tuple[Cell, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                cell = waiting.pop()
                with _thread_variables(cell.settings.threads or 1):
                    context = multiprocessing.get_context("spawn")
                    pool = idle.pop() if idle else ProcessPoolExecutor(1, context, _become_worker)
                    busy[pool.submit(run_cell, cell)] = cell, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                cell, pool = busy.pop(future)
                if isinstance(error := future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    yield (
                        cell,
                        {"error": "its process died (out of memory, or a script with no __main__ guard?)"},
                    )
                else:
                    idle.append(pool)
                    yield cell, {"error": f"{type(error).__name__}: {error}"} if error else future.result()
    finally:
        for _, pool in busy.values():
            for process in pool._processes.values():
                process.kill()
        for pool in (*idle, *(pool for _, pool in busy.values())):
            pool.shutdown()


def run_on_dask(cells: list[Cell], address: str) -> Outcomes:
    """The scheduler hands a dead worker's cell to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = {client.submit(run_cell, cell, pure=False): cell for cell in cells}
        for future in as_completed(futures, loop=client.loop):
            try:
                record = future.result()
            except Exception as error:  # a cell that kills every worker, or a worker without this package
                record = {"error": f"{type(error).__name__}: {error}"}
            yield futures.pop(future), record
