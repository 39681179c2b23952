"""Graphs x algorithms x seeds, at an equal number of cut evaluations or in equal time."""

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.rounding.learners import check_fits, report_idle, resolve
from agents.rounding.presets import PRESETS
from agents.rounding.settings import changed_defaults, given_options
from agents.studies.cells import AnyCell, Cell, callbacks_as_given
from agents.studies.names import by_distinct_names
from agents.studies.outputs import refuse_to_replace
from agents.studies.policy_cells import PolicyCell, PolicyLike, listed_policies, loaded_policies
from agents.studies.rows import Grid, Outcome, comparison_figure, comparison_table, row_of
from agents.studies.study import Study
from agents.studies.variants import Variant, variants_of
from hyperplane_env import InputError
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.walk.graphs import check_walks, drawn_source, varies
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.table import family_of
from hyperplane_env.sources.load import load_posed
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import require_choice, require_count
from hyperplane_env.support.options import declared

_WALK: dict[str, Any] = {"steps": 200, "chains": 16, "start": "random"}
# Seeds the graphs that vary, apart from all that `train` draws for training or validation.
_STREAM = 2**32 + 1
_MOST_CELLS = 1_000_000  # all cells and their records, of several kilobytes each, are held in memory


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
        horizon: The steps of each policy's walk.
        chains: How many chains walk.
        start: Their first heights, "random" or "sdp".
        out: A directory for the tables, the figure and the finished cells, which a rerun reuses.
        jobs: How many local processes to use.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Show progress, if stderr is a terminal.
        callback: SB3 callbacks, for each cell whose algorithm takes them. Such cells are never reused.
        options: Those of `solve`. The options of `load_graph` apply to each graph, and the others to each
            algorithm that has them. The budget is `steps`, `seconds` or `evaluations`. The finishing
            search is off unless asked for, and never counts towards an algorithm's figures.

    Returns:
        `{"rows": [...], "failures": [...]}`, as in comparison.json: one row a graph and algorithm,
        whose figures are values of the problem's own objective.
    """
    study = Study(None if out is None else Path(out).expanduser(), jobs, scheduler, progress)
    for name in ("algo", "seed"):
        if name in options:
            raise InputError(f"a comparison takes {name}s, not {name}")
    posing_names = ("constraints", *declared(ReadOptions), *declared(PartOptions))
    posing = {name: options.pop(name) for name in posing_names if name in options}
    given: dict[str, Any] = {"preset": "fast", "refine": False} | given_options(options)
    maximize = given.get("maximize", False)
    posing["maximize"] = maximize
    require_choice("preset", given["preset"], PRESETS)
    if given.get("device") == "cuda" and not scheduler:
        resolve_device("cuda")
    seeds = _several(seeds, "seed")
    for seed in seeds:
        require_count("seed", seed, 0)
    seeds = list(dict.fromkeys(map(int, seeds)))

    policy_sources = listed_policies(policies)
    walkers = loaded_policies(policy_sources)
    walk = _walk({"steps": horizon, "chains": chains, "start": start}, bool(walkers))
    variants = {}
    if algos is None and walkers:
        idle = given_options(options).keys() - {"threads", "maximize"}
        report_idle(dict.fromkeys(idle, "no algorithm runs"))
    else:
        algos = ("ppo", "cem", "pgw") if algos is None else algos
        listed = algos if isinstance(algos, Mapping) and algos else _several(algos, "algorithm")
        variants = variants_of(listed, given | {"callback": callback})
    if clashes := walkers.keys() & variants.keys():
        raise InputError(f"{min(clashes)!r} names both a policy and an algorithm")

    sources = _listed_graphs(graphs)
    count = len(sources) * len(seeds) * (len(variants) + len(walkers))
    if count > _MOST_CELLS:
        raise InputError(f"a comparison of {count:,} cells is past the limit of {_MOST_CELLS:,}")
    for variant, seed in itertools.product(variants.values(), seeds):
        resolve(variant.options | {"seed": seed}).settings.plain(strict=out is not None or jobs > 1)
    inputs = [*posing.values(), *(source for _, source in policy_sources)]
    loaded = _loaded_graphs(sources, seeds, posing, inputs)
    if study.out:
        refuse_to_replace(inputs, study.out, "comparison")

    cells: dict[tuple[str, str], list[AnyCell]] = {}
    changed = {}
    for graph, problems in loaded.items():
        for name, variant in variants.items():
            runs = [_cell(problem, graph, name, variant, seed) for seed, problem in problems.items()]
            if not scheduler:
                check_fits(runs[0].subject(), runs[0].settings)
            if own_changes := changed_defaults(runs[0].settings):
                changed[name] = own_changes
            cells[graph, name] = list(runs)
        for name, policy in walkers.items():
            cells[graph, name] = [
                PolicyCell(problem, policy, graph, name, seed, walk, maximize, given.get("threads", 1))
                for seed, problem in problems.items()
            ]
    with callbacks_as_given(variant.callback for variant in variants.values()):
        study.run([cell for group in cells.values() for cell in group])

    grid: Grid = {}
    for names, group in cells.items():
        if finished := [cell for cell in group if cell.key in study.records]:
            grid[names] = [Outcome(cell.subject(), study.records[cell.key]) for cell in finished]
    rows = [row_of(graph, algo, outcomes) for (graph, algo), outcomes in grid.items()]
    picture = comparison_figure(grid) if study.out and grid else None
    return study.publish("comparison", rows, comparison_table(rows), picture, changed_defaults=changed)


def _walk(given: dict[str, Any], has_policies: bool) -> dict[str, Any]:
    """How the policies walk, as `NodePolicy.run` takes it."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if chosen and not has_policies:
        raise InputError("horizon, chains and start say how policies walk, so give policies too")
    walk = _WALK | chosen
    check_walks(**walk, steps_name="horizon")
    return walk | {"steps": int(walk["steps"]), "chains": int(walk["chains"])}


