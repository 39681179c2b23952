"""hyperplane-solve."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import tyro

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.answers import AnswerFile
from hyperplane_env.solver.compiling import compile_kernels
from hyperplane_env.solver.plotting import PlotFile
from hyperplane_env.solver.request import Request, checked_request
from hyperplane_env.solver.solution import MOST_SHOWN, Solution, gap_between
from hyperplane_env.solver.solver import Solver
from hyperplane_env.solver.starts import read_starts
from hyperplane_env.sources.flags import ConstraintsFlag, PartFlags, ReadingFlags
from hyperplane_env.sources.load import load_posed
from hyperplane_env.support.errors import InputError, WorkError
from hyperplane_env.support.files import json_bytes
from hyperplane_env.support.progress import progress_display
from hyperplane_env.support.shell import Switch, flags_of, run_command, shown
from hyperplane_env.support.text import number, percent, printable

RequestFlags: Any = flags_of(Request, "solving")
_ENDINGS = {
    "optimal": "Done",
    "finished": "Done",
    "target": "Reached the target",
    "time_limit": "Reached the time limit",
    "interrupted": "Interrupted",
    "infeasible": "Done",
    "unbounded": "Done",
}
_NONE_FEASIBLE = 3  # the exit code when no feasible assignment was found
_OBJECTS_A_COLLECTION = 200_000  # the compiler makes millions, and Python's own 700 costs it a tenth more


@dataclass(frozen=True)
class Solve:
    """Find a very good solution of a k-cut, a QUBO, Max-SAT or a model, and a bound on the best."""

    source: Annotated[str | None, tyro.conf.Positional, shown("", metavar="SOURCE")] = None
    """A file, gset:G43, or a generated graph such as er:N:P:SEED or ba:N:M:SEED."""
    constraints: ConstraintsFlag = None
    """Add the constraints of this JSON file: a list, or an object by name, of [{"x": 2, "y": 1}, "<=", 2]."""
    start: Annotated[Path | None, shown("none", metavar="FILE")] = None
    """Start from an answer of --out, or from a run's partition.csv."""
    out: Annotated[Path | None, shown("none", metavar="FILE")] = None
    """Keep the best answer in this file: JSON, or only the assignment if it ends in .csv."""
    plot: Annotated[Path | None, shown("none", metavar="FILE")] = None
    """Draw the value and the bound against time, in this .png, .svg or .pdf file."""
    json: Switch = False
    """Print the answer as one JSON object."""
    version: Switch = False
    """Print the version and exit."""
    compile: Switch = False
    """Compile the kernels into their cache and exit, as when building a container image."""
    request: RequestFlags = field(default_factory=RequestFlags)
    cutting: PartFlags = field(default_factory=PartFlags)
    reading: ReadingFlags = field(default_factory=ReadingFlags)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours: collecting among the imports' objects would take half a second
        gc.freeze()
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        atexit.register(gc.freeze)
    return run_command(Solve, _solve, argv)


