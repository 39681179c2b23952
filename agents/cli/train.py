"""train.py and hyperplane-train."""

import contextlib
import inspect
import os
import re
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import tyro

from agents.cli.flags import EnvironmentFlags, RunFlags
from agents.kinds import resume
from agents.rounding.api import solve
from agents.rounding.result import Result
from agents.rounding.settings import Settings
from agents.rounding.summary import summarise
from agents.runs.claims import check_out
from agents.runs.errors import RunError, RunInterrupted
from agents.runs.extras import stored_extras
from agents.runs.periodic import read_evaluations
from agents.runs.store import CHECKPOINT, EVAL, RESULT, RUN, SOLVE, Store
from agents.training.api import train
from agents.training.environments import DEFAULT_ENV, ENVIRONMENTS
from agents.training.result import TrainResult, summarise_training
from hyperplane_env import InputError
from hyperplane_env.policies.file import policy_bytes
from hyperplane_env.sources.flags import ConstraintsFlag, PartFlags, ReadingFlags
from hyperplane_env.sources.load import load_posed
from hyperplane_env.support.errors import WorkError
from hyperplane_env.support.files import json_bytes, write_anywhere
from hyperplane_env.support.shell import Switch, chosen, run_command, shown, stdout_reserved
from hyperplane_env.support.text import printable

_LONGEST_STEM = 60  # characters of a source's name that go into the name of a new directory


@dataclass(frozen=True)
class Saving:
    """More about the run's directory."""

    overwrite: Switch = False
    """Replace a run that is already in --out, once this one has finished."""
    init_from: Annotated[str | None, shown("random weights", metavar="PATH")] = None
    """Start from the weights of the run in this directory; or from a policy, such as maxcut."""
    tensorboard: Switch = False
    """Log to OUT/tensorboard."""


@dataclass(frozen=True)
class Callbacks:
    """Callbacks during training. A resumed run keeps them, unless they are given again."""

    callback: Annotated[tyro.conf.UseAppendAction[tuple[str, ...]], shown("none", metavar="MODULE:NAME")] = ()
    """An SB3 callback, a list of them, or a class or function that makes one. Repeat the flag for more."""
    checkpoint_every: Annotated[int | None, shown("never", metavar="STEPS")] = None
    """Save the model in OUT/checkpoints this often, counted as --steps is."""
    eval_every: Annotated[int | None, shown("never", metavar="STEPS")] = None
    """Evaluate the model this often, counted as --steps is, and keep the best in OUT/eval."""


@dataclass(frozen=True)
class ManyGraphs:
    """Instead of solving one problem, train a policy that runs on any graph. It has defaults of its own."""

    graphs: Annotated[tuple[str, ...], shown("", metavar="SOURCE [SOURCE ...]")] = ()
    """Files, generated graphs such as ba:200-300:4, or MODULE:FUNCTION. --algo may then be es."""
    validation: Annotated[
        tuple[str, ...], shown("held out from --graphs", metavar="SOURCE [SOURCE ...]")
    ] = ()
    """Keep the policy that does best on these graphs."""
    env: Annotated[str | None, shown(DEFAULT_ENV, ENVIRONMENTS)] = None
    """The environment to train in."""


@dataclass(frozen=True)
class Train:
    """Find a good cut, parts or assignment, and a bound, by learning to round an SDP solution."""

    source: Annotated[str | None, tyro.conf.Positional, shown("", metavar="SOURCE")] = None
    """A file, gset:G43, or a generated graph such as er:N:P:SEED or ba:N:M:SEED."""
    graph: Annotated[str | None, shown("", metavar="SOURCE")] = None
    """SOURCE, given as a flag."""
    out: Annotated[Path | None, shown("a new directory under runs/")] = None
    """Where to save the run."""
    json: Switch = False
    """Print the result as one JSON object."""
    resume: Annotated[Path | None, shown("")] = None
    """Finish the run in this directory, or extend it with --steps."""
    constraints: ConstraintsFlag = None
    """Add the constraints of this JSON file, as for hyperplane-solve."""
    version: Switch = False
    """Print the version and exit."""
    options: RunFlags = field(default_factory=RunFlags)
    many: Annotated[ManyGraphs, tyro.conf.arg(name="policy")] = field(default_factory=ManyGraphs)
    environment: EnvironmentFlags = field(default_factory=EnvironmentFlags)
    callbacks: Callbacks = field(default_factory=Callbacks)
    saving: Saving = field(default_factory=Saving)
    cutting: PartFlags = field(default_factory=PartFlags)
    reading: ReadingFlags = field(default_factory=ReadingFlags)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(Train, _train, argv)


def _fresh_folder(args: Train) -> Path:
    """A path under runs/ that no other run has."""
    source = Path(args.graph or "").name or "policy"
    algo = args.options.algo or Settings.algo
    stem = re.sub(r"[^A-Za-z0-9.]+", "-", f"{source}-{algo}").strip("-.")[:_LONGEST_STEM]
    return Path("runs") / f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}"


