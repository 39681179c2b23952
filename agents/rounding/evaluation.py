"""Checking a stored run of `solve`: its cut is counted again, and its policy sampled afresh."""

import csv
import io
from dataclasses import replace
from typing import Any

from agents.rounding.pipeline import RoundingRun
from agents.rounding.state import read_sdp, read_settings
from agents.rounding.tracking import Tally
from agents.runs.problems import problem_of
from agents.runs.store import CHECKPOINT, PARTITION, PROBLEM, RESULT, Store
from hyperplane_env import InputError
from hyperplane_env.support.errors import require_count, warn


def evaluate_run(store: Store, seed: int = 1000, device: str = "cpu") -> dict[str, Any]:
    """The run's result, with the entry "evaluation" added. The directory is only read."""
    require_count("seed", seed, 0)
    settings = read_settings(store)
    store.warn_of_successor()
    problem = store.read_tree(PROBLEM, problem_of)
    if not store.has(CHECKPOINT) and not store.has(RESULT):
        raise InputError(
            f"the run in {store.folder} stopped before its first checkpoint; finish it with --resume"
        )
    run = RoundingRun(problem, replace(settings, device=device))
    run.sdp = read_sdp(store, run.subject)
    run.load_checkpoint(store)
    result = run.result("interrupted")
    if result is None:
        raise InputError(f"the run in {store.folder} holds no feasible assignment; go on with --resume")

    summary = result.to_dict() | {"settings": settings.plain()}
    if store.has(RESULT):
        summary["status"] = store.read_result(lambda stored: _checked_status(stored, summary, run))
    if summary["status"] == "finished":
        store.read(PARTITION, lambda stored: _check_partition(stored, run))
    if run.subject.costly:
        warn("a run does not store a black box's function, so nothing was counted again")
        return summary
    return summary | {"evaluation": {"recounted_cut": result.best_cut, "fresh": _fresh_batch(run, seed)}}


def _checked_status(stored: dict[str, Any], recounted: dict[str, Any], run: RoundingRun) -> str:
    """The status in result.json. Raise ValueError if that file disagrees with the checkpoint."""
    if stored["status"] != "finished":  # Then it may be ahead of the last checkpoint.
        return stored["status"]
    best = run.state.best()
    assert best
    if not run.subject.has_score(best.point, run.subject.sign * stored["best_cut"]):
        raise ValueError(f"it says {stored['best_cut']}, but the cut counts {recounted['best_cut']}")
    # Only values are compared, since a label that was stored as its `str` is no longer spelt the same.
    if list(stored["partition"].values()) != list(recounted["partition"].values()):
        raise ValueError("its partition is not the checkpoint's")
    return "finished"


def _check_partition(stored: bytes, run: RoundingRun) -> None:
    if _values_in(stored) != _values_in(run.answer_file() or b""):
        raise ValueError("it is not the checkpoint's best cut")


def _values_in(partition: bytes) -> list[list[str]]:
    """The rows of partition.csv without their labels."""
    try:
        return [row[1:] for row in csv.reader(io.StringIO(partition.decode(), newline=""))]
    except csv.Error as error:
        raise ValueError(error) from None


def _fresh_batch(run: RoundingRun, seed: int) -> dict[str, Any] | None:
    """The figures of a new batch from the stored policy, or None if its code cannot be imported."""
    try:
        run.prepare()
    except InputError as error:
        if "cannot import" not in str(error):
            raise
        warn(f"the policy was not sampled: {error}")
        return None
    assert run.learner
    tally = Tally()
    tally.record(run.learner.sample(seed % 2**32))
    average, highest = map(run.subject.shown, tally.curve[0])
    return {"avg": average, "max": highest, "samples": run.settings.n_envs, "seed": seed}
