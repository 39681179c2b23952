"""The command hyperplane-solve."""

import atexit
import gc
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import tyro

from hyperplane_env.solver.answers import AnswerFile
from hyperplane_env.solver.compiling import compile_kernels
from hyperplane_env.solver.plotting import PlotFile
from hyperplane_env.solver.request import Request, checked_request
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.solver.solver import Solver
from hyperplane_env.solver.starts import read_starts
from hyperplane_env.solver.summary import summary
from hyperplane_env.sources.flags import ConstraintsFlag, PartFlags, ReadingFlags
from hyperplane_env.sources.load import load_posed
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, WorkError
from hyperplane_env.support.files import is_same_file, json_bytes
from hyperplane_env.support.options import picked
from hyperplane_env.support.progress import progress_display
from hyperplane_env.support.shell import Switch, flags_of, run_command, shown
from hyperplane_env.support.text import percent

RequestFlags: Any = flags_of(Request, "solving")
_NONE_FEASIBLE = 3  # the exit code when no feasible assignment was found
# New objects between two garbage collections. Numba's compiler makes millions, and takes a tenth longer with
# Python's default of 700.
_OBJECTS_A_COLLECTION = 200_000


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
    if argv is None:
        # The command has the process to itself. Collecting the imports' objects would take half a second.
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
    picture = PlotFile(args.plot) if args.plot else None
    failure: WorkError | None = None
    with progress_display(True) as watch:
        watch("Loading", None, None)
        keywords = vars(args.reading) | vars(args.cutting) | vars(request) | {"constraints": args.constraints}
        problem = load_posed(args.source, keywords)
        file = AnswerFile(args.out, problem) if args.out else None
        reading = picked(ReadOptions, vars(args.reading))
        starts = read_starts(args.start, problem, reading) if args.start else None
        solver = Solver(problem, request, starts)
        if file:
            file.recount_earlier(solver.value_of)
        try:
            solution = solver.run(tick=_Progress(solver, request, watch, file).tick)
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
        print(summary(problem, solution, saving))
    sys.stdout.flush()
    if picture and not failure:
        picture.write(solution)
    if failure:
        raise failure
    if solver.interruption:
        raise solver.interruption
    return 0 if solution.feasible else _NONE_FEASIBLE


class _Progress:
    """Shows how a solve is going, and keeps the file of --out up to date."""

    def __init__(
        self, solver: Solver, request: Request, watch: Callable[..., object], file: AnswerFile | None
    ) -> None:
        self._solver = solver
        self._request = request
        self._watch = watch
        self._file = file
        self._saved_figures: tuple[float | None, float | None] | None = None

    def tick(self) -> None:
        figures = self._solver.figures()
        prove = self._request.prove
        endless = prove and self._request.time_limit is None
        share_done = None if endless else self._solver.engine.done
        self._watch("Proving" if prove else "Solving", share_done, self._note(*figures))
        if self._file and self._file.ready and figures != self._saved_figures:
            self._saved_figures = figures
            self._file.offer(self._solver.solution("running"))

    def _note(self, value: float | None, bound: float | None) -> str:
        pieces = ["no solution yet" if value is None else f"best {value:,.10g}"]
        if bound is not None:
            pieces.append(f"bound {bound:,.10g}")
        gap = gap_between(value, bound)
        if gap is not None:
            pieces.append(f"gap {percent(gap)}")
        if self._request.prove:
            pieces.append(f"nodes {self._solver.engine.found.nodes:,}")
        return "  ".join(pieces)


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
        if is_same_file(args.out, path):
            raise InputError(f"--out would overwrite {name}")
    all_files = inputs | {"the file of --start": args.start, "the file of --out": args.out}
    for name, path in all_files.items():
        if is_same_file(args.plot, path):
            raise InputError(f"--plot would overwrite {name}")


if __name__ == "__main__":
    sys.exit(main())
