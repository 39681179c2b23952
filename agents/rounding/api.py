"""`solve` and its relatives, which start a run on one problem."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from agents.rounding.donors import Donor
from agents.rounding.memory import check_fits
from agents.rounding.pipeline import RoundingRun
from agents.rounding.resolution import report_idle, resolve
from agents.rounding.result import Result
from agents.rounding.settings import OPTION_NAMES, Settings
from agents.runs.driver import check_start
from agents.runs.extras import Extras
from agents.runs.settings import AlgorithmKeywords
from agents.runs.store import SOLVE, Folder
from hyperplane_env.sdp.solution import GivenSDP
from hyperplane_env.sources.load import Source, ising_problem, load_posed, qubo_problem
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.options import declared, refuse_others, takes
from hyperplane_env.support.progress import progress_display

if TYPE_CHECKING:
    from stable_baselines3.common.callbacks import BaseCallback

    Callback = BaseCallback | Callable[..., Any] | str
    Callbacks = Callback | Sequence[Callback] | None


@takes(Settings, AlgorithmKeywords, PartOptions, ReadOptions)
def solve(
    source: Source,
    algo: str | type = Settings.algo,
    preset: str = Settings.preset,
    seed: int = Settings.seed,
    *,
    constraints: Any = None,
    callback: "Callbacks" = None,
    checkpoint_every: int | None = None,
    eval_every: int | None = None,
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
        callback: An SB3 callback, a function(locals, globals), a class or function that makes one, the
            "module:name" of any of those, or a list. A resumed run keeps those that were given by name.
        checkpoint_every: Save the model in `out`/checkpoints after every so many of the run's steps.
        eval_every: Evaluate the model after every so many steps, and keep the best in `out`/eval.
        sdp: Your own solution: a result of `solve_sdp`, unit rows, or their Gram matrix.
        out: A directory to save the run in. Without it, nothing is written.
        overwrite: Replace a run that is already in `out`, once this one has finished.
        init_from: A saved run whose weights to start from.
        tensorboard: Log to `out`/tensorboard.
        progress: Show progress, if stderr is a terminal.

    The other keywords are the flags of train.py. Their defaults are those of ppo under the fast preset, and
    None leaves the choice to the preset and the algorithm.

    Raises:
        InputError: For a bad graph or setting, before training starts.
        RunError: If the policy diverges, a black box fails, nothing is feasible or the run cannot be saved.
            Its `result` has the best so far.
    """
    refuse_others(options, solve)
    chosen = {name: value for name, value in options.items() if name in OPTION_NAMES}
    chosen |= {"algo": algo, "preset": preset, "seed": seed}
    settings, algorithm, _ = resolve(chosen)
    extras = Extras(algorithm, callback, tensorboard, checkpoint_every, eval_every)
    check_start(SOLVE, settings, extras, out, overwrite, inputs=[source, constraints, sdp, init_from])
    extras = extras.loaded()
    donor = None
    if init_from is not None:
        donor = Donor(init_from)
        donor.check()

    with progress_display(progress) as watch:
        watch("Loading the graph", None, None)
        problem = load_posed(source, options | {"constraints": constraints})
        settings, _, idle = resolve(chosen, problem)
        if sdp is not None and options.get("sdp_solver"):
            idle["sdp_solver"] = "sdp is given"
        report_idle(idle)
        run = RoundingRun(problem, settings, extras=extras, watch=watch, donor=donor)
        check_fits(run.subject, settings)
        if sdp is not None:
            run.sdp = run.subject.relax(settings.sdp_solver, sdp)
        return run.start(out, overwrite)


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
