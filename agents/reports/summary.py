"""A run's result as a short table."""

from typing import Any

from agents.reports.tables import Table
from agents.runs.result import gap_to
from hyperplane_env.problems.quadratic import NAMES
from hyperplane_env.support.text import number, percent, printable


def summarise(result: dict[str, Any]) -> str:
    graph, sdp, agent, settings = (result[key] for key in ("graph", "sdp", "agent", "settings"))
    bound, polish = result["upper_bound"], f", polish {settings['polish']}" * bool(settings["polish"])

    def row(
        name: str, samples: int | None, last: dict[str, Any], best: float | None, seconds: float | None
    ) -> list[str]:
        gap = None if best is None else gap_to(bound, best)
        figures = [number(last.get("avg"), 1), number(last.get("max")), number(best), percent(gap)]
        return [
            name,
            f"{samples:,}" if samples else "",
            *figures,
            "" if seconds is None else f"{seconds:.2f}",
        ]

    pgw, equal = result["pgw"], result["pgw_equal_budget"]
    rows = [
        row("pGW", pgw["samples"], pgw, pgw["max"], None),
        row(f"pGW, equal budget{polish}", equal["samples"], {}, equal["max"], None),
        row(f"Agent ({settings['algo']}{polish})", agent["samples"], agent, agent["best"], agent["seconds"]),
    ]
    if fresh := result.get("evaluation", {}).get("fresh"):
        rows.append(row("Agent, sampled afresh", fresh["samples"], fresh, fresh["max"], None))
    if refined := result["refined"]:
        rows.append(row("Finishing search", None, {}, refined["best"], refined["seconds"]))
    if proof := result["proof"]:
        rows.append(row(f"Proof ({proof['nodes']:,} nodes)", None, {}, proof["best"], proof["seconds"]))
    kind = "proved" if result["bound_proved"] else "iterative"
    rows.append([f"Upper bound ({kind})", "", "", "", number(float(bound), 2), "", f"{sdp['seconds']:.2f}"])
    table = Table(["", "Hyperplanes", "Last avg", "Last max", "Best", "Gap", "Seconds"], rows)

    verdict = "proved optimal" if result["optimal"] else f"at most {percent(result['gap'])} below the optimum"
    so_far = " so far" * (result["status"] != "finished") + " (recounted)" * ("evaluation" in result)
    lines = [
        f"{printable(graph['name'])}: {graph['nodes']:,} nodes, {graph['edges']:,} edges, "
        f"SDP rank {sdp['rank']}",
        "",
        table.terminal(),
        "",
        f"Best cut{so_far}: {number(result['best_cut'])}, {verdict}",
    ]
    if problem := result["problem"]:
        beyond = "above" if problem["sense"] == "maximize" else "below"
        lines.append(
            f"{NAMES[problem['kind']]} objective ({problem['sense']}d): "
            f"{number(problem['objective'])}; none is {beyond} {number(problem['bound'])}"
        )
    return "\n".join(lines)
