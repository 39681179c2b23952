"""Checking a stored run: its cut is counted again, and its policy sampled afresh."""

import csv
import io
import json
from dataclasses import replace
from typing import Any

from agents.rounding.pipeline import Run
from agents.rounding.tracking import Tally
from agents.runs.store import CHECKPOINT, PARTITION, RESULT, Store
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count, warn


def warn_of_successor(store: Store) -> None:
    if store.latest() is not store:
        warn(f"this is the old run in {store.folder}; the one that is to replace it has not finished")


def _values_in(partition: bytes) -> list[list[str]]:
    """The rows of partition.csv without their labels."""
    try:
        return [row[1:] for row in csv.reader(io.StringIO(partition.decode(), newline=""))]
    except csv.Error as error:
        raise ValueError(error) from None


def evaluate_run(store: Store, seed: int = 1000, device: str = "cpu") -> dict[str, Any]:
    """The run's result, with the entry "evaluation" added. The directory is only read."""
    require_count("seed", seed, 0)
    settings, _ = store.read_settings()
    warn_of_successor(store)
    problem = store.read_problem()
    if not store.has(CHECKPOINT) and not store.has(RESULT):
        raise InputError(
            f"the run in {store.folder} stopped before its first checkpoint; finish it with --resume"
        )
    run = Run(problem, replace(settings, device=device))
    subject = run.subject
    run.sdp = store.read_sdp(subject)
    run.reopen(store)
    result = run.result("interrupted")
    best = run.state.best()
    if not result or not best:
        raise InputError(f"the run in {store.folder} holds no feasible assignment; go on with --resume")
    summary = result.to_dict() | {"settings": settings.plain()}

    def check_result(data: bytes) -> str:
        saved = json.loads(data)
        if saved["status"] != "finished":  # then it may be ahead of the last checkpoint
            return saved["status"]
        if not subject.has_score(best[1], subject.sign * saved["best_cut"]):
            raise ValueError(f"it says {saved['best_cut']}, but the cut counts {result.best_cut}")
        # Only values are compared, since a label that was stored as its `str` is no longer spelt the same.
        if list(saved["partition"].values()) != list(summary["partition"].values()):
            raise ValueError("its partition is not the checkpoint's")
        summary.update(format_version=saved["format_version"], settings=saved["settings"])
        return "finished"

    def check_partition(data: bytes) -> None:
        if _values_in(data) != _values_in(run.exported() or b""):
            raise ValueError("it is not the checkpoint's best cut")

    if store.has(RESULT):
        summary["status"] = store.read(RESULT, check_result)
    if summary["status"] == "finished":
        store.read(PARTITION, check_partition)

    if subject.costly:
        warn("a run does not store a black box's function, so nothing was counted again")
        return summary
    fresh = None
    try:
        run.prepare()
    except InputError as error:
        if "cannot import" not in str(error):
            raise
        warn(f"the policy was not sampled: {error}")
    else:
        assert run.learner
        tally = Tally()
        tally.record(run.learner.sample(seed % 2**32))
        average, top = map(subject.shown, tally.curve[0])
        fresh = {"avg": average, "max": top, "samples": settings.n_envs, "seed": seed}
    return summary | {"evaluation": {"recounted_cut": result.best_cut, "fresh": fresh}}
