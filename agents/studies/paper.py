"""Tables 1-6 and Figure 3 of the paper, with its figures beside ours."""

import csv
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from agents.reports.tables import Table
from agents.rounding.presets import preset_steps
from agents.rounding.resolution import report_idle, resolve
from agents.rounding.settings import Settings
from agents.studies.outputs import table_files
from agents.studies.records import Record
from agents.studies.rounding_cells import RoundingCell, rounding_cell
from agents.studies.study import Study
from hyperplane_env import InputError, load_graph
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.text import number

TABLES = range(1, 7)
FIGURE_3 = ("gset:G43", "er:1000:0.01:200")
_TABLES_OF_WIDTHS = (3, 4, 5, 6)  # These vary the hidden width, so every preset follows them in that.
_TITLES = {"pgw_avg": "pGW avg", "pgw_max": "pGW max", "agent_avg": "Agent avg", "agent_max": "Agent max"}
"""The figures that the paper gives for each row."""


def paper_rows() -> list[dict[str, Any]]:
    """The rows of the paper's tables, as published."""
    lines = Path(__file__).with_name("paper_figures.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [{column: _parsed(column, text) for column, text in row.items()} for row in rows]


def _parsed(column: str, text: str) -> str | float:
    if column == "source":
        return text
    if column.endswith("_avg"):
        return float(text)
    return int(text)


def reproduce(study: Study, tables: Collection[int], options: dict[str, Any]) -> dict[str, Any]:
    """Run the rows of `tables`, and Figure 3 along with Table 1. A graph that cannot be had fails alone."""
    unknown = set(tables) - set(TABLES)
    if unknown:
        raise InputError(f"the paper has Tables 1 to 6, not {min(unknown)}")
    given = {"preset": "paper", "refine": False} | Settings.given(options)
    resolved = resolve(given)
    report_idle(resolved.idle)
    shared = resolved.settings

    @cache
    def load(source: str) -> Problem | None:
        try:
            return load_graph(source)
        except InputError as error:
            study.fail(source, shared.algo, shared.seed, str(error))
            return None

    published = [row for row in paper_rows() if row["table"] in tables]
    table_cells: list[tuple[dict[str, Any], RoundingCell]] = []
    for row in published:
        graph = load(row["source"])
        if graph is not None:
            table_cells.append((row, rounding_cell(graph, resolve(_options_of(row, shared) | given))))
    figure_cells = []
    if 1 in tables:
        as_in_table_1 = resolve(_options_of(published[0], shared) | given)
        graphs = [load(source) for source in FIGURE_3]
        figure_cells = [rounding_cell(graph, as_in_table_1) for graph in graphs if graph is not None]
    study.run([cell for _, cell in table_cells] + figure_cells)

    records = study.records
    rows = [_row(row, records[cell.key]) for row, cell in table_cells if cell.key in records]
    curves = study.records_of(figure_cells)
    files = table_files("paper", rows, paper_table(rows))
    if curves:
        from agents.studies.figures import figure_3  # Matplotlib is slow to load.

        files["figure3.png"] = figure_3(
            [record.details for record in curves], {row["source"]: row for row in paper_rows()}
        )
    return study.publish("paper", rows, files)


def _options_of(published: dict[str, Any], shared: Settings) -> dict[str, Any]:
    """The options that a row of the paper sets. Those that the user gave come before them."""
    options = {}
    if published["table"] in _TABLES_OF_WIDTHS and shared.policy:
        options["hidden"] = published["hidden"]
    if shared.preset == "paper":
        options["steps"] = published["steps"]
    else:
        options["steps"] = preset_steps(shared.preset)
    return options


def _row(published: dict[str, Any], record: Record) -> dict[str, Any]:
    result = record.details  # The paper also shows figures that only a run of `solve` has.
    return {
        "table": published["table"],
        "graph": published["source"],
        "hidden": result["settings"]["hidden"],
        "steps": result["agent"]["steps"],
        "paper_pgw_avg": published["pgw_avg"],
        "pgw_avg": result["pgw"]["avg"],
        "paper_pgw_max": published["pgw_max"],
        "pgw_max": result["pgw"]["max"],
        "paper_agent_avg": published["agent_avg"],
        "agent_avg": record.last_avg,
        "paper_agent_max": published["agent_max"],
        "agent_max": result["agent"]["max"],
        "agent_best": record.best,
        "pgw_equal_budget": record.pgw_equal_budget,
        "seconds": record.seconds,
    }


def paper_table(rows: list[dict[str, Any]]) -> Table:
    def texts(row: dict[str, Any]) -> list[str]:
        pairs = [f"{number(row[f'paper_{name}'], 1)} / {number(row[name], 1)}" for name in _TITLES]
        only_ours = [number(row["agent_best"]), number(row["pgw_equal_budget"])]
        return [str(row["table"]), row["graph"], str(row["hidden"]), *pairs, *only_ours]

    pair_titles = [f"{title}, paper / ours" for title in _TITLES.values()]
    header = ["Table", "Graph", "Hidden", *pair_titles, "Agent best", "pGW, equal budget"]
    return Table(header, [texts(row) for row in rows], names=2)
