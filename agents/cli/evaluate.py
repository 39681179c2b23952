"""evaluate.py and hyperplane-evaluate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import tyro

from agents.cli.flags import RunFlags
from agents.rounding.evaluation import evaluate_run
from agents.rounding.summary import describe_changes, summarise
from agents.runs.settings import json_object
from agents.runs.store import TRAIN, Store
from agents.studies.comparison import compare
from agents.studies.paper import TABLES, paper_table, reproduce
from agents.studies.rows import comparison_table
from agents.studies.study import CELLS, Study
from agents.studies.summary import summary_table
from agents.training.evaluation import evaluate_training
from agents.training.result import summarise_training
from hyperplane_env import InputError
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.sources.flags import ConstraintsFlag, PartFlags, ReadingFlags
from hyperplane_env.support.files import json_bytes
from hyperplane_env.support.shell import Switch, chosen, run_command, say, shown, stdout_reserved
from hyperplane_env.support.text import counted, printable

_MOST_LINES = 20  # More rows or failures than this would push the summary off the screen.
_POLICY_FLAGS = ("policies", "horizon", "chains", "start")
_COMPARISON_FLAGS = ("algos", "variants", "seeds", "reading", "cutting", "constraints", *_POLICY_FLAGS)
_GROUPS_OF_FLAGS = {"reading": "a flag for reading files", "cutting": "--parts, --sizes or --minimize"}
"""How an error speaks of each field of `Evaluate` that stands for several flags."""


@dataclass(frozen=True)
class Evaluate:
    """Check a run (DIR), compare methods (--graphs), or reproduce the paper (--paper)."""

    run: Annotated[Path | None, tyro.conf.Positional, shown("", metavar="DIR")] = None
    """A saved run: recount its cut and sample its policy afresh."""
    json: Switch = False
    """Print one JSON object."""
    graphs: Annotated[tuple[str, ...], shown("")] = ()
    """Compare methods on these graphs, folders or suites. ba:200:4 is one graph for each seed."""
    algos: Annotated[tuple[str, ...], shown("ppo cem pgw; with --policies, none")] = ()
    """The methods to compare: greedy, gw, anneal, tabu, optimize, MODULE:FUNCTION, or any of --algo."""
    variants: Annotated[str | None, shown("none", metavar="JSON")] = None
    """Instead, named variants with their own options, such as '{"mine": {"algo": "ppo", "hidden": 8}}'."""
    policies: Annotated[tuple[str, ...], shown("none")] = ()
    """Trained policies to compare: files, runs of train.py --graphs, or the names of shipped ones."""
    horizon: Annotated[int | None, shown("200; with --seconds, as many as fit")] = None
    """Steps or sweeps in each run of a policy."""
    chains: Annotated[int | None, shown("that of the policy's kind")] = None
    """Chains in each run of a policy."""
    start: Annotated[str | None, shown("random", STARTS)] = None
    """Where the policies' heights start."""
    seeds: Annotated[tuple[int, ...], shown("0 1 2")] = ()
    """Each method runs once with each seed."""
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


class _Output(NamedTuple):
    report: dict[str, Any]
    """What --json prints."""
    text: str
    """What is printed otherwise."""


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(Evaluate, _evaluate, argv)


def _evaluate(args: Evaluate) -> int:
    modes = [mode for mode in (args.run, args.graphs, args.paper) if mode]
    if len(modes) != 1:
        raise InputError("give one of a run's DIR, --graphs SOURCE... and --paper; see --help")
    options = chosen(args.options)
    with stdout_reserved(args.json):
        if args.run:
            output = _check_run(args.run, args, options)
        elif args.paper:
            output = _reproduce(args, options)
        else:
            output = _compare(args, options)
    print(json_bytes(output.report).decode().rstrip() if args.json else output.text)
    failures = output.report.get("failures", [])
    for failure in failures[:_MOST_LINES]:
        say("failed", "{graph}, {algo}, seed {seed}: {error}".format(**failure))
    if len(failures) > _MOST_LINES:
        say("failed", f"{counted(len(failures) - _MOST_LINES, 'further cell')}, which the JSON report lists")
    return 1 if failures else 0


def _refuse(args: Evaluate, mode: str, *names: str) -> None:
    """Refuse any of these fields of `Evaluate` that is not at its default."""
    defaults = Evaluate()
    for name in names:
        if getattr(args, name) != getattr(defaults, name):
            flag = _GROUPS_OF_FLAGS.get(name, f"--{name}")
            raise InputError(f"{flag} does not go with {mode}")


def _check_run(folder: Path, args: Evaluate, options: dict[str, Any]) -> _Output:
    _refuse(args, "DIR", *_COMPARISON_FLAGS, "tables", "out", "jobs", "scheduler")
    misplaced = options.keys() - {"seed", "device"}
    if misplaced:
        flag = min(misplaced).replace("_", "-")
        raise InputError(f"--{flag} does not go with DIR, which takes only --seed and --device")
    store = Store(folder)
    if store.kind == TRAIN:
        if options:
            raise InputError(
                f"--{min(options)} does not go with a policy's DIR; try --graphs SOURCE --policies DIR"
            )
        report = evaluate_training(store)
        return _Output(report, summarise_training(report))
    report = evaluate_run(store, **options)
    return _Output(report, summarise(report))


def _compare(args: Evaluate, options: dict[str, Any]) -> _Output:
    _refuse(args, "--graphs", "tables")
    # A single run's --algo and --seed are taken as one more of --algos and --seeds.
    algos = list(args.algos)
    if "algo" in options:
        algos.append(options.pop("algo"))
    seeds = list(args.seeds)
    if "seed" in options:
        seeds.append(options.pop("seed"))
    if algos and args.variants is not None:
        raise InputError("give --algos or --variants, not both")
    if algos:
        options["algos"] = algos
    if args.variants is not None:
        options["algos"] = json_object(args.variants, "--variants")
    if seeds:
        options["seeds"] = seeds
    options |= vars(args.reading) | vars(args.cutting) | {"constraints": args.constraints}
    options |= {name: getattr(args, name) for name in _POLICY_FLAGS}

    out = args.out or Path("results/comparison")
    report = compare(args.graphs, out=out, jobs=args.jobs, scheduler=args.scheduler, progress=True, **options)
    lines = []
    if 0 < len(report["rows"]) <= _MOST_LINES:
        lines += [comparison_table(report["rows"]).terminal(), ""]
    lines += [summary_table(report["summary"]).terminal(), ""]
    for variant, changed in report.get("changed_defaults", {}).items():
        lines.append(f"{printable(variant)}: {describe_changes(changed)}")
    lines += _about_files(report, out)
    return _Output(report, "\n".join(lines))


def _reproduce(args: Evaluate, options: dict[str, Any]) -> _Output:
    _refuse(args, "--paper", *_COMPARISON_FLAGS)
    out = args.out or Path("results/paper")
    study = Study(out, args.jobs, args.scheduler, progress=True)
    report = reproduce(study, args.tables or TABLES, options)
    lines = [paper_table(report["rows"]).terminal(), "", *_about_files(report, out)]
    return _Output(report, "\n".join(lines))


def _about_files(report: dict[str, Any], out: Path) -> list[str]:
    lines = []
    if report["reused"]:
        lines.append(
            f"{counted(report['reused'], 'cell')} reused from {out / CELLS}; "
            "after editing an SB3 class or a program that a method calls, give another --out"
        )
    if "earlier" in report:
        lines.append(f"The earlier tables are now in {out / report['earlier']}")
    lines.append(f"Saved in {out}")
    return [printable(line) for line in lines]
