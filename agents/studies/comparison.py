"""`compare`: every method on every graph with every seed, in equal time or with equally many evaluations."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from agents.rounding.memory import check_fits
from agents.rounding.presets import PRESETS, preset_steps
from agents.rounding.resolution import changed_defaults, report_idle, resolve
from agents.rounding.settings import Settings
from agents.rounding.subjects.table import subject_class
from agents.studies.answers import require_countable
from agents.studies.callbacks import callbacks_as_given
from agents.studies.cells import Cell
from agents.studies.graphs import ComparedGraph, GraphLoader
from agents.studies.method_cells import MethodCell, PolicyCell
from agents.studies.methods.choosing import MethodChooser, PolicyLike
from agents.studies.methods.method import Method
from agents.studies.methods.policy import PolicyMethod, RunOptions
from agents.studies.outputs import refuse_to_replace
from agents.studies.reporting import publish_comparison
from agents.studies.rounding_cells import RoundingCell, rounding_cell
from agents.studies.rows import series_of
from agents.studies.shared_methods import SharedMethod, own_changes_noted
from agents.studies.study import Study
from agents.studies.variants import Variant, variants_of
from hyperplane_env import InputError
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.policies.node.walks import check_walks
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.posing import maximized
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.sets.members import members_of
from hyperplane_env.support.errors import require_choice, require_count
from hyperplane_env.support.options import declared

_OPTIONS_OF_EVERY_METHOD = ("seconds", "threads", "maximize")
_DEFAULT_ALGOS = ("ppo", "cem", "pgw")
_MOST_CELLS = 1_000_000  # All cells and their records, of several kilobytes each, are held in memory.


def compare(
    graphs: Any,
    algos: Iterable[Any] | Mapping[str, Any] | None = None,
    seeds: Iterable[int] = (0, 1, 2),
    *,
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike] = (),
    horizon: int | None = None,
    chains: int | None = None,
    start: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    callback: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Run every method on every graph with every seed, and sum up each set of graphs.

    Args:
        graphs: Sources that `load_graph` takes, black boxes, or sets of them: lists, `{name: source}`,
            folders, patterns or suites. A source that varies, such as "ba:200-300:4", is another graph for
            each seed.
        algos: The methods, as a list or as `{name: method}`. A method is a `function(graph, seed, seconds)`,
            a baseline ("greedy", "gw", "anneal", "tabu" or "optimize"), a result of `as_method`, a stored
            policy, or an algorithm of `solve`: its name, its class, or a dict of "algo" and its own options.
            "module:name" imports one. The default is ppo, cem and pgw, or with `policies` none.
        policies: Stored policies, as objects, files, runs or shipped names, or `{name: policy}`.
        horizon: The steps or sweeps in each run of a policy. The default is that of the policy's kind, or
            under `seconds` as many as fit.
        chains: The chains in each run of a policy. The default is that of the policy's kind.
        start: The chains' first heights: "random", which is the default, or "sdp".
        out: A directory for the tables, the figures and the finished cells, which a rerun reuses.
        jobs: How many local processes to use.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Show progress, if stderr is a terminal.
        callback: SB3 callbacks, for each cell whose algorithm takes them. Such cells are never reused.
        options: `seconds` and `threads` are the same for every method, and the options of `load_graph` apply
            to each graph. The other options of `solve`, such as the budgets `steps` and `evaluations`, apply
            to each algorithm that has them. A finishing search never counts towards a method's figures.

    Returns:
        What comparison.json holds. "summary" has one row for each set and method, "rows" has one for each
        graph and method, and "failures" lists the cells that failed.
    """
    # The path is made absolute, since a method may change the working directory.
    study = Study(None if out is None else Path(out).expanduser().absolute(), jobs, scheduler, progress)
    for name in ("algo", "seed"):
        if name in options:
            raise InputError(f"a comparison takes {name}s, not {name}")
    posing_names = ("constraints", *declared(ReadOptions), *declared(PartOptions))
    posing = {name: options.pop(name) for name in posing_names if name in options}
    chosen = Settings.given(options)
    shared: dict[str, Any] = {"preset": "fast", "refine": False} | chosen
    posing["maximize"] = shared.get("maximize", False)
    require_choice("preset", shared["preset"], PRESETS)
    if shared.get("device") == "cuda" and not scheduler:
        resolve_device("cuda")  # This refuses a machine without a GPU.
    seeds = _distinct_seeds(seeds)

    chooser = MethodChooser(_run_options(horizon, chains, start))
    rows = chooser.rows(_listed_algos(algos), policies)
    if not rows:
        rows = chooser.rows(_DEFAULT_ALGOS, ())
    methods = {name: SharedMethod(row) for name, row in rows.items() if isinstance(row, Method)}
    has_policies = any(isinstance(row, PolicyMethod) for row in rows.values())
    if not has_policies and (horizon, chains, start) != (None, None, None):
        raise InputError("horizon, chains and start say how policies walk, so give policies too")
    algorithms = {name: row for name, row in rows.items() if name not in methods}
    if algorithms:
        variants = variants_of(algorithms, shared | {"callback": callback})
    else:
        variants = {}
        _report_idle_options(chosen | {"callback": callback})
    terms = Settings(**{name: shared[name] for name in _OPTIONS_OF_EVERY_METHOD if name in shared})

    # Whatever can be refused without the graphs is refused before a large file is read.
    needs_import_paths = out is not None or jobs > 1
    for variant, seed in itertools.product(variants.values(), seeds):
        resolve(variant.options | {"seed": seed}).settings.plain(strict=needs_import_paths)
    for name, method in methods.items():
        method.recognise(study.out)
        if scheduler or jobs > 1:
            method.pack_for_workers(name)
    members = members_of(graphs, posing)
    cell_count = len(members) * len(seeds) * len(rows)
    if cell_count > _MOST_CELLS:
        raise InputError(f"a comparison of {cell_count:,} cells is past the limit of {_MOST_CELLS:,}")

    loader = GraphLoader(posing)
    compared = loader.load_all(members, seeds)
    if study.out:
        refuse_to_replace([*loader.paths, *posing.values(), *chooser.paths], study.out, "comparison")

    cells_of_rows: list[tuple[ComparedGraph, Sequence[Cell]]] = []
    changed_by_variant = {}
    for graph, name in itertools.product(compared, rows):
        if name in methods:
            cells_of_rows.append((graph, _method_cells(graph, name, methods[name], terms)))
            continue
        cells = [_variant_cell(graph, name, variants[name], seed) for seed in seeds]
        if not scheduler:  # A cluster's workers may have more memory than this machine.
            check_fits(cells[0].subject(), cells[0].settings)
        changed = changed_defaults(cells[0].settings)
        if changed:
            changed_by_variant[name] = changed
        cells_of_rows.append((graph, cells))

    callbacks = [variant.callback for variant in variants.values()]
    with callbacks_as_given(callbacks), own_changes_noted(methods.values(), study.out):
        study.run([cell for _, row_cells in cells_of_rows for cell in row_cells])
    all_series = [series_of(graph, row_cells, study.records) for graph, row_cells in cells_of_rows]
    return publish_comparison(study, all_series, changed_by_variant)


