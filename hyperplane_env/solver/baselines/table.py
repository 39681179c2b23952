"""The baselines that a comparison can name. This is the only module of the folder that others import."""

import contextlib
import math
import time
from dataclasses import replace

import numpy as np

from hyperplane_env.kernels.loading import STOPWATCH
from hyperplane_env.problems.graph import Pairs
from hyperplane_env.problems.parts import Parts
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.baselines.alone import Alone
from hyperplane_env.solver.baselines.rows import ROWS
from hyperplane_env.solver.engine.engine import Engine, Plan
from hyperplane_env.solver.family import Fixed, Terms
from hyperplane_env.solver.request import Request, checked_request
from hyperplane_env.solver.solution import best_array
from hyperplane_env.solver.solver import Solver, clock_for
from hyperplane_env.solver.table import family_of
from hyperplane_env.support.errands import wait_for_abandoned
from hyperplane_env.support.errors import InputError, require_number
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.threads import limit_threads

# A rehearsal lasts this long for each node and edge, which is enough to reach the later stages of a search.
_REHEARSAL_EACH = 2e-6
_SHORTEST_REHEARSAL = 0.02  # seconds
_LONGEST_REHEARSAL = 1.0  # seconds
_MOST_REHEARSALS = 4  # loading takes some of a rehearsal's time, so the next may reach further kernels
_LEAST_SHARE_OF_A_CORE = 0.3  # on a busy machine, a rehearsal that got less may not have begun to search


def _pairs_of(problem: Problem) -> Pairs | None:
    """The graph or the quadratic terms of a problem, if it has them."""
    if isinstance(problem, Parts):
        return problem.graph
    return problem if isinstance(problem, Pairs) else None


def _traits(problem: Problem) -> tuple[object, ...]:
    """What decides which kernels a problem needs: its class, and roughly its size, density and weights."""
    variables = len(problem.labels).bit_length()
    pairs = _pairs_of(problem)
    if pairs is None:
        return type(problem), variables
    _, weight_bits = math.frexp(np.abs(pairs.weights).max(initial=0))
    return type(problem), variables, pairs.num_edges.bit_length(), weight_bits


def _rehearsal_seconds(problem: Problem) -> float:
    pairs = _pairs_of(problem)
    edges = 0 if pairs is None else pairs.num_edges
    seconds = _REHEARSAL_EACH * (len(problem.labels) + edges)
    return float(np.clip(seconds, _SHORTEST_REHEARSAL, _LONGEST_REHEARSAL))


def _terms_of(problem: Problem, maximize: bool) -> Terms:
    family = family_of(problem)
    check_memory(family.memory(problem), "a problem of this size", "split it, or use a larger machine")
    return family.terms(problem, maximize, Fixed.none())


class Baseline:
    """A built-in method of a comparison. Calling it gives an assignment."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._rehearsed: set[tuple[object, ...]] = set()

    def check(self, problem: Problem, maximize: bool = False) -> None:
        """Raise an `InputError` unless the baseline suits the problem."""
        raise NotImplementedError

    def _search(self, problem: Problem, request: Request) -> np.ndarray | None:
        """The best assignment that was found, or None if none was feasible."""
        raise NotImplementedError

    def load_kernels(self, problem: Problem, maximize: bool = False) -> None:
        """Compile or load the kernels that the problem needs, by rehearsing on the first one of its sort."""
        traits = _traits(problem)
        if traits in self._rehearsed:
            return
        self._rehearse(problem, Request(time_limit=_rehearsal_seconds(problem), maximize=maximize, threads=1))
        self._rehearsed.add(traits)

    def _rehearse(self, problem: Problem, request: Request) -> None:
        """Run until a rehearsal has had a core to itself, more or less, and has met no new kernel."""
        for _ in range(_MOST_REHEARSALS):
            delays = STOPWATCH.read()
            began = time.perf_counter()
            processor_began = time.process_time()
            self._search(problem, request)
            wait_for_abandoned()
            share_of_a_core = (time.process_time() - processor_began) / (time.perf_counter() - began)
            if STOPWATCH.read() == delays and share_of_a_core >= _LEAST_SHARE_OF_A_CORE:
                return

    def __call__(
        self,
        problem: Problem,
        *,
        seed: int = 0,
        seconds: float | None = None,
        threads: int | None = None,
        maximize: bool = False,
    ) -> np.ndarray:
        """The variables' values, in the order of `problem.labels`.

        Without `seconds`, the work is fixed, and a seed gives the same result on any number of threads.
        """
        if seconds is not None:
            require_number("seconds", seconds)
        request = Request(time_limit=seconds, maximize=maximize, seed=seed, threads=threads)
        values = self._search(problem, checked_request(request))
        if values is None:
            raise InputError(f"{self.name} found no assignment that meets every constraint")
        return values


class _OneKindOfSearch(Baseline):
    def _alone(self, problem: Problem, terms: Terms, work: float) -> Alone:
        row = ROWS.get(type(terms.instance), {})
        if self.name in row:
            alone = row[self.name](terms.instance, work)
            if alone.suits:
                return alone
        suited = [name for name in row if row[name](terms.instance, work).suits]
        others = ", ".join([*suited, "optimize"])
        raise InputError(
            f"the baseline {self.name} does not take this problem ({problem.describe()}); these do: {others}"
        )

    def check(self, problem: Problem, maximize: bool = False) -> None:
        self._alone(problem, _terms_of(problem, maximize), math.inf)

    def _search(self, problem: Problem, request: Request) -> np.ndarray | None:
        clock = clock_for(problem, request)
        terms = _terms_of(problem, bool(request.maximize))
        alone = self._alone(problem, terms, work=1e9 * clock.limit)
        plan = Plan(seed=int(request.seed), bound=False, rules=alone.rules)
        engine = Engine(alone, plan, clock, terms.starts([]))
        with limit_threads(request.threads), contextlib.closing(engine.run()) as steps:
            for _ in steps:
                pass
        for found in engine.found.best():
            values = terms.values(found.point[None])
            if terms.allows(values)[0]:
                return values[0]
        return None


class _WholeSolver(Baseline):
    def check(self, problem: Problem, maximize: bool = False) -> None:
        _terms_of(problem, maximize)

    def _rehearse(self, problem: Problem, request: Request) -> None:
        super()._rehearse(problem, request)
        super()._rehearse(problem, replace(request, prove=True))  # so short a search gives the proof no time

    def _search(self, problem: Problem, request: Request) -> np.ndarray | None:
        solver = Solver(problem, request)
        solution = solver.run()
        if solver.interruption:
            raise solver.interruption
        return best_array(solution) if solution.feasible else None


BASELINES: dict[str, Baseline] = {
    baseline.name: baseline
    for baseline in (
        _OneKindOfSearch("greedy"),  # One-flip local search from a random cut, restarted while time remains.
        _OneKindOfSearch("gw"),  # Goemans-Williamson: the SDP, and then random hyperplanes with no polish.
        _OneKindOfSearch("anneal"),  # Simulated annealing, with a schedule that fills the time.
        _OneKindOfSearch("tabu"),  # One-flip tabu search.
        _WholeSolver("optimize"),  # The whole solver, with its presolve, policies and proof.
    )
}
