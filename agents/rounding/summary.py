"""A run's result as a short table."""

import math
from typing import Any

from agents.reports.tables import Table
from agents.rounding.result import FORMAT_VERSION, bound_in
from hyperplane_env.problems.quadratic import KIND_NAMES
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.support.text import number, percent, printable


def _distance(value: float, bound: float | None, rising: bool) -> str:
    """How far the value can be from the optimum. That is farthest, as a share of it, if it is the bound."""
    if bound is None:
        return "with no bound"
    if bound == 0 or value * bound < 0:
        return f"and none is {'above' if rising else 'below'} {number(bound)}"
    share = math.ceil(1e5 * abs(bound - value) / abs(bound)) / 1e5  # rounded up to the digits that are shown
    return f"at most {percent(share)} {'below' if rising else 'above'} the optimum"


def summarise(result: dict[str, Any]) -> str:
    graph, sdp, agent, settings = (result[key] for key in ("graph", "sdp", "agent", "settings"))
    bound = bound_in(result)
    polish = f", polish {settings['polish']}" * bool(settings["polish"])

    def row(
        name: str, samples: int | None, last: dict[str, Any], best: float | None, seconds: float | None
    ) -> list[str]:
        gap = gap_between(best, bound)
        figures = [number(last.get("avg"), 1), number(last.get("max")), number(best), percent(gap)]
        duration = "" if seconds is None else f"{seconds:.2f}"
        return [name, f"{samples:,}" if samples else "", *figures, duration]

    pgw = result["pgw"]
    equal = result["pgw_equal_budget"]
    rows = [
        row("pGW", pgw["samples"], pgw, pgw["max"], None),
        row(f"pGW, equal budget{polish}", equal["samples"], {}, equal["max"], None),
        row(f"Agent ({settings['algo']}{polish})", agent["samples"], agent, agent["best"], agent["seconds"]),
    ]
    rows = rows if pgw["samples"] else rows[-1:]  # a black box's budget left no room for the others
    if fresh := result.get("evaluation", {}).get("fresh"):
        rows.append(row("Agent, sampled afresh", fresh["samples"], fresh, fresh["max"], None))
    if refined := result["refined"]:
        rows.append(row("Finishing search", None, {}, refined["best"], refined["seconds"]))
    if proof := result["proof"]:
        rows.append(row(f"Proof ({proof['nodes']:,} nodes)", None, {}, proof["best"], proof["seconds"]))
    in_cuts = result["format_version"] <= FORMAT_VERSION
    problem = result["problem"]
    cut = graph["edges"] is not None
    rising = in_cuts or problem["sense"] == "maximize"
    if bound is not None:
        basis = "proved" if result["bound_proved"] else "not proved"
        name = f"{'Upper' if rising else 'Lower'} bound ({basis})"
        rows.append([name, "", "", "", number(float(bound), 2), "", f"{sdp['seconds']:.2f}" * cut])
    extreme = "Last max" if rising else "Last min"
    table = Table(["", "Hyperplanes", "Last avg", extreme, "Best", "Gap", "Seconds"], rows)

    verdict = "proved optimal" if result["optimal"] else _distance(result["best_cut"], bound, rising)
    size = f"{graph['nodes']:,} nodes, {graph['edges']:,} edges" if cut else f"{graph['nodes']:,} variables"
    so_far = " so far" * (result["status"] != "finished") + " (recounted)" * ("evaluation" in result)
    lines = [
        f"{printable(graph['name'])}: {size}, {'SDP ' * cut}rank {sdp['rank']}",
        "",
        table.without_empty_columns().terminal(),
        "",
        f"Best {'cut' if cut else 'objective'}{so_far}: {number(result['best_cut'])}, {verdict}",
    ]
    if problem and in_cuts:
        beyond = "above" if problem["sense"] == "maximize" else "below"
        lines.append(
            f"{KIND_NAMES[problem['kind']]} objective ({problem['sense']}d): "
            f"{number(problem['objective'])}; none is {beyond} {number(problem['bound'])}"
        )
    if changed := result.get("changed_defaults"):
        lines.append(describe_changes(changed))
    return "\n".join(lines)


def describe_changes(changed: dict[str, Any]) -> str:
    because, defaults = (
        ", ".join(f"{name}={value}" for name, value in changed[key].items())
        for key in ("because", "defaults")
    )
    return printable(f"With {because}, other defaults became {defaults}")