def _solve(args: Solve) -> int:
    if args.compile:
        with progress_display(True) as watch:
            compile_kernels(watch)
        if not args.source:
            return 0
    if not args.source:
        raise InputError("give SOURCE: a file, er:N:P:SEED or gset:G43; see --help")
    request = args.request
    if request.policy and request.policy.lower() in ("false", "none"):
        request = replace(request, policy=False)
    request = checked_request(request)
    _refuse_overwriting_inputs(args)
    picture = args.plot and PlotFile(args.plot)
    failure: WorkError | None = None
    with progress_display(True) as watch:
        watch("Loading", None, None)
        keywords = vars(args.reading) | vars(args.cutting) | vars(request) | {"constraints": args.constraints}
        problem = load_posed(args.source, keywords)
        file = args.out and AnswerFile(args.out, problem)
        reading: Any = vars(args.reading)
        solver = Solver(problem, request, args.start and read_starts(args.start, problem, reading))
        saved = None
        if file:
            file.recount_earlier(solver.value_of)

        def tick() -> None:
            nonlocal saved
            value, bound = figures = solver.figures()
            note = "no solution yet" if value is None else f"best {value:,.10g}"
            note += "" if bound is None else f"  bound {bound:,.10g}"
            note += "" if (gap := gap_between(value, bound)) is None else f"  gap {percent(gap)}"
            endless = args.request.prove and args.request.time_limit is None
            note += f"  nodes {solver.engine.found.nodes:,}" * args.request.prove
            stage = "Proving" if args.request.prove else "Solving"
            watch(stage, None if endless else solver.engine.done, note)
            if file and file.ready and figures != saved:
                saved = figures
                file.offer(solver.solution("running"))

        try:
            solution = solver.run(tick=tick)
        except WorkError as error:
            solution = solver.solution("interrupted")
            failure = error
    saving = None
    if file and not failure:
        try:
            written, saving = file.offer(solution)
            if args.json and not written:
                print(saving, file=sys.stderr)
        except WorkError as error:
            failure = error
    if args.json or failure:  # an answer that could not be saved is printed whole
        print(json_bytes(solution.to_dict()).decode().rstrip())
    else:
        print(_summary(problem, solution, saving))
    sys.stdout.flush()
    if picture and not failure:
        picture.write(solution)
    if stop := failure or solver.interruption:
        raise stop
    return 0 if solution.feasible else _NONE_FEASIBLE


def _is_same_file(first: Any, second: Any) -> bool:
    """Whether two paths lead to one file, which need not exist yet. Either may be None."""
    if not first or not second:
        return False
    first = os.path.expanduser(first)
    second = os.path.expanduser(second)
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _refuse_overwriting_inputs(args: Solve) -> None:
    """The file of --start may be that of --out, since its answer is only ever replaced by a better one."""
    inputs = {
        "the problem itself": args.source,
        "the file of --constraints": args.constraints,
        "the file of --node-weights": args.cutting.node_weights,
        "the file of --together": args.cutting.together,
        "the file of --apart": args.cutting.apart,
    }
    for name, path in inputs.items():
        if _is_same_file(args.out, path):
            raise InputError(f"--out would overwrite {name}")
    for name, path in (inputs | {"the file of --start": args.start, "the file of --out": args.out}).items():
        if _is_same_file(args.plot, path):
            raise InputError(f"--plot would overwrite {name}")


def _listed(texts: list[str]) -> str:
    more = len(texts) - MOST_SHOWN
    return printable(", ".join(texts[:MOST_SHOWN])) + f" and {more:,} more" * (more > 0)


def _verdict(problem: Problem, solution: Solution) -> str:
    if solution.feasible:
        return f"Best {problem.objective_noun}: {number(solution.value)}, {solution.message}"
    verdict = solution.message[0].upper() + solution.message[1:]
    if misses := [f"{name} by {amount:.6g}" for name, amount in solution.missed_by.items()]:
        verdict += f"; the nearest miss breaks {_listed(misses)}"
    if solution.conflict:
        verdict += f"\nThese constraints cannot all hold: {_listed(list(map(str, solution.conflict)))}"
    return verdict


def _summary(problem: Problem, solution: Solution, saving: str | None) -> str:
    """`saving` says what became of the file of --out."""
    lines = [f"{printable(problem.name)}: {problem.describe()}", _verdict(problem, solution)]
    if (unmet := solution._about.get("unmet_weight")) is not None:
        lines.append(f"Weight not met: {number(unmet)}")
    if len(solution._found) > 1:
        lines.append(f"Next best: {', '.join(number(value) for value, _ in solution._found[1:MOST_SHOWN])}")
    if solution.feasible:
        lines.append(printable(solution._preview()))
    cut_short = solution.feasible and len(problem.labels) > MOST_SHOWN
    hint = " --out FILE or --json gives the whole assignment." if cut_short else ""
    where = f" {saving}" if saving else hint
    return "\n".join([*lines, f"{_ENDINGS[solution.status]} after {solution.seconds:.2f} s.{where}"])


if __name__ == "__main__":
    sys.exit(main())