def _report_idle_options(given: Mapping[str, Any]) -> None:
    """Warn of the options that only the algorithms of `solve` have, in a comparison without those."""
    for name, value in given.items():
        if value is not None and name not in _OPTIONS_OF_EVERY_METHOD:
            report_idle({name: "no algorithm runs that takes it"})


def _method_cells(graph: ComparedGraph, name: str, shared: SharedMethod, terms: Settings) -> list[MethodCell]:
    """One cell for each seed. `terms` holds the options that every method has."""
    cell_class = PolicyCell if isinstance(shared.method, PolicyMethod) else MethodCell
    cells: list[MethodCell] = []
    for seed, given in graph.problems.items():
        problem = maximized(given) if terms.maximize else given
        if graph.varies or not cells:
            require_countable(problem, name)
            shared.method.check(problem, terms.seconds)
        cell = cell_class(
            problem=problem,
            graph=graph.name,
            name=name,
            seed=seed,
            threads=terms.threads or 1,
            seconds=terms.seconds,
            shared=shared,
        )
        cells.append(cell)
    return cells


def _variant_cell(graph: ComparedGraph, name: str, variant: Variant, seed: int) -> RoundingCell:
    problem = graph.problems[seed]
    options: dict[str, Any] = variant.options | {"seed": seed}
    if "steps" not in options and not subject_class(problem).costly:
        # The budget is the same for all, although pgw's own default is a single step.
        options["steps"] = preset_steps(options["preset"])
    resolved = resolve(options, problem)
    return rounding_cell(problem, resolved, graph=graph.name, name=name, callback=variant.callback)


def _run_options(horizon: int | None, chains: int | None, start: str | None) -> RunOptions:
    options = RunOptions() if start is None else RunOptions(start=start)
    if horizon is not None:
        require_count("horizon", horizon)
        options = options._replace(length=int(horizon))  # JSON cannot hold NumPy's integers.
    if chains is not None:
        require_count("chains", chains)
        options = options._replace(chains=int(chains))
    check_walks(options.length or 1, options.chains or 1, options.start, steps_name="horizon")
    return options


def _distinct_seeds(seeds: Any) -> list[int]:
    listed = _as_list(seeds, "seed")
    for seed in listed:
        require_count("seed", seed, 0)
    return list(dict.fromkeys(map(int, listed)))


def _listed_algos(algos: Any) -> Iterable[Any]:
    if algos is None:
        return ()
    if isinstance(algos, Mapping) and algos:
        return algos
    return _as_list(algos, "algorithm")


def _as_list(values: Any, noun: str) -> list[Any]:
    """Take one value or several. A text is one, though it is iterable."""
    if isinstance(values, str | type) or not isinstance(values, Iterable):
        return [values]
    listed = list(itertools.islice(values, _MOST_CELLS + 1))
    if not listed:
        raise InputError(f"a comparison needs at least one {noun}")
    if len(listed) > _MOST_CELLS:
        raise InputError(f"so many {noun}s are past a comparison's limit of {_MOST_CELLS:,} cells")
    return listed
