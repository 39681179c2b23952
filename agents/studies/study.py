"""Running a list of cells, of which some may be finished already and some may fail."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.runs.errors import as_run_errors
from agents.studies import executors
from agents.studies.cell_files import read_records, write_record
from agents.studies.cells import Cell
from agents.studies.outputs import write_report
from agents.studies.records import Failure, Record
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count
from hyperplane_env.support.files import make_writable_folder
from hyperplane_env.support.progress import progress_display
from hyperplane_env.support.signals import interruptible

CELLS = "cells"  # The folder of finished cells, within a study's own.
_REPORT_VERSION = 2  # The format version of comparison.json and paper.json.
_MOST_JOBS = 1024  # This is more local processes than a machine has cores.


@dataclass
class Study:
    out: Path | None
    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False
    records: dict[str, Record] = field(default_factory=dict)
    """The record of each finished cell, by the cell's key."""
    failures: list[dict[str, Any]] = field(default_factory=list)
    reused: int = 0
    """How many of the records were found in `out`."""

    def __post_init__(self) -> None:
        require_count("jobs", self.jobs)
        if self.jobs > _MOST_JOBS:
            raise InputError(
                f"jobs must be at most {_MOST_JOBS}, not {self.jobs:,}; for more, use a scheduler"
            )
        if self.scheduler and self.jobs > 1:
            raise InputError("give --jobs or --scheduler, not both")

    @as_run_errors()
    def run(self, cells: Sequence[Cell]) -> None:
        """Run the cells that are not finished yet. Of those that share a key, only one runs."""
        distinct = {cell.key: cell for cell in cells}
        twins = defaultdict(list)
        for cell in cells:
            twins[cell.key].append(cell)
        if self.out:
            make_writable_folder(self.out / CELLS)
            self.records = read_records(self.out / CELLS, distinct)
            self.reused = len(self.records)
        missing = [cell for key, cell in distinct.items() if key not in self.records]
        if not missing:
            return
        with (
            progress_display(self.progress) as watch,
            contextlib.closing(self._outcomes(missing)) as outcomes,
        ):
            stage = f"Running {len(missing)} cells"
            watch(stage, 0.0, None)
            for done, (cell, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Failure):
                    for twin in twins[cell.key]:
                        self.fail(twin.graph, twin.name, twin.seed, outcome.cause)
                else:
                    self._keep(cell, outcome)
                watch(stage, done / len(missing), None)

    def _outcomes(self, cells: list[Cell]) -> executors.Outcomes:
        if self.scheduler:
            return executors.run_on_dask(cells, self.scheduler)
        if self.jobs > 1:
            return executors.run_in_processes(cells, self.jobs)
        return executors.run_here(cells)

    def _keep(self, cell: Cell, record: Record) -> None:
        self.records[cell.key] = record
        if self.out:
            with interruptible(wait=True) as heed_signals:
                write_record(self.out / CELLS, cell, record)
                heed_signals()

    def fail(self, graph: str, algo: str, seed: int, error: str) -> None:
        self.failures.append({"graph": graph, "algo": algo, "seed": seed, "error": error})

    def records_of(self, cells: Iterable[Cell]) -> list[Record]:
        """The records of these cells, apart from those that failed."""
        return [self.records[cell.key] for cell in cells if cell.key in self.records]

    @as_run_errors()
    def publish(
        self, name: str, rows: list[dict[str, Any]], files: dict[str, bytes], **more: Any
    ) -> dict[str, Any]:
        """Write the report `name` as JSON beside its other files, and return what the JSON holds.

        Each of `more` that is not empty becomes a further entry of the report.
        """
        report = {
            "format_version": _REPORT_VERSION,
            "rows": rows,
            "failures": self.failures,
            "reused": self.reused,
            **{key: value for key, value in more.items() if value},
        }
        if self.out is None:
            return report
        return write_report(self.out, name, report, files)
