"""Where cells run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Collection, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

from agents.studies.cells import Cell, run_cell
from agents.studies.records import Failure, Outcome
from hyperplane_env.envs.common.devices import take_gpu_slot
from hyperplane_env.support.cluster import connect, report_no_workers, submit
from hyperplane_env.support.errors import WorkError

Outcomes = Generator[tuple[Cell, Outcome], None, None]
"""Each cell with its outcome, in the order in which they finish."""

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_STDOUT = 1
_STDERR = 2
_MOST_DEATHS = 3  # A cell fails once it has killed this many Dask workers.
_PATIENCE = 15.0  # The seconds for which cells that have killed a worker wait for another.
_POLL_SECONDS = 0.03  # New and dead workers are looked for this often, which leaves the processor idle.
_FETCH_SECONDS = 2  # An outcome that takes longer to arrive may have been lost with its worker.


def run_here(cells: list[Cell]) -> Outcomes:
    for cell in cells:
        yield cell, run_cell(cell)


class _Process(NamedTuple):
    """A local worker. Each is a pool of its own, so that one that dies takes no other cell with it."""

    pool: ProcessPoolExecutor
    slot: int
    """A number that no other living worker has, by which workers share out the GPUs."""


def run_in_processes(cells: list[Cell], jobs: int) -> Outcomes:
    waiting = deque(cells)
    idle: list[_Process] = []
    busy: dict[Future[Outcome], tuple[Cell, _Process]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                cell = waiting.popleft()
                with _thread_variables(cell.threads):
                    if idle:
                        process = idle.pop()
                    else:
                        free_slots = set(range(jobs)) - {other.slot for _, other in busy.values()}
                        process = _new_process(min(free_slots))
                    future = process.pool.submit(run_cell, cell)
                    busy[future] = (cell, process)
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                cell, process = busy.pop(future)
                error = future.exception()
                if isinstance(error, BrokenProcessPool):
                    process.pool.shutdown()
                    yield (
                        cell,
                        Failure("its process died (out of memory, or a script with no __main__ guard?)"),
                    )
                    continue
                idle.append(process)
                outcome = future.result() if error is None else Failure.from_error(error)
                yield cell, outcome
    finally:
        still_working = [process for _, process in busy.values()]
        for process in still_working:
            for child in process.pool._processes.values():
                child.kill()
        for process in idle + still_working:
            process.pool.shutdown()


def _new_process(slot: int) -> _Process:
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(1, context, initializer=_become_worker, initargs=(slot,))
    return _Process(pool, slot)


def _become_worker(slot: int) -> None:
    """Leave Ctrl-C and stdout to the parent, and never outlive it."""
    take_gpu_slot(slot)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(_STDERR, _STDOUT)

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextlib.contextmanager
def _thread_variables(threads: int) -> Iterator[None]:
    """Set the variables from which libraries size their thread pools, for a process that starts now."""
    before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def run_on_dask(cells: list[Cell], address: str) -> Outcomes:
    with connect(address) as client:
        queue = _DaskQueue(client, cells)
        had_workers = bool(client.nthreads())
        last_worker_seen = time.monotonic()
        while queue.waiting or queue.busy:
            if client.status != "running":
                raise WorkError(
                    f"lost the Dask scheduler at {address}; finished cells are kept, if there is an --out"
                )
            workers = queue.workers()
            yield from queue.collect(workers)
            if workers:
                last_worker_seen = time.monotonic()
            elif had_workers:
                report_no_workers(address)
            had_workers = bool(workers)
            yield from queue.give_up(is_deserted=time.monotonic() - last_worker_seen > _PATIENCE)
            queue.hand_out(workers)
            queue.wait_for_a_cell(_POLL_SECONDS)


class _DaskQueue:
    """Gives each worker one cell at a time, so that a worker's death has only one suspect.

    A suspect runs again, but only after all other cells have finished.
    """

    def __init__(self, client: Any, cells: list[Cell]) -> None:
        self._client = client
        self.waiting = deque(cells)
        self.busy: dict[str, tuple[Cell, Any]] = {}
        """The cell that each worker runs, with its future."""
        self._deaths = Counter[str]()
        """How many workers have died under each cell, by the cell's key."""
        self._cell_ended = threading.Event()

    def _is_suspect(self, cell: Cell) -> bool:
        return self._deaths[cell.key] > 0

    def workers(self) -> set[str]:
        try:
            return set(self._client.nthreads())
        except OSError:  # If the scheduler is gone for good, the client's status will soon say so.
            return set(self.busy)

    def collect(self, workers: Collection[str]) -> Outcomes:
        """Yield the cells that have finished, and put those whose worker has died back in the queue."""
        for worker, (cell, future) in list(self.busy.items()):
            outcome = _fetched(future)
            if outcome is not None:
                del self.busy[worker]
                yield cell, outcome
            elif worker not in workers or future.status == "cancelled":
                del self.busy[worker]
                future.cancel()
                self._deaths[cell.key] += 1
                self.waiting.append(cell)

    def give_up(self, is_deserted: bool) -> Outcomes:
        """Fail the cells that have killed too many workers, or every suspect if no worker comes for them."""
        if not self._deaths:
            return
        if is_deserted and all(map(self._is_suspect, self.waiting)):
            hopeless = list(self.waiting)
        else:
            hopeless = [cell for cell in self.waiting if self._deaths[cell.key] >= _MOST_DEATHS]
        for cell in hopeless:
            self.waiting.remove(cell)
            yield cell, Failure("its worker died each time that it ran (out of memory, or a crash?)")

    def hand_out(self, workers: set[str]) -> None:
        for worker in workers - self.busy.keys():
            if not self.waiting:
                return
            only_suspects_run = all(self._is_suspect(cell) for cell, _ in self.busy.values())
            if self._is_suspect(self.waiting[0]) and not only_suspects_run:
                return
            cell = self.waiting.popleft()
            future = submit(self._client, run_cell, cell, worker=worker)
            future.add_done_callback(lambda _: self._cell_ended.set())
            self.busy[worker] = (cell, future)

    def wait_for_a_cell(self, seconds: float) -> None:
        """Wait until a cell ends, but for at most so many seconds."""
        self._cell_ended.wait(seconds)
        self._cell_ended.clear()


def _fetched(future: Any) -> Outcome | None:
    """Fetch a cell's outcome, or return None if the cell still runs or was lost with its worker."""
    if future.status not in ("finished", "error"):
        return None
    try:
        return future.result(timeout=_FETCH_SECONDS)
    except TimeoutError:
        return None
    except Exception as error:  # The worker may lack this package or the user's module.
        return Failure.from_error(error)
