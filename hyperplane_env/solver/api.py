"""`optimize`: from a source to a `Solution`, with no agent, no torch and nothing written."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Never, TypeAlias

import numpy as np

from hyperplane_env.engine.clock import Clock
from hyperplane_env.engine.elite import Member
from hyperplane_env.engine.engine import Engine, Plan
from hyperplane_env.families.cuts.terms import Terms
from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.quadratic import check_maximize
from hyperplane_env.solver.solution import Solution, Status
from hyperplane_env.sources.load import Source, load_graph
from hyperplane_env.support.errors import (
    InputError,
    refuse_unknown,
    require_count,
    require_flag,
    require_number,
)
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.threads import limit_threads

Assignment: TypeAlias = Mapping[Any, int] | Sequence[int] | np.ndarray | Solution
_WRAP_UP = 1.5e-7  # seconds for each node, to turn the best cut into an answer


def optimize(
    source: Source,
    *,
    time_limit: float | None = None,
    target: float | None = None,
    prove: bool = False,
    start: Assignment | Sequence[Assignment] | None = None,
    fixed: Mapping[Any, int] | None = None,
    n_best: int = 1,
    callback: Callable[[Solution], bool | None] | None = None,
    kind: str | None = None,
    maximize: bool = False,
    seed: int = 0,
    threads: int | None = None,
    scheduler: str | None = None,
    format: str | None = None,
    weight: str | None = None,
    header: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    comments: str | None = None,
    ignore_edge_count: bool = False,
    instance: int | None = None,
    **unknown: Never,
) -> Solution:
    """Find a very good solution of a Max-Cut, QUBO, Ising or Max-2-SAT problem, and a bound on the best.

    Ctrl-C returns the best so far, with the status "interrupted".

    Args:
        source: Anything that `load_graph` takes.
        time_limit: Seconds for all work after loading. Without it, the work is fixed and the result repeats.
        target: Stop at this value or a better one.
        prove: Go on until the optimum is proved, or the time is up.
        start: An assignment `{label: value}`, or several, to start from. The result is never worse.
        fixed: `{label: value}` that must hold. The bound is for the problem with them.
        n_best: How many distinct solutions to keep. A cut and its mirror image are one.
        callback: Gets the best solution so far when it or the bound improves; returning False stops.
        kind: "maxcut", "qubo", "ising" or "maxsat", if the source should not decide.
        maximize: Maximise a QUBO or Ising objective instead of minimising it.
        seed: Seeds the search.
        threads: Use at most this many threads.
        scheduler: With `prove`, the address of a Dask scheduler to send subtrees to.

    The other keywords are the reading options of `load_graph`.

    Raises:
        InputError: For a bad source or argument, with the cause.
    """
    refuse_unknown(unknown, optimize.__kwdefaults__ or ())
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function that takes a solution, not {callback!r}")
    request = Request(time_limit, target, prove, n_best, maximize, seed, threads, scheduler)
    request.check()
    problem = load_graph(
        source,
        kind=kind,
        format=format,
        weight=weight,
        header=header,
        decimal=decimal,
        encoding=encoding,
        comments=comments,
        ignore_edge_count=ignore_edge_count,
        instance=instance,
    )
    return Solver(problem, request, start, fixed).run(callback)


@dataclass(frozen=True)
class Request:
    """What to aim for."""

    time_limit: float | None = None
    """Seconds for all work after loading: search, bound and proof."""
    target: float | None = None
    """Stop at this value or a better one."""
    prove: bool = False
    """Go on until the optimum is proved, or the time is up."""
    n_best: int = 1
    """How many distinct solutions to keep."""
    maximize: bool = False
    """Maximise a QUBO or Ising objective instead of minimising it."""
    seed: int = 0
    """Without a time limit, the same seed gives the same result."""
    threads: int | None = None
    """Use at most this many threads."""
    scheduler: str | None = None
    """With --prove, send subtrees to the Dask scheduler at this address."""

    def check(self) -> None:
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit)
        if self.target is not None:
            require_number("target", self.target, -math.inf)
        if self.threads is not None:
            require_count("threads", self.threads)
        require_count("n_best", self.n_best)
        require_count("seed", self.seed, 0)
        require_flag("prove", self.prove)
        require_flag("maximize", self.maximize)
        if self.scheduler is not None and not self.prove:
            raise InputError("a scheduler takes parts of a proof, so give prove=True (--prove) with it")


class Solver:
    """One call of `optimize`. The clock runs from its construction."""

    def __init__(
        self, problem: Graph, request: Request, start: Any = None, fixed: Mapping[Any, int] | None = None
    ) -> None:
        limit = request.time_limit
        self.clock = Clock(limit and max(float(limit) - _WRAP_UP * problem.num_nodes, 0.0))
        check_maximize(problem, request.maximize)
        needed = (
            150 * problem.num_edges
            + (700 + 3 * min(request.n_best, 2 ** min(problem.num_nodes, 60))) * problem.num_nodes
        )
        check_memory(
            needed,
            f"a problem of this size with n_best={request.n_best}",
            "split it, or use a larger machine",
        )
        with self.clock.watching_the_compiler():
            terms = self._terms = Terms(problem, request.maximize, fixed)
        target = request.target
        target = (
            math.inf
            if target is None
            else terms.least_cut(target if isinstance(target, int) else float(target))
        )
        self._plan = Plan(
            int(request.seed),
            int(request.n_best),
            target=target,
            allowance=terms.whole.allowance or 0,
            prove=bool(request.prove),
            scheduler=request.scheduler,
        )
        self._request, self._starts = request, terms.starts(start)
        self.engine = Engine(terms.graph, self._plan, self.clock, self._starts)
        self.interruption: KeyboardInterrupt | None = None

    def run(
        self, callback: Callable[[Solution], object] | None = None, tick: Callable[[], object] | None = None
    ) -> Solution:
        """`tick` is called several times a second."""
        found, told, stopped = self.engine.found, None, False

        def news() -> bool:
            nonlocal told
            before, told = told, (found.cut, found.bounds()[1])
            return before != told

        try:
            with limit_threads(self._request.threads), contextlib.closing(self.engine.run()) as steps:
                for _ in steps:
                    reply = callback(self.solution("running")) if callback and news() else None
                    if stopped := isinstance(reply, bool | np.bool_) and not reply:
                        break
                    if tick:
                        tick()
        except KeyboardInterrupt as stop:
            self.interruption, stopped = stop, True
        if stopped:
            return self.solution("interrupted")
        solution = self.solution(
            "target"
            if found.cut >= self._plan.target
            else "time_limit"
            if self.clock.left <= 0
            else "finished"
        )
        if callback and news():
            callback(solution)
        return solution

    def figures(self) -> tuple[float, float]:
        """The best value and the bound, to within rounding, at next to no cost."""
        return self._terms.bound(self.engine.found.cut), self._terms.bound(self.engine.found.bounds()[1])

    def solution(self, status: Status) -> Solution:
        terms, found = self._terms, self.engine.found
        (proved, likely), members = found.bounds(), found.best()
        optimal, sign = terms.proves(members[0].cut, proved), terms.whole.sign
        if terms.whole.error:  # rounding may have misjudged a start by a hair
            known = {member.sides.tobytes() for member in members}
            starts = {sides.tobytes(): sides for sides in (start ^ start[0] for start in self._starts)}
            members = members + [Member(0, sides) for key, sides in starts.items() if key not in known]
        listed = [(member.cut, terms.values(member.sides)) for member in members]
        ranked = [(terms.value(cut, values), values) for cut, values in listed if terms.allowed(values)]
        ranked = sorted(ranked, key=lambda pair: -sign * pair[0])[: self._plan.keep]
        value, bound = ranked[0][0], terms.bound(proved if optimal else likely)
        if sign * bound < sign * value or (optimal and proved == members[0].cut):
            bound = value
        about = {
            "name": terms.problem.name,
            "kind": terms.kind,
            "sense": "maximize" if sign > 0 else "minimize",
            "branch_nodes": found.nodes if self._plan.prove or self.clock.limit < math.inf else 0,
        }
        status = "optimal" if optimal and status not in ("running", "interrupted") else status
        return Solution(
            value,
            bound,
            optimal or likely == proved,
            optimal,
            status,
            self.clock.seconds,
            about,
            terms.problem.labels,
            ranked,
        )
