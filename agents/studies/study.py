"""Running a list of cells, of which some may be finished already and some may fail."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.reports.tables import Table
from agents.rounding.result import FORMAT_VERSION
from agents.runs.errors import as_run_errors
from agents.studies import executors
from agents.studies.cells import AnyCell, read_cell, write_cell
from agents.studies.outputs import write_report
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count
from hyperplane_env.support.files import make_writable_folder
from hyperplane_env.support.progress import progress_display

_MOST_JOBS = 1024  # local processes, which is more than a machine has cores


@dataclass
class Study:
    out: Path | None
    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False
    records: dict[str, dict[str, Any]] = field(default_factory=dict)  # by cell key
    failures: list[dict[str, Any]] = field(default_factory=list)
    reused: int = 0

    def __post_init__(self) -> None:
        require_count("jobs", self.jobs)
        if self.jobs > _MOST_JOBS:
            raise InputError(
                f"jobs must be at most {_MOST_JOBS}, not {self.jobs:,}; for more, use a scheduler"
            )
        if self.scheduler and self.jobs > 1:
            raise InputError("give --jobs or --scheduler, not both")

    @as_run_errors()
    def run(self, cells: Sequence[AnyCell]) -> None:
        distinct = {cell.key: cell for cell in cells}
        if self.out:
            make_writable_folder(self.out / "cells")
            kept = {key: read_cell(self.out / "cells", cell) for key, cell in distinct.items()}
            self.records = {key: record for key, record in kept.items() if record}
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
            for done, (cell, record) in enumerate(outcomes, 1):
                if "error" in record:
                    for twin in (one for one in cells if one.key == cell.key):
                        self.fail(twin.graph, twin.name, twin.seed, record["error"])
                else:
                    self.records[cell.key] = record
                    if self.out:
                        write_cell(self.out / "cells", cell, record)
                watch(stage, done / len(missing), None)

    def fail(self, graph: str, algo: str, seed: int, error: str) -> None:
        self.failures.append({"graph": graph, "algo": algo, "seed": seed, "error": error})

    def _outcomes(self, cells: list[AnyCell]) -> executors.Outcomes:
        if self.scheduler:
            return executors.run_on_dask(cells, self.scheduler)
        return executors.run_in_processes(cells, self.jobs) if self.jobs > 1 else executors.run_here(cells)

    @as_run_errors()
    def publish(
        self, name: str, rows: list[dict[str, Any]], table: Table, picture: bytes | None, **more: Any
    ) -> dict[str, Any]:
        """Write `name` as JSON, CSV, Markdown and LaTeX, and return what the JSON holds."""
        report = {
            "format_version": FORMAT_VERSION,
            "rows": rows,
            "failures": self.failures,
            "reused": self.reused,
            **{key: value for key, value in more.items() if value},
        }
        return write_report(self.out, name, report, table, picture) if self.out else report
