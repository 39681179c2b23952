"""Graphs x algorithms x seeds, at an equal number of cut evaluations or in equal time."""

import itertools
import os
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.reports.tables import Table
from agents.runs.learners import check_fits, report_idle, resolve
from agents.runs.result import FORMAT_VERSION, bound_in
from agents.settings.presets import PRESETS
from agents.settings.resolved import changed_defaults, given_options
from agents.studies.cells import AnyCell, Cell, callbacks_as_given
from agents.studies.policy_cells import PolicyCell, PolicyLike, named_policies
from agents.studies.study import Study
from agents.studies.variants import Variant, variants_of
from hyperplane_env import InputError
from hyperplane_env.toolkit import (
    PartOptions,
    Problem,
    declared,
    drawn_source,
    family_of,
    gap_between,
    load_posed,
    number,
    percent,
    require_choice,
    require_count,
    resolve_device,
    subject_of,
    varies,
)

Grid = dict[tuple[str, str], list[dict[str, Any]]]  # (graph, algorithm) -> one record a seed
_WALK: dict[str, Any] = {"steps": 200, "chains": 16, "start": "random"}
# Seeds the graphs that vary, apart from all that `train` draws for training or validation.
_STREAM = 2**32 + 1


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
        options: Those of `solve`, for each algorithm that has them.
            The budget is `steps`, `seconds` or `evaluations`. The
            finishing search is off unless asked for, and never counts towards an algorithm's figures.

    Returns:
        `{"rows": [...], "failures": [...]}`, as in comparison.json: one row a graph and algorithm.
    """
    study = Study(None if out is None else Path(out).expanduser(), jobs, scheduler, progress)
    for name in options.keys() & {"algo", "seed"}:
        raise InputError(f"a comparison takes {name}s, not {name}")
    posing_names = ("kind", "constraints", *declared(PartOptions))
    posing = {name: options.pop(name) for name in posing_names if name in options}
    given: dict[str, Any] = {"preset": "fast", "refine": False} | given_options(options)
    require_choice("preset", given["preset"], PRESETS)
    if given.get("device") == "cuda" and not scheduler:
        resolve_device("cuda")
    seeds = list(dict.fromkeys(_several(seeds, "seed")))
    for seed in seeds:
        require_count("seed", seed, 0)
    walkers, variants = named_policies(policies), {}
    walk = {"steps": horizon, "chains": chains, "start": start}
    if not walkers and any(value is not None for value in walk.values()):
        raise InputError("horizon, chains and start say how policies walk, so give policies too")
    walk = {name: _WALK[name] if value is None else value for name, value in walk.items()}
    if algos is None and walkers:
        idle = given_options(options).keys() - {"threads", "maximize"}
        report_idle(dict.fromkeys(idle, "no algorithm runs"))
    else:
        algos = ("ppo", "cem", "pgw") if algos is None else algos
        listed = algos if isinstance(algos, Mapping) and algos else _several(algos, "algorithm")
        variants = variants_of(listed, given | {"callback": callback})
    for name in walkers.keys() & variants.keys():
        raise InputError(f"{name!r} names both a policy and an algorithm")
    for variant, seed in itertools.product(variants.values(), seeds):
        resolve(variant.options | {"seed": seed}).settings.plain(strict=out is not None or jobs > 1)
    loaded = _named_graphs(graphs, seeds, posing)

    def cell(problem: Problem, name: str, variant: Variant, seed: int) -> Cell:
        options: dict[str, Any] = variant.options | {"seed": seed}
        if "steps" not in options and not family_of(problem).subject.costly:  # pgw's own default is one step
            options["steps"] = PRESETS[options["preset"]]["steps"]
        return Cell(problem, *resolve(options, problem)[:2], variant.callback, name)

    runs = {
        (graph, name): [cell(problem, name, variant, seed) for seed, problem in problems.items()]
        for graph, problems in loaded.items()
        for name, variant in variants.items()
    }
    if not scheduler:
        for first, *_ in runs.values():
            check_fits(subject_of(first.problem, first.settings.maximize), first.settings)
    sense, threads = given.get("maximize", False), given.get("threads", 1)
    walks = {
        (graph, name): [
            PolicyCell(one, policy, name, seed, walk, sense, threads) for seed, one in problems.items()
        ]
        for graph, problems in loaded.items()
        for name, policy in walkers.items()
    }
    both: list[tuple[tuple[str, str], Sequence[AnyCell]]] = [*runs.items(), *walks.items()]
    cells = dict(sorted(both, key=lambda pair: list(loaded).index(pair[0][0])))
    with callbacks_as_given(variant.callback for variant in variants.values()):
        study.run([cell for group in cells.values() for cell in group])

    grid = {
        key: [study.records[c.key] for c in group if c.key in study.records] for key, group in cells.items()
    }
    grid = {key: records for key, records in grid.items() if records}
    known = {name: subject_of(problems[seeds[0]]).best_known for name, problems in loaded.items()}
    rows = [_row(name, algo, records, known.get(name)) for (name, algo), records in grid.items()]
    figures = {"comparison.png": _figure(grid)} if study.out and grid else {}
    changed = {name: own for (_, name), group in runs.items() if (own := changed_defaults(group[0].settings))}
    return study.publish("comparison", rows, comparison_table(rows), figures, changed_defaults=changed)


def _several(values: Any, what: str) -> list[Any]:
    single = isinstance(values, str | type) or not isinstance(values, Iterable) or hasattr(values, "adj")
    listed = [values] if single or getattr(values, "ndim", 1) == 2 else list(values)
    if not listed:
        raise InputError(f"a comparison needs at least one {what}")
    return listed


def _named_graphs(graphs: Any, seeds: list[int], posing: dict[str, Any]) -> dict[str, dict[int, Problem]]:
    """Each graph by name, as the problem that each seed runs on."""

    def load(source: Any, name: str | None) -> Problem:
        problem = load_posed(source, {"kind": posing.get("kind")}, posing, posing.get("constraints"))
        return problem if name is None else problem.renamed(name)

    pairs: list[tuple[str | None, Any]]
    if isinstance(graphs, Mapping) and graphs:
        pairs = [(str(name), source) for name, source in graphs.items()]
    else:
        pairs = [(None, source) for source in _several(graphs, "graph")]
    named: dict[str, dict[int, Problem]] = {}
    seen: Counter[str] = Counter()
    for name, source in pairs:
        if varies(source):
            name = name or getattr(source, "__name__", str(source))
            rngs = {seed: np.random.default_rng([_STREAM, seed]) for seed in seeds}
            problems = {seed: load(drawn_source(source, rng), name) for seed, rng in rngs.items()}
        else:
            problems = dict.fromkeys(seeds, problem := load(source, name))
            name = name or problem.name
        seen[name] += 1
        named[name + f" ({seen[name]})" * (seen[name] > 1)] = problems
    return named


def _row(graph: str, algo: str, records: list[dict[str, Any]], known: float | None) -> dict[str, Any]:
    def mean_of(values: list[Any]) -> Any:
        return None if None in values else statistics.fmean(values)

    def mean(stage: str, figure: str) -> Any:
        return mean_of([record[stage][figure] for record in records])

    bests = [record["agent"]["best"] for record in records]
    in_cuts = records[0]["format_version"] <= FORMAT_VERSION
    bound = mean("sdp", "upper_bound") if in_cuts else mean_of(list(map(bound_in, records)))
    rising = in_cuts or records[0]["problem"]["sense"] == "maximize"
    best = statistics.fmean(bests)
    return {
        "graph": graph,
        "algo": algo,
        "seeds": len(records),
        "evaluations": round(mean("agent", "samples")),
        "best_mean": best,
        "best_std": float(statistics.stdev(bests)) if len(bests) > 1 else None,
        "best_max": max(bests) if rising else min(bests),
        "last_avg": mean("agent", "avg"),
        "pgw_equal_budget": mean("pgw_equal_budget", "max"),
        "seconds": mean("agent", "seconds"),
        "upper_bound": bound if rising else None,
        "gap_to_bound": gap_between(best, bound),
        "best_known": known,
        "gap_to_best_known": (known - best) / known if known else None,
        "refined_mean": mean("refined", "best") if records[0]["refined"] else None,
    } | ({"figures": "objective"} if records[0]["graph"]["edges"] is None else {})


def comparison_table(rows: list[dict[str, Any]]) -> Table:
    cuts = not any("figures" in row for row in rows)
    subject, figure = ("Graph", "cut") if cuts else ("Problem", "objective")
    header = [subject, "Algorithm", "Seeds", "Evaluations", f"Best {figure}", "Last avg"]
    header += ["pGW, equal budget", "Seconds", "Gap to bound", "Gap to best known", "After finishing"]

    def line(row: dict[str, Any]) -> list[str]:
        spread = row["best_std"]
        places = ".1f" if abs(row["best_mean"]) >= 100 else ".2g"
        return [
            *(row["graph"], row["algo"], str(row["seeds"]), f"{row['evaluations']:,}"),
            number(row["best_mean"], 1) + ("" if spread is None else f" ± {spread:{places}}"),
            *(number(row["last_avg"], 1), number(row["pgw_equal_budget"], 1), f"{row['seconds']:.2f}"),
            *(percent(row["gap_to_bound"]), percent(row["gap_to_best_known"])),
            number(row["refined_mean"], 1),
        ]

    return Table(header, [line(row) for row in rows], names=2).without_empty_columns()


def _figure(grid: Grid) -> bytes:
    """Best cut against evaluations: the mean over seeds, in a band from the worst seed to the best."""
    from agents.reports.figures import COLOURS, panels, plain, png

    graphs, algos = (list(dict.fromkeys(names)) for names in zip(*grid, strict=True))
    figure, axes = panels(len(graphs))
    for (graph, algo), records in grid.items():
        panel, at = axes[graphs.index(graph)], algos.index(algo)
        noun = "objective" if records[0]["graph"]["edges"] is None else "cut"
        panel.set(title=plain(graph), xscale="log", xlabel="evaluations", ylabel=f"best {noun}")
        colour = COLOURS[at % len(COLOURS)]
        steps = np.array(min((record["curve"]["step"] for record in records), key=lambda own: own[-1:]))
        if not len(steps):  # a policy, which has no curve
            level = statistics.fmean(record["agent"]["best"] for record in records)
            panel.axhline(level, color=colour, linestyle="-.", label=plain(algo))
            continue
        curves = [record["curve"] for record in records]
        bests = np.array([np.interp(steps, curve["step"], curve["best"]) for curve in curves])
        evaluations = steps * records[0]["settings"]["n_envs"]
        style = ("-", "--", ":")[at // len(COLOURS) % 3] + "o" * (len(steps) == 1)
        panel.plot(evaluations, bests.mean(axis=0), style, color=colour, label=plain(algo))
        lowest, highest = bests.min(axis=0), bests.max(axis=0)
        panel.fill_between(evaluations, lowest, highest, color=colour, alpha=0.1, linewidth=0)
    return png(figure, legend_columns=min(3 * len(graphs), 8))
