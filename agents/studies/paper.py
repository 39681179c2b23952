"""Tables 1-6 and Figure 3 of the paper, with its figures beside ours."""

import csv
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from agents.reports.tables import Table
from agents.rounding.learners import report_idle, resolve
from agents.rounding.presets import PRESETS
from agents.rounding.settings import given_options
from agents.studies.cells import Cell
from agents.studies.study import Study
from hyperplane_env import InputError, load_graph
from hyperplane_env.support.text import number

FIGURE_3 = ("gset:G43", "er:1000:0.01:200")
_FIGURES = ("pgw_avg", "pgw_max", "agent_avg", "agent_max")


def paper_rows() -> list[dict[str, Any]]:
    lines = Path(__file__).with_name("paper_figures.csv").read_text().splitlines()
    kinds: dict[str, Any] = {"source": str, "pgw_avg": float, "agent_avg": float}
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [{name: kinds.get(name, int)(value) for name, value in row.items()} for row in rows]


def reproduce(study: Study, tables: Collection[int], options: dict[str, Any]) -> dict[str, Any]:
    """Run the rows of `tables`, and Figure 3 along with Table 1. A graph that cannot be had fails alone."""
    if unknown := set(tables) - set(range(1, 7)):
        raise InputError(f"the paper has Tables 1 to 6, not {min(unknown)}")
    given = {"preset": "paper", "refine": False} | given_options(options)
    shared, _, idle = resolve(given)
    report_idle(idle)

    @cache
    def graph(source: str) -> Any:
        try:
            return load_graph(source)
        except InputError as error:
            study.fail(source, shared.algo, shared.seed, str(error))
            return None

    def cell(source: str, row: dict[str, Any]) -> Cell | None:
        # Tables 3-6 vary the hidden width, so every preset follows them in that.
        from_paper = {"hidden": row["hidden"]} if row["table"] > 2 and shared.policy else {}
        from_paper["steps"] = row["steps"] if shared.preset == "paper" else PRESETS[shared.preset]["steps"]
        return graph(source) and Cell(graph(source), *resolve(from_paper | given)[:2])

    published = [row for row in paper_rows() if row["table"] in tables]
    cells = [cell(row["source"], row) for row in published]
    curves = [cell(source, published[0]) for source in FIGURE_3] if 1 in tables else []
    study.run([one for one in cells + curves if one])

    pairs = zip(published, cells, strict=True)
    rows = [_row(row, study.records[one.key]) for row, one in pairs if one and one.key in study.records]
    drawn = [study.records[one.key] for one in curves if one and one.key in study.records]
    return study.publish("paper", rows, paper_table(rows), _figure(drawn) if drawn else None)


def _row(published: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    row = {"table": published["table"], "graph": published["source"]}
    row |= {"hidden": record["settings"]["hidden"], "steps": record["agent"]["steps"]}
    for name in _FIGURES:
        stage, figure = name.split("_")
        row |= {f"paper_{name}": published[name], name: record[stage][figure]}
    return row | {
        "agent_best": record["agent"]["best"],
        "pgw_equal_budget": record["pgw_equal_budget"]["max"],
        "seconds": record["agent"]["seconds"],
    }


def paper_table(rows: list[dict[str, Any]]) -> Table:
    header = ["Table", "Graph", "Hidden"]
    header += [f"{name}, paper / ours" for name in ("pGW avg", "pGW max", "Agent avg", "Agent max")]
    lines = [
        [str(row["table"]), row["graph"], str(row["hidden"])]
        + [f"{number(row[f'paper_{name}'], 1)} / {number(row[name], 1)}" for name in _FIGURES]
        + [number(row["agent_best"]), number(row["pgw_equal_budget"])]
        for row in rows
    ]
    return Table([*header, "Agent best", "pGW, equal budget"], lines, names=2)


def _figure(records: list[dict[str, Any]]) -> bytes:
    from agents.reports.figures import draw_learning, panels, png

    figure, axes = panels(len(records))
    published = {row["source"]: row for row in paper_rows()}
    for panel, record in zip(axes, records, strict=True):
        curve = record["curve"]
        name = record["graph"]["name"]
        equal_budget = record["pgw_equal_budget"]["max"]
        draw_learning(panel, curve["step"], curve["avg"], curve["max"], record["pgw"], equal_budget)
        panel.set_title(name)
        if row := published.get(name):
            for key, marker, label in (("agent_max", "^", "maximum"), ("agent_avg", "o", "average")):
                panel.plot(curve["step"][-1], row[key], marker, color="black", label=f"paper's final {label}")
    return png(figure)