def _train(args: Train) -> int:
    if args.source and args.graph:
        raise InputError("give the graph once: as SOURCE or with --graph")
    args = replace(args, graph=args.source or args.graph)
    folder = args.resume or args.out or _fresh_folder(args)
    try:
        with stdout_reserved(args.json):
            result = _run(args, folder)
    except (RunInterrupted, RunError) as stop:
        latest = Store(folder).latest()
        if stop.result:
            _show(stop.result, args.json)
            _say_where(stop.result, latest, folder)
        elif latest.has(RUN) and not latest.has(CHECKPOINT):
            print(f"No cut yet; continue with --resume {printable(str(folder))}", file=sys.stderr)
        for note in getattr(stop, "__notes__", ()):
            print(printable(note), file=sys.stderr)
        raise
    except (InputError, MemoryError):
        raise
    except Exception as error:  # It may come from the user's own code, so its traceback is shown.
        if Store(folder).latest().has(CHECKPOINT):
            error.add_note(f"The run is saved; continue with --resume {printable(str(folder))}")
        raise
    _show(result, args.json)
    if not args.json:
        store = Store(folder).latest()
        _show_best_evaluation(store)
        print(f"Saved in {printable(str(store.folder))}")
    return 0


def _show_best_evaluation(store: Store) -> None:
    if not stored_extras(store).eval_every:
        return
    evaluations = read_evaluations(store)
    if evaluations:
        best = max(evaluations, key=lambda evaluation: evaluation.mean)
        where = printable(str(store.folder / EVAL))
        print(f"Best evaluation: a mean of {best.mean:.6g} at step {best.steps:,}, kept in {where}")


def _run(args: Train, folder: Path) -> Result | TrainResult:
    options = chosen(args.options) | _given(args.callbacks)
    many = _given(args.many) | chosen(args.environment)
    if args.resume:
        return _resume(args, folder, options | many)
    if many and not args.many.graphs:
        raise InputError(f"--{min(many).replace('_', '-')} goes only with --graphs")
    if many:
        return _train_policy(args, folder, options | many)
    if not args.graph:
        raise InputError(
            "give SOURCE or --graph SOURCE (a file, er:N:P:SEED or gset:G43) or --resume DIR; "
            "for a policy that runs on any graph, give --graphs; see --help"
        )
    saving = {"out": folder, "progress": True, **vars(args.saving)}
    if args.constraints:  # they name variables, so the problem is read first
        check_out(Store(folder), SOLVE, args.saving.overwrite, inputs=[args.graph, args.constraints])
        keywords = vars(args.reading) | vars(args.cutting) | options | {"constraints": args.constraints}
        problem = load_posed(args.graph, keywords)
        return solve(problem, **saving, **options)
    return solve(args.graph, **saving, **vars(args.cutting), **vars(args.reading), **options)


def _given(flags: object) -> dict[str, Any]:
    """The flags that were given, in a group where some take several values."""
    return {name: value for name, value in chosen(flags).items() if value != ()}


def _poses_one_problem(args: Train) -> bool:
    return bool(args.graph or args.constraints or args.cutting != PartFlags())


def _resume(args: Train, folder: Path, options: dict[str, Any]) -> Result | TrainResult:
    saves_elsewhere = args.out not in (None, folder)
    if _poses_one_problem(args) or saves_elsewhere or args.saving.overwrite or args.saving.init_from:
        raise InputError("--resume takes the graph and weights from its directory, and saves there")
    unset = vars(ReadingFlags())
    reading = {name: value for name, value in vars(args.reading).items() if value != unset[name]}
    return resume(folder, tensorboard=args.saving.tensorboard, progress=True, **reading, **options)


def _train_policy(args: Train, folder: Path, options: dict[str, Any]) -> TrainResult:
    if _poses_one_problem(args):
        raise InputError("--graphs takes no SOURCE, --graph, --constraints, --parts, --sizes or --minimize")
    foreign = options.keys() - inspect.signature(train).parameters.keys()
    if foreign:
        raise InputError(f"--{min(foreign).replace('_', '-')} does not go with --graphs")
    return train(out=folder, progress=True, **vars(args.saving), **vars(args.reading), **options)


def _show(result: Result | TrainResult, as_json: bool) -> None:
    summary = result.to_dict()
    if as_json:
        print(json_bytes(summary).decode().rstrip())
    elif isinstance(result, TrainResult):
        print(summarise_training(summary))
    else:
        print(summarise(summary))


def _say_where(result: Result | TrainResult, store: Store, folder: Path) -> None:
    """After an early end, the answer must be somewhere: in the run, or else in any place with room."""
    content = json_bytes(result.to_dict())
    with contextlib.suppress(OSError):
        if (store.folder / RESULT).read_bytes() == content:
            print(f"Saved; continue with --resume {printable(str(folder))}", file=sys.stderr)
            return
    if isinstance(result, TrainResult):
        policy = "An imitation of the best network" if result.distilled else "The best policy"
        print(f"{policy} is in {write_anywhere(policy_bytes(result.policy), '.npz')}", file=sys.stderr)
        return
    with contextlib.suppress(WorkError):
        print(f"The best cut so far is in {write_anywhere(content, '.json')}", file=sys.stderr)
        return
    nonzero = {label: value for label, value in result.to_dict()["partition"].items() if value}
    if set(nonzero.values()) <= {1}:
        answer = f"Side 1 of the best cut: {list(nonzero)}"
    else:
        answer = f"All but 0: {nonzero}"
    print(f"No file could be written. {answer}", file=sys.stderr)
