"""The text that hyperplane-solve prints about its answer."""

from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.solution import MOST_SHOWN, Solution, preview, ranked_arrays, unmet_weight
from hyperplane_env.support.text import number, printable

_ENDINGS = {
    "optimal": "Done",
    "finished": "Done",
    "target": "Reached the target",
    "time_limit": "Reached the time limit",
    "interrupted": "Interrupted",
    "infeasible": "Done",
    "unbounded": "Done",
}


def summary(problem: Problem, solution: Solution, saving: str | None) -> str:
    """A few lines on the problem and its answer. `saving` says what became of the file of --out."""
    lines = [f"{printable(problem.name)}: {problem.describe()}", _verdict(problem, solution)]
    unmet = unmet_weight(solution)
    if unmet is not None:
        lines.append(f"Weight not met: {number(unmet)}")
    next_best = [number(value) for value, _ in ranked_arrays(solution)[1:MOST_SHOWN]]
    if next_best:
        lines.append(f"Next best: {', '.join(next_best)}")
    if solution.feasible:
        lines.append(printable(preview(solution)))
    ending = f"{_ENDINGS[solution.status]} after {solution.seconds:.2f} s."
    if saving:
        ending += f" {saving}"
    elif solution.feasible and len(problem.labels) > MOST_SHOWN:
        ending += " --out FILE or --json gives the whole assignment."
    return "\n".join([*lines, ending])


def _verdict(problem: Problem, solution: Solution) -> str:
    if solution.feasible:
        return f"Best {problem.objective_noun}: {number(solution.value)}, {solution.message}"
    verdict = solution.message[0].upper() + solution.message[1:]
    misses = [f"{name} by {amount:.6g}" for name, amount in solution.missed_by.items()]
    if misses:
        verdict += f"; the nearest miss breaks {_listed(misses)}"
    if solution.conflict:
        names = [str(name) for name in solution.conflict]
        verdict += f"\nThese constraints cannot all hold: {_listed(names)}"
    return verdict


def _listed(texts: list[str]) -> str:
    listed = printable(", ".join(texts[:MOST_SHOWN]))
    if len(texts) > MOST_SHOWN:
        listed += f" and {len(texts) - MOST_SHOWN:,} more"
    return listed
