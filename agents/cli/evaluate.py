"""evaluate.py and hyperplane-evaluate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from agents.cli.shell import Switch, chosen, run_command, say, stdout_reserved
from agents.files import json_bytes
from agents.options import Common, Hyper, Network, Setup
from agents.reports.summary import summarise
from agents.runs.evaluation import evaluate_run
from agents.runs.store import Store
from agents.studies.comparison import compare, comparison_table
from agents.studies.paper import paper_table, reproduce
from agents.studies.study import Study
from agents.text import printable
from hyperplane_env.errors import InputError
from hyperplane_env.readers.options import ReadOptions
from hyperplane_env.sources import load_graph


@dataclass(frozen=True)
class Evaluate:
    """Check a saved run (DIR), compare algorithms (--graphs), or reproduce the paper (--paper)."""

    run: Annotated[Path | None, tyro.conf.Positional, tyro.conf.arg(metavar="DIR")] = None
    """A saved run: recount its cut and sample its policy afresh."""
    json: Switch = False
    """Print one JSON object."""
    graphs: tuple[str, ...] = ()
    """Compare algorithms on these graphs, for --steps or --seconds each."""
    algos: tuple[str, ...] = ()
    """Names or package.module:Class; ppo cem pgw unless given."""
    seeds: tuple[int, ...] = ()
    """0 1 2 unless given."""
    paper: Switch = False
    """Reproduce Tables 1-6 and Figure 3, with the paper preset unless --preset says otherwise."""
    tables: tuple[int, ...] = ()
    """Only these of the paper's tables. Figure 3 comes with Table 1."""
    out: Path | None = None
    """Where tables, figures and finished cells go, if not in results/comparison or results/paper."""
    jobs: int = 1
    """Run cells in this many local processes."""
    scheduler: str | None = None
    """Send cells to the Dask scheduler at this address."""
    common: Common = field(default_factory=Common)
    reading: ReadOptions = field(default_factory=ReadOptions)
    setup: Setup = field(default_factory=Setup)
    network: Network = field(default_factory=Network)
    algorithm: Hyper = field(default_factory=Hyper)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(Evaluate, _evaluate, argv)


def _evaluate(args: Evaluate) -> int:
    if bool(args.run) + bool(args.graphs) + args.paper != 1:
        raise InputError("give one of a run's DIR, --graphs SOURCE... and --paper; see --help")
    options = chosen(args.common, args.setup, args.network, args.algorithm)
    with stdout_reserved(args.json):
        report, text = (_check_run if args.run else _reproduce if args.paper else _compare)(args, options)
    print(json_bytes(report).decode().rstrip() if args.json else text)
    for failure in report.get("failures", ()):
        say("failed", "{graph}, {algo}, seed {seed}: {error}".format(**failure))
    return 1 if report.get("failures") else 0


def _refuse(args: Evaluate, mode: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) != getattr(Evaluate(), name):
            raise InputError(
                f"{'a flag for reading files' if name == 'reading' else '--' + name} does not go with {mode}"
            )


def _check_run(args: Evaluate, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    assert args.run
    _refuse(args, "DIR", "algos", "seeds", "tables", "out", "jobs", "scheduler", "reading")
    for name in options.keys() - {"seed", "device"}:
        raise InputError(
            f"--{name.replace('_', '-')} does not go with DIR, which takes only --seed and --device"
        )
    report = evaluate_run(Store(args.run), **options)
    return report, summarise(report)


def _compare(args: Evaluate, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    _refuse(args, "--graphs", "tables")
    for name, values in (("algo", args.algos), ("seed", args.seeds)):
        if values := (*values, options.pop(name)) if name in options else values:
            options[f"{name}s"] = values
    graphs = [load_graph(source, **vars(args.reading)) for source in args.graphs]
    out = args.out or Path("results/comparison")
    report = compare(graphs, out=out, jobs=args.jobs, scheduler=args.scheduler, progress=True, **options)
    return report, f"{comparison_table(report['rows']).terminal()}\n\nSaved in {printable(str(out))}"


def _reproduce(args: Evaluate, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    _refuse(args, "--paper", "algos", "seeds", "reading")
    out = args.out or Path("results/paper")
    report = reproduce(
        Study(out, args.jobs, args.scheduler, progress=True), args.tables or range(1, 7), options
    )
    return report, f"{paper_table(report['rows']).terminal()}\n\nSaved in {printable(str(out))}"
