"""`solve` and its relatives: starting, saving and reporting a run."""

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.rounding.budgets import steps_for
from agents.rounding.donors import start_from_run
from agents.rounding.learners import check_extras, check_fits, report_idle, resolve
from agents.rounding.options import Keywords
from agents.rounding.pipeline import Run
from agents.rounding.result import Result
from agents.rounding.settings import changed, given_options
from agents.runs.archive import write_tree
from agents.runs.claims import check_out, new_run, resumed_run
from agents.runs.errors import RunError, RunInterrupted, as_run_errors
from agents.runs.store import (
    CHECKPOINT,
    CURVE,
    FIGURE,
    PARTITION,
    RESULT,
    RUN,
    SDP,
    SOLVE_FILES,
    Store,
    run_json,
)
from hyperplane_env import BlackBox, InputError
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.solver.table import family_of
from hyperplane_env.sources.load import Source, ising_problem, load_posed, qubo_problem
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.files import Content, json_bytes
from hyperplane_env.support.options import declared, picked, refuse_others, takes
from hyperplane_env.support.progress import progress_display
from hyperplane_env.support.text import csv_bytes

if TYPE_CHECKING:
    from stable_baselines3.common.callbacks import BaseCallback

    Callback = BaseCallback | Callable[[dict[str, Any], dict[str, Any]], bool]
    Callbacks = Callback | Sequence[Callback] | None

Folder = str | os.PathLike[str]
_MAY_CHANGE = (
    "steps",
    "seconds",
    "evaluations",
    "refine",
    "refine_seconds",
    "refine_effort",
    "prove",
    "prove_seconds",
    "device",
    "threads",
    "learning_rate",
)


