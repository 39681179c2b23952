"""train.py and hyperplane-train."""

import contextlib
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from agents.api import resume, solve
from agents.cli.shell import Switch, chosen, fresh_folder, run_command, stdout_reserved
from agents.errors import Interrupted, RunError
from agents.files import json_bytes
from agents.options import Common, Hyper, Network, Setup
from agents.reports.summary import summarise
from agents.runs.result import Result
from agents.runs.store import RESULT, Store
from agents.text import printable
from hyperplane_env.errors import InputError
from hyperplane_env.readers.options import ReadOptions


@dataclass(frozen=True)
class Saving:
    """More about the run's directory."""

    overwrite: Switch = False
    """Replace a run that is already in --out."""
    init_from: Path | None = None
    """Start from the weights of the run in this directory."""
    tensorboard: Switch = False
    """Log to OUT/tensorboard."""


@dataclass(frozen=True)
class Train:
    """Find a large cut of a graph, and a bound on the largest, by learning to round its SDP solution."""

    graph: str | None = None
    """A graph or QUBO file, er:N:P:SEED or gset:G43."""
    out: Path | None = None
    """Where to save the run, if not in a new directory under runs/."""
    json: Switch = False
    """Print the result as one JSON object."""
    resume: Path | None = None
    """Finish the run in this directory, or extend it with --steps."""
    common: Common = field(default_factory=Common)
    saving: Saving = field(default_factory=Saving)
    reading: ReadOptions = field(default_factory=ReadOptions)
    setup: Setup = field(default_factory=Setup)
    network: Network = field(default_factory=Network)
    algorithm: Hyper = field(default_factory=Hyper)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(Train, _train, argv)


def _train(args: Train) -> int:
    folder = (
        args.resume or args.out or fresh_folder(f"{Path(args.graph or '').name}-{args.common.algo or 'ppo'}")
    )
    try:
        with stdout_reserved(args.json):
            result = _run(args, folder)
    except (Interrupted, RunError) as stop:
        if stop.result:
            _show(stop.result, args.json)
            _say_where(stop.result, Store(folder))
        raise
    _show(result, args.json)
    if not args.json:
        print(f"Saved in {printable(str(folder))}")
    return 0


def _run(args: Train, folder: Path) -> Result:
    options = chosen(args.common, args.setup, args.network, args.algorithm)
    if args.resume:
        elsewhere = args.out not in (None, args.resume)
        if (
            args.graph
            or elsewhere
            or args.saving.overwrite
            or args.saving.init_from
            or args.reading != ReadOptions()
        ):
            raise InputError("--resume takes the graph and weights from its directory, and saves there")
        if "algo" in options and options.pop("algo") != Store(folder).read_settings()[0].algo:
            raise InputError("a resumed run keeps its algo")
        return resume(folder, tensorboard=args.saving.tensorboard, progress=True, **options)
    if not args.graph:
        raise InputError("give --graph SOURCE (a file, er:N:P:SEED or gset:G43) or --resume DIR; see --help")
    return solve(args.graph, out=folder, progress=True, **vars(args.saving), **vars(args.reading), **options)


def _show(result: Result, as_json: bool) -> None:
    whole = result.to_dict()
    print(json_bytes(whole).decode().rstrip() if as_json else summarise(whole))


def _say_where(result: Result, store: Store) -> None:
    """After an early end, the partition must be somewhere: in the run, or else in any place with room."""
    content = json_bytes(result.to_dict())
    with contextlib.suppress(OSError):
        if (store.folder / RESULT).read_bytes() == content:
            print(f"Saved; continue with --resume {printable(str(store.folder))}", file=sys.stderr)
            return
    try:
        with tempfile.NamedTemporaryFile(prefix="hyperplane-", suffix=".json", delete=False) as spare:
            spare.write(content)
        print(f"The best cut so far is in {spare.name}", file=sys.stderr)
    except OSError:
        ones = [label for label, side in result.to_dict()["partition"].items() if side]
        print(f"No file could be written. Side 1 of the best cut: {ones}", file=sys.stderr)