def _cell(problem: Problem, graph: str, name: str, variant: Variant, seed: int) -> Cell:
    options: dict[str, Any] = variant.options | {"seed": seed}
    if "steps" not in options and not family_of(problem).subject.costly:  # pgw's own default is one step
        options["steps"] = PRESETS[options["preset"]]["steps"]
    resolved = resolve(options, problem)
    return Cell(problem, resolved.settings, resolved.algorithm, variant.callback, name, graph)


def _several(values: Any, what: str) -> list[Any]:
    single = isinstance(values, str | type) or not isinstance(values, Iterable) or hasattr(values, "adj")
    if single or getattr(values, "ndim", 1) == 2:
        return [values]
    listed = list(itertools.islice(values, _MOST_CELLS + 1))
    if not listed:
        raise InputError(f"a comparison needs at least one {what}")
    if len(listed) > _MOST_CELLS:
        raise InputError(f"so many {what}s are past a comparison's limit of {_MOST_CELLS:,} cells")
    return listed


def _listed_graphs(graphs: Any) -> list[tuple[str | None, Any]]:
    """Each source, after the name that the user gave it, if any."""
    if isinstance(graphs, Mapping) and graphs:
        return [(str(name), source) for name, source in graphs.items()]
    return [(None, source) for source in _several(graphs, "graph")]


def _loaded_graphs(
    sources: list[tuple[str | None, Any]], seeds: list[int], posing: dict[str, Any], inputs: list[Any]
) -> dict[str, dict[int, Problem]]:
    """Each graph by name, as the problem that each seed runs on. Each path that is read joins `inputs`."""

    def load(source: Any, name: str | None) -> Problem:
        if isinstance(source, str | os.PathLike):
            inputs.append(source)
        problem = load_posed(source, posing)
        return problem if name is None else problem.renamed(name)

    named = []
    for name, source in sources:
        if varies(source):
            name = name or getattr(source, "__name__", str(source))
            rngs = {seed: np.random.default_rng([_STREAM, seed]) for seed in seeds}
            named.append((name, {seed: load(drawn_source(source, rng), name) for seed, rng in rngs.items()}))
        else:
            problem = load(source, name)
            named.append((name or problem.name, dict.fromkeys(seeds, problem)))
    return by_distinct_names(named)