@takes(Keywords, PartOptions, ReadOptions)
def solve(
    source: Source,
    algo: str | type = "ppo",
    preset: str = "fast",
    seed: int = 0,
    *,
    constraints: Any = None,
    callback: "Callbacks" = None,
    sdp: GivenSDP = None,
    out: Folder | None = None,
    overwrite: bool = False,
    init_from: Folder | None = None,
    tensorboard: bool = False,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Learn to round a cut, parts, a model or a black box, and give the best answer with its bound.

    Args:
        source: Anything that `hyperplane_env.load_graph` takes, or a `BlackBox`.
        algo: ppo, a2c, sac, td3, trpo, ars, cem, cma, pgw, "package.module:Class" or an SB3 algorithm class.
        preset: "fast" or "paper".
        seed: The same seed gives the same result.
        constraints: Linear constraints to add, as for `optimize`.
        callback: Your own SB3 callback, or a list of them.
        sdp: Your own solution: a result of `solve_sdp`, unit rows, or their Gram matrix.
        out: A directory to save the run in. Without it, nothing is written.
        overwrite: Replace a run that is already in `out`, once this one has finished.
        init_from: A saved run whose weights to start from.
        tensorboard: Log to `out`/tensorboard.
        progress: Show progress, if stderr is a terminal.

    The other keywords are the flags of train.py, where None leaves the choice to the preset.

    Raises:
        InputError: For a bad graph or setting, before training starts.
        RunError: If the policy diverges, a black box fails, nothing is feasible or the run cannot be saved.
            Its `result` has the best so far.
    """
    refuse_others(options, solve)
    chosen = {"algo": algo, "preset": preset, "seed": seed} | vars(picked(Keywords, options))
    settings = resolve(chosen).settings  # so that a bad option is refused before a large file is read
    settings.plain(strict=out is not None)
    check_extras(settings.algo, settings.device, callback, tensorboard, out)
    if out is not None:
        check_out(Store(out), SOLVE_FILES, overwrite, inputs=[source, constraints, sdp, init_from])
    donor = None if init_from is None else Store(init_from)
    if donor:
        donor.read_settings()
    with progress_display(progress) as watch:
        watch("Loading the graph", None, None)
        problem = load_posed(source, options | {"constraints": constraints})
        settings, algorithm, idle = resolve(chosen, problem)
        if sdp is not None and options.get("sdp_solver"):
            idle["sdp_solver"] = "sdp is given"
        report_idle(idle)
        run = Run(problem, settings, watch=watch)
        check_fits(run.subject, settings)
        if sdp is not None:
            run.sdp = run.subject.relax(settings.sdp_solver, sdp)
        if out is None:
            _prepare(run, donor, algorithm, callback, tensorboard)
            return run.execute()

        with new_run(Store(out), SOLVE_FILES, overwrite) as store:
            run.store = store
            # From here on, a killed run can be resumed.
            store.write_start(run.problem, settings, donor.folder if donor else None)
            if run.sdp:
                store.write_sdp(run.sdp)
            _prepare(run, donor, algorithm, callback, tensorboard)
            return _execute_and_report(run, store)


def solve_qubo(Q: Source, offset: float = 0.0, *, maximize: bool = False, **options: Any) -> Result:
    """Minimise `offset + x' Q x` over x in {0, 1}; options are `solve`'s.

    `Q` is a matrix, `{(u, v): coefficient}`, a dimod model or any other source. Every entry counts once, so
    a symmetric Q counts each pair twice. The answer is in the result's `assignment`, `objective` and
    `objective_bound`.
    """
    reading = {name: options.pop(name) for name in declared(ReadOptions) if name in options}
    problem = qubo_problem(Q, offset, **reading)
    return solve(problem, maximize=maximize, **options)


def solve_ising(
    h: Source | None, J: Source, offset: float = 0.0, *, maximize: bool = False, **options: Any
) -> Result:
    """Minimise `offset + h' s + s' J s` over s in {-1, +1}, like `solve_qubo`.

    `h` is a vector, `{spin: field}` or None. `J` is a matrix or `{(u, v): coupling}`, with a zero diagonal.
    """
    return solve(ising_problem(h, J, offset), maximize=maximize, **options)


def resume(
    directory: Folder,
    problem: BlackBox | None = None,
    *,
    algo: str | type | None = None,
    callback: "Callbacks" = None,
    tensorboard: bool = False,
    progress: bool = False,
    **options: Any,
) -> Result | Any:
    """Finish a saved run from its last checkpoint, or extend it to more `steps` or `evaluations`.

    The options that may change are the budget, refine, refine_seconds, refine_effort, prove, prove_seconds,
    device, threads and learning_rate.
    `problem` is the run's black box, if it has one, since its function is not stored.
    `algo` is your own algorithm's class, if it cannot be imported by its saved name.

    A run of `train` gives what `train` does. If a function among its `graphs` or `validation` has no import
    path, give that keyword again.

    If a run that was started with `overwrite` has not finished, that is the one which goes on.
    """
    with resumed_run(Store(directory)) as store:
        if store.holds_training:
            from agents.training.api import resume_training

            if problem is not None:
                raise InputError("a run of train takes no problem; give its function of graphs as graphs=")
            return resume_training(store, algo, callback, tensorboard, progress, **options)

        saved, init_from = store.read_settings()
        if isinstance(algo, str) and algo != saved.algo:
            raise InputError("a resumed run keeps its algo")
        changes = _changes(options, saved.n_envs)
        settings = changed(saved, changes, _MAY_CHANGE)
        settings.plain(strict=True)
        check_extras(settings.algo, settings.device, callback, tensorboard, directory)
        with progress_display(progress) as watch:
            stored = store.read_problem()
            run = Run(family_of(stored).storage.rejoin(stored, problem), settings, store=store, watch=watch)
            _reopen(run, store)
            if "steps" in changes:  # any budget sets all three
                run.state.training_over = False
                run.state.winner = None
            donor = Store(init_from) if init_from and not run.state.learner else None
            _prepare(run, donor, algo if isinstance(algo, type) else None, callback, tensorboard)
            _write_restart(run, store, init_from)
            return _execute_and_report(run, store)


def _changes(options: dict[str, Any], n_envs: int) -> dict[str, Any]:
    """The settings that were given to resume a run of `solve`."""
    for name in options:
        if name in ("graphs", "validation", "horizon", "start"):
            raise InputError(f"--{name} goes only with a run that was started with --graphs")
        if name in declared(ReadOptions):
            raise InputError(f"this run holds its problem and reads no file, so it takes no {name}")
    changes = given_options(options)
    if changes.get("evaluations"):
        changes["steps"] = steps_for(changes["evaluations"], n_envs)
    return changes


def _reopen(run: Run, store: Store) -> None:
    check_fits(run.subject, run.settings)
    if store.has(SDP):
        run.sdp = store.read_sdp(run.subject)
    if store.has(CHECKPOINT):
        run.reopen(store)
    if run.settings.steps and run.settings.steps < run.state.agent.steps:
        raise InputError(f"the run has done {run.state.agent.steps} steps; --steps is the new total")
    run.rescore()


def _write_restart(run: Run, store: Store, init_from: Path | None) -> None:
    files: dict[str, Content] = {RUN: run_json(run.problem, run.settings, init_from)}
    if run.state.best():
        files[CHECKPOINT] = partial(write_tree, tree=run.state.to_tree())
    store.write_restart(files, PARTITION, run.exported())


def _prepare(run: Run, donor: Store | None, algorithm: type | None, callback: Any, tensorboard: bool) -> None:
    prepare = partial(run.prepare, algorithm, callback, tensorboard)
    if donor is None:
        prepare()
    else:
        start_from_run(run, donor, prepare)


def _execute_and_report(run: Run, store: Store) -> Result:
    try:
        result = run.execute()
    except (RunInterrupted, RunError) as stop:
        if stop.result:
            with contextlib.suppress(RunError):
                _report(run, store, stop.result, figure=isinstance(stop, RunError))
        raise
    try:
        with as_run_errors():
            _report(run, store, result, figure=True)
    except (RunInterrupted, RunError) as stop:
        stop.result = result
        raise
    return result


def _report(run: Run, store: Store, result: Result, figure: bool) -> None:
    points = (map(run.subject.shown, point) for point in run.state.agent.curve)
    rows = [(step, step * run.settings.n_envs, *point) for step, point in enumerate(points, 1)]
    files: dict[str, Content] = {CURVE: csv_bytes([("step", "evaluations", "avg", "max"), *rows])}
    store.write(files | {RESULT: json_bytes(result.to_dict())})
    if figure and run.state.agent.last:
        run.watch("Drawing the figure", None, None)
        from agents.reports.figures import run_figure

        store.write({FIGURE: run_figure(run)})
