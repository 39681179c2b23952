"""hyperplane-solve."""

import atexit
import gc
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro

from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.quadratic import NAMES, Quadratic
from hyperplane_env.solver.answers import AnswerFile, read_starts
from hyperplane_env.solver.api import Request, Solver
from hyperplane_env.solver.solution import Solution, gap_between
from hyperplane_env.sources.load import load_graph
from hyperplane_env.sources.readers.flags import ReadingFlags
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, WorkError
from hyperplane_env.support.files import json_bytes
from hyperplane_env.support.progress import progress_display
from hyperplane_env.support.shell import Switch, run_command, show_defaults, shown
from hyperplane_env.support.text import number, percent, printable

_UNSET = {"time_limit": "fixed work", "target": "none", "threads": "all cores", "scheduler": "work here"}
show_defaults(Request, {name: shown(text) for name, text in _UNSET.items()})
_ENDINGS = {
    "optimal": "Done",
    "finished": "Done",
    "target": "Reached the target",
    "time_limit": "Reached the time limit",
    "interrupted": "Interrupted",
}
_MOST_SHOWN = 30


@dataclass(frozen=True)
class Solve:
    """Find a very good solution of a Max-Cut, QUBO, Ising or Max-2-SAT problem, and a bound on the best."""

    source: Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="SOURCE")]
    """A file, er:N:P:SEED or gset:G43."""
    start: Annotated[Path | None, shown("none", metavar="FILE")] = None
    """Start from an answer of --out, or from a run's partition.csv."""
    out: Annotated[Path | None, shown("none", metavar="FILE")] = None
    """Keep the best answer so far in this file: JSON, or only the assignment if it ends in .csv."""
    json: Switch = False
    """Print the answer as one JSON object."""
    version: Switch = False
    """Print the version and exit."""
    request: Annotated[Request, tyro.conf.FlagCreatePairsOff, tyro.conf.arg(name="solving")] = field(
        default_factory=Request
    )
    reading: ReadingFlags = field(default_factory=ReadOptions)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours: collecting among the imports' objects would take half a second
        gc.freeze()
        atexit.register(gc.freeze)
    return run_command(Solve, _solve, argv)


def _solve(args: Solve) -> int:
    args.request.check()
    if args.out and args.out.resolve() == Path(args.source).expanduser().resolve():
        raise InputError("--out would overwrite the problem itself")
    failure: WorkError | None = None
    with progress_display(True) as watch:
        watch("Loading", None, None)
        problem = load_graph(args.source, **vars(args.reading))
        file = args.out and AnswerFile(args.out, problem)
        solver, saved = Solver(problem, args.request, args.start and read_starts(args.start, problem)), None

        def tick() -> None:
            nonlocal saved
            value, bound = figures = solver.figures()
            note = f"best {value:,.10g}  bound {bound:,.10g}  gap {percent(gap_between(value, bound))}"
            endless = args.request.prove and args.request.time_limit is None
            note += f"  nodes {solver.engine.found.nodes:,}" * args.request.prove
            watch(
                "Proving" if args.request.prove else "Solving", None if endless else solver.engine.done, note
            )
            if file and file.ready and figures != saved:
                saved = figures
                file.write(solver.solution("running"))

        try:
            solution = solver.run(tick=tick)
        except WorkError as error:
            solution, failure = solver.solution("interrupted"), error
    if file and not failure:
        try:
            file.write(solution)
        except WorkError as error:
            failure = error
    if args.json or failure:  # an answer that could not be saved is printed whole
        print(json_bytes(solution.to_dict()).decode().rstrip())
    else:
        print(_summary(problem, solution, args.out))
    if stop := failure or solver.interruption:
        sys.stdout.flush()
        raise stop
    return 0


def _summary(problem: Graph, solution: Solution, out: Path | None) -> str:
    what, size = "cut", f"{problem.num_nodes:,} nodes, {problem.num_edges:,} edges"
    if isinstance(problem, Quadratic):
        what = "weight of clauses met" if problem.kind == "maxsat" else "objective"
        size = f"{NAMES[problem.kind]} problem of {problem.num_nodes:,} variables"
    beyond = "above" if solution._about["sense"] == "maximize" else "below"
    verdict = "proved optimal"
    if not solution.optimal:
        kind = "proved" if solution.bound_proved else "iterative, not proved"
        verdict = f"none is {beyond} {number(solution.bound)} ({kind}; gap {percent(solution.gap)})"
    lines = [f"{printable(problem.name)}: {size}", f"Best {what}: {number(solution.value)}, {verdict}"]
    if len(solution._found) > 1:
        lines.append(f"Next best: {', '.join(number(value) for value, _ in solution._found[1:_MOST_SHOWN])}")
    if problem.num_nodes <= _MOST_SHOWN:
        lines.append(printable(" ".join(f"{label}={value}" for label, value in solution.assignment.items())))
    where = (
        f" Saved in {printable(str(out))}"
        if out
        else " --out FILE or --json gives the assignment." * (problem.num_nodes > _MOST_SHOWN)
    )
    return "\n".join([*lines, f"{_ENDINGS[solution.status]} after {solution.seconds:.2f} s.{where}"])


if __name__ == "__main__":
    sys.exit(main())
