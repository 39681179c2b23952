"""Where cells run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from agents.studies.cells import AnyCell, run_cell
from hyperplane_env.envs.common.devices import take_gpu_slot
from hyperplane_env.support.cluster import connect, report_no_workers, submit
from hyperplane_env.support.errors import WorkError

Outcomes = Generator[tuple[AnyCell, dict[str, Any]], None, None]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_MOST_DEATHS = 3  # times that a cell may kill its worker before it counts as failed
_PATIENCE = 15.0  # seconds that cells which have killed a worker wait for another


def run_here(cells: list[AnyCell]) -> Outcomes:
    for cell in cells:
        yield cell, run_cell(cell)


def _become_worker(slot: int) -> None:
    """Leave Ctrl-C and stdout to the parent, and never outlive it."""
    take_gpu_slot(slot)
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


def run_in_processes(cells: list[AnyCell], jobs: int) -> Outcomes:
    """Each process is a pool of its own, so that one that dies takes no other cell with it."""
    waiting = cells[::-1]
    slots: dict[ProcessPoolExecutor, int] = {}
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[dict[str, Any]], tuple[AnyCell, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                cell = waiting.pop()
                with _thread_variables(cell.threads):
                    context = multiprocessing.get_context("spawn")
                    if not idle:
                        slot = min(set(range(jobs)) - {slots[pool] for _, pool in busy.values()})
                        idle.append(ProcessPoolExecutor(1, context, _become_worker, (slot,)))
                        slots[idle[0]] = slot
                    pool = idle.pop()
                    busy[pool.submit(run_cell, cell)] = cell, pool
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                cell, pool = busy.pop(future)
                if isinstance(error := future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    cause = "its process died (out of memory, or a script with no __main__ guard?)"
                    yield cell, {"error": cause}
                else:
                    idle.append(pool)
                    yield cell, {"error": f"{type(error).__name__}: {error}"} if error else future.result()
    finally:
        for _, pool in busy.values():
            for process in pool._processes.values():
                process.kill()
        for pool in (*idle, *(pool for _, pool in busy.values())):
            pool.shutdown()


def run_on_dask(cells: list[AnyCell], address: str) -> Outcomes:
    """Each worker is given one cell at a time, so that a death has one suspect. Suspects run again, last."""
    with connect(address) as client:
        waiting = deque(cells)
        deaths = Counter[str]()
        busy: dict[str, tuple[AnyCell, Any]] = {}  # by worker
        staffed = bool(client.nthreads())
        last_seen = time.monotonic()
        while waiting or busy:
            if client.status != "running":
                raise WorkError(
                    f"lost the Dask scheduler at {address}; finished cells are kept, if there is an --out"
                )
            try:
                workers = client.nthreads()
            except OSError:
                workers = busy  # the client's status will tell
            for worker, (cell, future) in list(busy.items()):
                if future.status in ("finished", "error") and (record := _fetched(future)):
                    del busy[worker]
                    yield cell, record
                elif worker not in workers or future.status == "cancelled":
                    del busy[worker]
                    future.cancel()
                    deaths[cell.key] += 1
                    waiting.append(cell)
            if staffed and not workers:
                report_no_workers(address)
            staffed = bool(workers)
            last_seen = time.monotonic() if workers else last_seen
            abandoned = time.monotonic() - last_seen > _PATIENCE and all(deaths[cell.key] for cell in waiting)
            for cell in [cell for cell in waiting if abandoned or deaths[cell.key] >= _MOST_DEATHS]:
                waiting.remove(cell)
                yield cell, {"error": "its worker died each time that it ran (out of memory, or a crash?)"}
            for worker in workers.keys() - busy.keys():
                only_suspects_run = all(deaths[running.key] for running, _ in busy.values())
                if waiting and (only_suspects_run or not deaths[waiting[0].key]):
                    busy[worker] = (cell := waiting.popleft()), submit(client, run_cell, cell, worker=worker)
            time.sleep(0.03)


def _fetched(future: Any) -> dict[str, Any] | None:
    """Fetch a finished cell's record, or return None if it was lost with its worker."""
    try:
        return future.result(timeout=2)
    except TimeoutError:
        return None
    except Exception as error:  # such as a worker without this package or the user's module
        return {"error": f"{type(error).__name__}: {error}"}
