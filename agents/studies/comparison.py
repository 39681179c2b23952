"""Graphs x algorithms x seeds, at an equal number of cut evaluations or in equal time."""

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
from agents.studies.callbacks import callbacks_as_given
from agents.studies.cells import Cell
from agents.studies.graphs import GraphLoader
from agents.studies.outputs import refuse_to_replace
from agents.studies.policy_cells import PolicyCell, PolicyLike, Walks, listed_policies, loaded_policies
from agents.studies.rounding_cells import RoundingCell, rounding_cell
from agents.studies.rows import Series, comparison_table, row_of
from agents.studies.study import Study
from agents.studies.variants import Variant, variants_of
from hyperplane_env import InputError
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.policies.node.walks import check_walks
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import require_choice, require_count
from hyperplane_env.support.options import declared

_DEFAULT_ALGOS = ("ppo", "cem", "pgw")
_MOST_CELLS = 1_000_000  # All cells and their records, of several kilobytes each, are held in memory.


def compare(
    graphs: Iterable[Any] | Mapping[str, Any],
    algos: Iterable[str | type] | Mapping[str, Any] | None = None,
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
    """Run every algorithm on every graph with every seed, all on the same budget.

    Args:
        graphs: Sources that `load_graph` takes or black boxes, or `{name: source}`. A source that varies,
            such as "ba:200-300:4", is another graph for each seed.
        algos: Names, "package.module:Class" or SB3 algorithm classes. Or `{name: options}`, for variants
            that each have their own "algo" and other options. The default is ppo, cem and pgw, or with
            `policies` none.
        policies: Trained `NodePolicy` objects, or what `NodePolicy.load` takes, or `{name: policy}`.
        horizon: The steps of each policy's walk. The default is 200.
        chains: How many chains walk. The default is 16.
        start: The chains' first heights: "random", which is the default, or "sdp".
        out: A directory for the tables, the figure and the finished cells, which a rerun reuses.
        jobs: How many local processes to use.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Show progress, if stderr is a terminal.
        callback: SB3 callbacks, for each cell whose algorithm takes them. Such cells are never reused.
        options: Those of `solve`. The options of `load_graph` apply to each graph, and the others to each
            algorithm that has them. The budget is `steps`, `seconds` or `evaluations`. The finishing
            search is off unless asked for, and never counts towards an algorithm's figures.

    Returns:
        `{"rows": [...], "failures": [...]}`, as in comparison.json: one row for each graph and
        algorithm, whose figures are values of the problem's own objective.
    """
    study = Study(None if out is None else Path(out).expanduser(), jobs, scheduler, progress)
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

    policy_sources = listed_policies(policies)
    policies_by_name = loaded_policies(policy_sources)
    walks = _walks(horizon, chains, start, has_policies=bool(policies_by_name))
    if algos is None and policies_by_name:
        variants = {}
        idle = chosen.keys() - {"threads", "maximize"}
        report_idle(dict.fromkeys(idle, "no algorithm runs"))
    else:
        variants = variants_of(_listed_algos(algos), shared | {"callback": callback})
    clashes = policies_by_name.keys() & variants.keys()
    if clashes:
        raise InputError(f"{min(clashes)!r} names both a policy and an algorithm")

    # Whatever can be refused without the graphs is refused before a large file is read.
    sources = _listed_graphs(graphs)
    cell_count = len(sources) * len(seeds) * (len(variants) + len(policies_by_name))
    if cell_count > _MOST_CELLS:
        raise InputError(f"a comparison of {cell_count:,} cells is past the limit of {_MOST_CELLS:,}")
    needs_import_paths = out is not None or jobs > 1
    for variant, seed in itertools.product(variants.values(), seeds):
        resolve(variant.options | {"seed": seed}).settings.plain(strict=needs_import_paths)

    loader = GraphLoader(posing)
    problems_by_graph = loader.load_all(sources, seeds)
    if study.out:
        inputs = [*loader.paths, *posing.values(), *(source for _, source in policy_sources)]
        refuse_to_replace(inputs, study.out, "comparison")

    cells_by_row: dict[tuple[str, str], Sequence[Cell]] = {}
    changed_by_variant = {}
    for graph, problems in problems_by_graph.items():
        for name, variant in variants.items():
            cells = [_variant_cell(problem, graph, name, variant, seed) for seed, problem in problems.items()]
            if not scheduler:  # A cluster's workers may have more memory than this machine.
                check_fits(cells[0].subject(), cells[0].settings)
            changed = changed_defaults(cells[0].settings)
            if changed:
                changed_by_variant[name] = changed
            cells_by_row[graph, name] = cells
        for name, policy in policies_by_name.items():
            cells_by_row[graph, name] = [
                PolicyCell(
                    problem=problem,
                    graph=graph,
                    name=name,
                    seed=seed,
                    maximize=posing["maximize"],
                    threads=shared.get("threads", 1),
                    policy=policy,
                    walks=walks,
                )
                for seed, problem in problems.items()
            ]
    with callbacks_as_given(variant.callback for variant in variants.values()):
        study.run([cell for row_cells in cells_by_row.values() for cell in row_cells])
    return _publish(study, cells_by_row, changed_by_variant)


def _publish(
    study: Study, cells_by_row: Mapping[tuple[str, str], Sequence[Cell]], changed: dict[str, Any]
) -> dict[str, Any]:
    """Report a row for each graph and method of which at least one cell has finished."""
    all_series = []
    for (graph, method), cells in cells_by_row.items():
        finished = [cell for cell in cells if cell.key in study.records]
        if not finished:
            continue
        subject = finished[0].subject()
        series = Series(
            graph=graph,
            method=method,
            records=study.records_of(finished),
            noun=subject.problem.objective_noun,
            maximized=subject.maximized,
            best_known=subject.best_known,
        )
        all_series.append(series)
    rows = [row_of(series) for series in all_series]
    picture = None
    if study.out and all_series:
        from agents.studies.figures import comparison_figure  # Matplotlib is slow to load.

        picture = comparison_figure(all_series)
    return study.publish("comparison", rows, comparison_table(rows), picture, changed_defaults=changed)


def _variant_cell(problem: Problem, graph: str, name: str, variant: Variant, seed: int) -> RoundingCell:
    options: dict[str, Any] = variant.options | {"seed": seed}
    if "steps" not in options and not subject_class(problem).costly:
        # The budget is the same for all, although pgw's own default is a single step.
        options["steps"] = preset_steps(options["preset"])
    resolved = resolve(options, problem)
    return rounding_cell(problem, resolved, graph=graph, name=name, callback=variant.callback)


def _walks(horizon: int | None, chains: int | None, start: str | None, has_policies: bool) -> Walks:
    arguments: dict[str, Any] = {"steps": horizon, "chains": chains, "start": start}
    given = {name: value for name, value in arguments.items() if value is not None}
    if given and not has_policies:
        raise InputError("horizon, chains and start say how policies walk, so give policies too")
    walks = Walks(**given)
    check_walks(walks.steps, walks.chains, walks.start, steps_name="horizon")
    return Walks(int(walks.steps), int(walks.chains), walks.start)  # JSON cannot hold NumPy's integers.


def _distinct_seeds(seeds: Any) -> list[int]:
    listed = _as_list(seeds, "seed")
    for seed in listed:
        require_count("seed", seed, 0)
    return list(dict.fromkeys(map(int, listed)))


def _listed_algos(algos: Any) -> Iterable[Any]:
    if algos is None:
        return _DEFAULT_ALGOS
    if isinstance(algos, Mapping) and algos:
        return algos
    return _as_list(algos, "algorithm")


def _listed_graphs(graphs: Any) -> list[tuple[str | None, Any]]:
    """List each source after the name that the user gave it, or None."""
    if isinstance(graphs, Mapping) and graphs:
        return [(str(name), source) for name, source in graphs.items()]
    return [(None, source) for source in _as_list(graphs, "graph")]


def _as_list(values: Any, noun: str) -> list[Any]:
    """Take one value or several. A text, a NetworkX graph and a matrix are each one, though iterable."""
    is_one_graph = hasattr(values, "adj") or getattr(values, "ndim", None) == 2
    if is_one_graph or isinstance(values, str | type) or not isinstance(values, Iterable):
        return [values]
    listed = list(itertools.islice(values, _MOST_CELLS + 1))
    if not listed:
        raise InputError(f"a comparison needs at least one {noun}")
    if len(listed) > _MOST_CELLS:
        raise InputError(f"so many {noun}s are past a comparison's limit of {_MOST_CELLS:,} cells")
    return listed
