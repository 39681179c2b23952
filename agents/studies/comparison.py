"""Graphs x algorithms x seeds, at an equal number of cut evaluations or in equal time."""

import copy
import os
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.reports.tables import Table
from agents.runs.learners import check_fits, resolve
from agents.runs.result import FORMAT_VERSION, bound_in
from agents.runs.subjects import subject_of
from agents.settings.presets import PRESETS
from agents.settings.resolved import given_options
from agents.studies.cells import Cell
from agents.studies.study import Study
from hyperplane_env.mdp.devices import resolve_device
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Pairs
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.sources.gset import best_known
from hyperplane_env.sources.load import load_graph
from hyperplane_env.sources.posing import PartOptions, posed
from hyperplane_env.support.errors import InputError, require_choice
from hyperplane_env.support.options import declared
from hyperplane_env.support.text import number, percent

Grid = dict[tuple[str, str], list[dict[str, Any]]]  # (graph, algorithm) -> one record a seed


def compare(
    graphs: Iterable[Any] | Mapping[str, Any],
    algos: Iterable[str | type] = ("ppo", "cem", "pgw"),
    seeds: Iterable[int] = (0, 1, 2),
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Run every algorithm on every graph with every seed, all on the same budget.

    Args:
        graphs: Sources that `load_graph` takes or black boxes, or `{name: source}`.
        algos: Names, "package.module:Class" or SB3 algorithm classes.
        out: A directory for the tables, the figure and the finished cells, which a rerun reuses.
        jobs: How many local processes to use.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Show progress, if stderr is a terminal.
        options: Those of `solve`, for every cell. The budget is `steps`, `seconds` or `evaluations`. The
            finishing search is off unless asked for, and never counts towards an algorithm's figures.

    Returns:
        `{"rows": [...], "failures": [...]}`, as in comparison.json: one row a graph and algorithm.
    """
    study = Study(None if out is None else Path(out).expanduser(), jobs, scheduler, progress)
    for name in options.keys() & {"algo", "seed"}:
        raise InputError(f"a comparison takes {name}s, not {name}")
    posing = {
        name: options.pop(name) for name in ("kind", "constraints", *declared(PartOptions)) if name in options
    }
    given: dict[str, Any] = {"preset": "fast", "refine": False} | given_options(options)
    require_choice("preset", given["preset"], PRESETS)
    budget = {} if "steps" in given else {"steps": PRESETS[given["preset"]]["steps"]}
    if given.get("device") == "cuda" and not scheduler:
        resolve_device("cuda")
    seeds = list(dict.fromkeys(_several(seeds, "seed")))
    algos = list(dict.fromkeys(_several(algos, "algorithm")))
    names = [resolve(given | {"algo": algo, "seed": seed})[0].algo for seed in seeds for algo in algos]
    loaded = {
        name: posed(problem, posing, posing.get("constraints"))
        for name, problem in _named_graphs(graphs, posing.get("kind")).items()
    }

    def cell(problem: Problem, algo: str | type, seed: int) -> Cell:
        own = {} if isinstance(problem, BlackBox) else budget
        return Cell(problem, *resolve(given | own | {"algo": algo, "seed": seed}, problem))

    cells = {
        (name, algo_name): [cell(problem, algo, seed) for seed in seeds]
        for name, problem in loaded.items()
        for algo, algo_name in zip(algos, names, strict=False)
    }
    if not scheduler:
        for first, *_ in cells.values():
            check_fits(subject_of(first.problem, first.settings), first.settings)
    study.run([cell for group in cells.values() for cell in group])

    grid = {
        key: [study.records[c.key] for c in group if c.key in study.records] for key, group in cells.items()
    }
    grid = {key: records for key, records in grid.items() if records}
    known = {name: best_known(problem) for name, problem in loaded.items() if isinstance(problem, Pairs)}
    rows = [_row(name, algo, records, known.get(name)) for (name, algo), records in grid.items()]
    figures = {"comparison.png": _figure(grid)} if study.out and grid else {}
    return study.publish("comparison", rows, comparison_table(rows), figures)


def _several(values: Any, what: str) -> list[Any]:
    single = isinstance(values, str | type) or not isinstance(values, Iterable) or hasattr(values, "adj")
    listed = [values] if single or getattr(values, "ndim", 1) == 2 else list(values)
    if not listed:
        raise InputError(f"a comparison needs at least one {what}")
    return listed


def _renamed(problem: Any, name: str) -> Any:
    if isinstance(problem, BlackBox):
        (problem := copy.copy(problem)).name = name
        return problem
    return (
        replace(problem, graph=_renamed(problem.graph, name))
        if isinstance(problem, Parts)
        else replace(problem, name=name)
    )


def _named_graphs(graphs: Any, kind: str | None) -> dict[str, Problem]:
    if isinstance(graphs, Mapping) and graphs:
        return {
            str(name): _renamed(load_graph(source, kind=kind), str(name)) for name, source in graphs.items()
        }
    named: dict[str, Problem] = {}
    seen: Counter[str] = Counter()
    for graph in (load_graph(source, kind=kind) for source in _several(graphs, "graph")):
        seen[graph.name] += 1
        named[graph.name + f" ({seen[graph.name]})" * (seen[graph.name] > 1)] = graph
    return named


def _row(graph: str, algo: str, records: list[dict[str, Any]], known: int | None) -> dict[str, Any]:
    def mean_of(values: list[Any]) -> Any:
        return None if None in values else statistics.fmean(values)

    def mean(stage: str, figure: str) -> Any:
        return mean_of([record[stage][figure] for record in records])

    bests, in_cuts = (
        [record["agent"]["best"] for record in records],
        records[0]["format_version"] <= FORMAT_VERSION,
    )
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
    header = [
        "Graph" if cuts else "Problem",
        "Algorithm",
        "Seeds",
        "Evaluations",
        "Best cut" if cuts else "Best objective",
    ]
    header += [
        "Last avg",
        "pGW, equal budget",
        "Seconds",
        "Gap to bound",
        "Gap to best known",
        "After finishing",
    ]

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
        steps = np.array(min((record["curve"]["step"] for record in records), key=max))
        bests = np.array(
            [np.interp(steps, record["curve"]["step"], record["curve"]["best"]) for record in records]
        )
        evaluations, colour = steps * records[0]["settings"]["n_envs"], COLOURS[at % len(COLOURS)]
        style = ("-", "--", ":")[at // len(COLOURS) % 3] + "o" * (len(steps) == 1)
        panel.plot(evaluations, bests.mean(axis=0), style, color=colour, label=plain(algo))
        panel.fill_between(
            evaluations, bests.min(axis=0), bests.max(axis=0), color=colour, alpha=0.1, linewidth=0
        )
        noun = "objective" if records[0]["graph"]["edges"] is None else "cut"
        panel.set(title=plain(graph), xscale="log", xlabel="evaluations", ylabel=f"best {noun}")
    return png(figure, legend_columns=min(3 * len(graphs), 8))
