"""evaluate.py and hyperplane-evaluate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from agents.cli.flags import RunFlags
from agents.reports.summary import describe_changes, summarise
from agents.rounding.evaluation import evaluate_run
from agents.rounding.settings import json_object
from agents.runs.store import Store
from agents.studies.comparison import compare
from agents.studies.paper import paper_table, reproduce
from agents.studies.rows import comparison_table
from agents.studies.study import Study
from agents.training.api import evaluate_training
from agents.training.result import summarise_training
from hyperplane_env import InputError
from hyperplane_env.envs.walk.dynamics import STARTS
from hyperplane_env.sources.flags import ConstraintsFlag, PartFlags, ReadingFlags
from hyperplane_env.support.files import json_bytes
from hyperplane_env.support.shell import Switch, chosen, run_command, say, shown, stdout_reserved
from hyperplane_env.support.text import counted, printable

_WALKING = ("policies", "horizon", "chains", "start")
_COMPARING = ("algos", "variants", "seeds", "reading", "cutting", "constraints", *_WALKING)


@dataclass(frozen=True)
class Evaluate:
    """Check a run (DIR), compare algorithms and policies (--graphs), or reproduce the paper (--paper)."""

    run: Annotated[Path | None, tyro.conf.Positional, shown("", metavar="DIR")] = None
    """A saved run: recount its cut and sample its policy afresh."""
    json: Switch = False
    """Print one JSON object."""
    graphs: Annotated[tuple[str, ...], shown("")] = ()
    """Compare algorithms on these graphs, for --steps or --seconds each. ba:200:4 is one for each seed."""
    algos: Annotated[tuple[str, ...], shown("ppo cem pgw; with --policies, none")] = ()
    """The algorithms to compare, each as for --algo."""
    variants: Annotated[str | None, shown("none", metavar="JSON")] = None
    """Instead, named variants with their own options, such as '{"mine": {"algo": "ppo", "hidden": 8}}'."""
    policies: Annotated[tuple[str, ...], shown("none")] = ()
    """Trained policies to compare: files, runs of train.py --graphs, sparse, dense or large."""
    horizon: Annotated[int | None, shown("200")] = None
    """Steps that each policy walks."""
    chains: Annotated[int | None, shown("16")] = None
    """Walks of each policy, for each graph and seed."""
    start: Annotated[str | None, shown("random", STARTS)] = None
    """Where the policies' heights start."""
    seeds: Annotated[tuple[int, ...], shown("0 1 2")] = ()
    """Each algorithm runs once with each seed."""
    paper: Switch = False
    """Reproduce Tables 1-6 and Figure 3, with the paper preset unless --preset says otherwise."""
    tables: Annotated[tuple[int, ...], shown("1 2 3 4 5 6")] = ()
    """Only these of the paper's tables. Figure 3 comes with Table 1."""
    out: Annotated[Path | None, shown("results/comparison or results/paper")] = None
    """Where tables, figures and finished cells go."""
    jobs: int = 1
    """Run cells in this many local processes."""
    scheduler: Annotated[str | None, shown("run here")] = None
    """Send cells to the Dask scheduler at this address."""
    constraints: ConstraintsFlag = None
    """Add the constraints of this JSON file, as for hyperplane-solve."""
    version: Switch = False
    """Print the version and exit."""
    options: RunFlags = field(default_factory=RunFlags)
    cutting: PartFlags = field(default_factory=PartFlags)
    reading: ReadingFlags = field(default_factory=ReadingFlags)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(Evaluate, _evaluate, argv)


def _evaluate(args: Evaluate) -> int:
    if bool(args.run) + bool(args.graphs) + args.paper != 1:
        raise InputError("give one of a run's DIR, --graphs SOURCE... and --paper; see --help")
    options = chosen(args.options)
    with stdout_reserved(args.json):
        report, text = (_check_run if args.run else _reproduce if args.paper else _compare)(args, options)
    print(json_bytes(report).decode().rstrip() if args.json else text)
    for failure in report.get("failures", ()):
        say("failed", "{graph}, {algo}, seed {seed}: {error}".format(**failure))
    return 1 if report.get("failures") else 0


def _refuse(args: Evaluate, mode: str, *names: str) -> None:
    for name in names:
        if getattr(args, name) != getattr(Evaluate(), name):
            groups = {"reading": "a flag for reading files", "cutting": "--parts, --sizes or --minimize"}
            raise InputError(f"{groups.get(name, '--' + name)} does not go with {mode}")


def _check_run(args: Evaluate, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    assert args.run
    _refuse(args, "DIR", *_COMPARING, "tables", "out", "jobs", "scheduler")
    for name in options.keys() - {"seed", "device"}:
        raise InputError(
            f"--{name.replace('_', '-')} does not go with DIR, which takes only --seed and --device"
        )
    if Store(args.run).holds_training:
        for name in options:
            raise InputError(f"--{name} does not go with a policy's DIR; try --graphs SOURCE --policies DIR")
        report = evaluate_training(Store(args.run))
        return report, summarise_training(report)
    report = evaluate_run(Store(args.run), **options)
    return report, summarise(report)


def _compare(args: Evaluate, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    _refuse(args, "--graphs", "tables")
    for name, values in (("algo", args.algos), ("seed", args.seeds)):
        if values := (*values, options.pop(name)) if name in options else values:
            options[f"{name}s"] = values
    if args.variants is not None:
        if "algos" in options:
            raise InputError("give --algos or --variants, not both")
        options["algos"] = json_object(args.variants, "--variants")
    options |= vars(args.reading) | vars(args.cutting) | {"constraints": args.constraints}
    options |= {name: getattr(args, name) for name in _WALKING}
    out = args.out or Path("results/comparison")
    report = compare(args.graphs, out=out, jobs=args.jobs, scheduler=args.scheduler, progress=True, **options)
    changes = report.get("changed_defaults", {})
    notes = [f"{printable(name)}: {describe_changes(own)}" for name, own in changes.items()]
    table = comparison_table(report["rows"]).terminal()
    return report, "\n".join([table, "", *notes, *_about_files(report, out)])


def _reproduce(args: Evaluate, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    _refuse(args, "--paper", *_COMPARING)
    out = args.out or Path("results/paper")
    study = Study(out, args.jobs, args.scheduler, progress=True)
    report = reproduce(study, args.tables or range(1, 7), options)
    return report, "\n".join([paper_table(report["rows"]).terminal(), "", *_about_files(report, out)])


def _about_files(report: dict[str, Any], out: Path) -> list[str]:
    lines = []
    if report["reused"]:
        lines.append(
            f"{counted(report['reused'], 'cell')} reused from {out / 'cells'}; "
            "after editing an algorithm's code, give another --out"
        )
    if "earlier" in report:
        lines.append(f"The earlier tables are now in {out / report['earlier']}")
    lines.append(f"Saved in {out}")
    return [printable(line) for line in lines]
