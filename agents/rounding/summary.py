"""The result of a run of `solve` as a short table. Each function takes the content of result.json."""

import math
from typing import Any

from agents.reports.tables import Table
from agents.rounding.result import bound_in
from hyperplane_env.problems.quadratic import KIND_NAMES
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.support.text import number, percent, printable

_SHARE_STEPS = 1e5  # A share is shown in steps of one over this, which is a percentage with three decimals.


def summarise(result: dict[str, Any]) -> str:
    lines = [_heading(result), "", _stages(result).without_empty_columns().terminal(), "", _verdict(result)]
    problem = result["problem"]
    if problem and _is_in_cuts(result):
        beyond = "above" if problem["sense"] == "maximize" else "below"
        lines.append(
            f"{KIND_NAMES[problem['kind']]} objective ({problem['sense']}d): "
            f"{number(problem['objective'])}; none is {beyond} {number(problem['bound'])}"
        )
    if result.get("changed_defaults"):
        lines.append(describe_changes(result["changed_defaults"]))
    return "\n".join(lines)


def describe_changes(changed: dict[str, Any]) -> str:
    """Put a result's "changed_defaults" into a sentence."""

    def listed(settings: dict[str, Any]) -> str:
        return ", ".join(f"{name}={value}" for name, value in settings.items())

    causes = listed(changed["because"])
    effects = listed(changed["defaults"])
    return printable(f"With {causes}, other defaults became {effects}")


def _is_in_cuts(result: dict[str, Any]) -> bool:
    """Whether the figures are cuts of the problem's Max-Cut form, and not values of its own objective."""
    return result["in_cuts"]


def _is_of_graph(result: dict[str, Any]) -> bool:
    """Whether the problem has nodes and edges, as cuts and parts do, and not only variables."""
    return result["graph"]["edges"] is not None


def _higher_is_better(result: dict[str, Any]) -> bool:
    return _is_in_cuts(result) or result["problem"]["sense"] == "maximize"


def _heading(result: dict[str, Any]) -> str:
    graph = result["graph"]
    name = printable(graph["name"])
    rank = result["sdp"]["rank"]
    if _is_of_graph(result):
        return f"{name}: {graph['nodes']:,} nodes, {graph['edges']:,} edges, SDP rank {rank}"
    return f"{name}: {graph['nodes']:,} variables, rank {rank}"


def _stages(result: dict[str, Any]) -> Table:
    """The table, with a row for each stage that ran and one for the bound."""
    bound = bound_in(result)
    rows = []

    def add_row(name: str, stage: dict[str, Any], best: float | None, has_batch: bool = False) -> None:
        samples = f"{stage['samples']:,}" if stage.get("samples") else ""
        last_average = number(stage["avg"] if has_batch else None, 1)
        last_best = number(stage["max"] if has_batch else None)
        gap = percent(gap_between(best, bound))
        seconds = f"{stage['seconds']:.2f}" if "seconds" in stage else ""
        rows.append([name, samples, last_average, last_best, number(best), gap, seconds])

    settings = result["settings"]
    polish = f", polish {settings['polish']}" if settings["polish"] else ""
    pgw = result["pgw"]
    if pgw["samples"]:  # A black box's budget may leave no room for the baselines.
        equal_budget = result["pgw_equal_budget"]
        add_row("pGW", pgw, pgw["max"], has_batch=True)
        add_row(f"pGW, equal budget{polish}", equal_budget, equal_budget["max"])
    agent = result["agent"]
    add_row(f"Agent ({settings['algo']}{polish})", agent, agent["best"], has_batch=True)
    fresh = result.get("evaluation", {}).get("fresh")
    if fresh:
        add_row("Agent, sampled afresh", fresh, fresh["max"], has_batch=True)
    refined = result["refined"]
    if refined:
        add_row("Finishing search", refined, refined["best"])
    proof = result["proof"]
    if proof:
        add_row(f"Proof ({proof['nodes']:,} nodes)", proof, proof["best"])
    if bound is not None:
        rows.append(_bound_row(result, bound))

    extreme = "Last max" if _higher_is_better(result) else "Last min"
    return Table(["", "Hyperplanes", "Last avg", extreme, "Best", "Gap", "Seconds"], rows)


def _bound_row(result: dict[str, Any], bound: float) -> list[str]:
    side = "Upper" if _higher_is_better(result) else "Lower"
    basis = "proved" if result["bound_proved"] else "not proved"
    seconds = f"{result['sdp']['seconds']:.2f}" if _is_of_graph(result) else ""
    return [f"{side} bound ({basis})", "", "", "", number(float(bound), 2), "", seconds]


def _verdict(result: dict[str, Any]) -> str:
    label = "Best cut" if _is_of_graph(result) else "Best objective"
    if result["status"] != "finished":
        label += " so far"
    if "evaluation" in result:
        label += " (recounted)"
    best = result["best_cut"]
    if result["optimal"]:
        return f"{label}: {number(best)}, proved optimal"
    return f"{label}: {number(best)}, {_distance(best, bound_in(result), _higher_is_better(result))}"


def _distance(value: float, bound: float | None, higher_is_better: bool) -> str:
    """Say how far the value can be from the optimum.

    As a share of the optimum, the distance is largest if the optimum is the bound.
    """
    if bound is None:
        return "with no bound"
    if bound == 0 or value * bound < 0:  # The optimum may be zero, of which there are no shares.
        better = "above" if higher_is_better else "below"
        return f"and none is {better} {number(bound)}"
    # The share is rounded up, so that it is never understated.
    share = math.ceil(_SHARE_STEPS * abs(bound - value) / abs(bound)) / _SHARE_STEPS
    worse = "below" if higher_is_better else "above"
    return f"at most {percent(share)} {worse} the optimum"
