"""From a comparison's finished cells to its report: the rows, the summary and the figures."""

from typing import Any

from agents.studies.outputs import SUMMARY, table_files
from agents.studies.rows import Series, comparison_table, row_of
from agents.studies.study import Study
from agents.studies.summary import Standing, standings_of, summary_table
from hyperplane_env.support.files import json_bytes

_MOST_CURVE_PANELS = 12  # More graphs than this would not fit on a page.


def publish_comparison(study: Study, all_series: list[Series], changed: dict[str, Any]) -> dict[str, Any]:
    """There is a row for each graph and method of which at least one cell has finished."""
    finished = [series for series in all_series if series.records]
    rows = [row_of(series) for series in finished]
    standings = standings_of(all_series)
    summary = [standing.row for standing in standings]
    files: dict[str, bytes] = {}
    if study.out:
        files |= table_files("comparison", rows, comparison_table(rows))
        files |= table_files(SUMMARY, summary, summary_table(summary))
        files[f"{SUMMARY}.json"] = json_bytes(summary)
        if finished:
            files |= _pictures(finished, standings)
    return study.publish("comparison", rows, files, summary=summary, changed_defaults=changed)


def _pictures(finished: list[Series], standings: list[Standing]) -> dict[str, bytes]:
    # Matplotlib is slow to load.
    from agents.studies.figures import curves_figure
    from agents.studies.summary_figure import summary_figure

    pictures = {}
    has_curves = any(series.records[0].curve_evaluations for series in finished)
    graphs = {series.graph.name for series in finished}
    if has_curves and len(graphs) <= _MOST_CURVE_PANELS:
        pictures["curves.png"] = curves_figure(finished)
    pictures["comparison.png"] = summary_figure(standings)
    return pictures
