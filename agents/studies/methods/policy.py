"""A stored policy of any kind as a method."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from agents.studies.answers import sign_of
from agents.studies.methods.method import Answer, Method, seed_of_repeat
from hyperplane_env.policies.policy import Policy, PolicyResult
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.sdp.solution import solution_for

_FIRST_PROBE = 10  # This length costs little, and is enough for an answer if there is no time for more.
_PROBE_GROWTH = 4
_PROBE_SHARE = 0.02  # A probe that takes this share of the time is long enough to predict from.
_FILLED_SHARE = 0.95  # A run is planned for this share of the time that is left, since predictions err.


class RunOptions(NamedTuple):
    """How the user wants policies to run. None stands for the default of the policy's kind."""

    length: int | None = None
    chains: int | None = None
    start: str = "random"


class _Run(NamedTuple):
    length: int
    seconds: float
    result: PolicyResult


@dataclass(frozen=True)
class PolicyMethod(Method):
    policy: Policy
    options: RunOptions

    def arguments(self) -> dict[str, Any]:
        """The keywords of the policy's `run`, apart from the seed and the threads."""
        return {
            self.policy.length_name: self.options.length or self.policy.default_length,
            "chains": self.options.chains or self.policy.default_chains,
            "start": self.options.start,
        }

    def check(self, problem: Problem, seconds: float | None) -> None:
        self.policy.require_suitable(problem)

    def answer(self, problem: Problem, seed: int, seconds: float | None, threads: int) -> Answer:
        if seconds is None:
            runs = [self._run(problem, self.arguments()[self.policy.length_name], seed, threads)]
        else:
            runs = self._runs_within(problem, seed, seconds, threads)
        sign = sign_of(problem)
        best = max(runs, key=lambda run: sign * run.result.value)
        longest = max(runs, key=lambda run: run.length)
        return Answer(
            best.result.assignment,
            evaluations=sum(len(run.result.values) for run in runs),
            last_avg=longest.result.values.mean().item(),
        )

    def _run(self, problem: Problem, length: int, seed: int, threads: int) -> _Run:
        arguments = self.arguments() | {self.policy.length_name: length}
        began = time.perf_counter()
        result = self.policy.run(problem, seed=seed, threads=threads, **arguments)
        return _Run(length, time.perf_counter() - began, result)

    def _runs_within(self, problem: Problem, seed: int, seconds: float, threads: int) -> list[_Run]:
        """Fill the time with runs of the user's length, or else with probes and then the longest that fit."""
        deadline = time.perf_counter() + seconds
        if self.options.start == "sdp":
            _shared = solution_for(reduce(problem).graph)  # The runs share it for as long as it is held.
        runs: list[_Run] = []
        length: int | None = self.options.length or _FIRST_PROBE
        while length is not None:
            runs.append(self._run(problem, length, seed_of_repeat(seed, len(runs)), threads))
            seconds_left = deadline - time.perf_counter()
            if self.options.length is None:
                most = self.policy.longest_length(len(problem.labels))
                length = _next_length(runs, seconds, seconds_left, most)
            elif seconds_left < runs[-1].seconds:
                length = None
        return runs


def _next_length(runs: list[_Run], seconds: float, seconds_left: float, most: int) -> int | None:
    """The length of the next run, or None if the time is too short for another."""
    first = runs[0]
    longest = max(runs, key=lambda run: run.length)
    available = _FILLED_SHARE * seconds_left
    # A run also has a fixed cost. Until the steps outweigh it, their own cost cannot be told from noise.
    steps_outweigh = longest.seconds >= 2 * first.seconds
    if steps_outweigh and longest.seconds >= _PROBE_SHARE * seconds:
        step_seconds = (longest.seconds - first.seconds) / (longest.length - first.length)
        length = first.length + (available - first.seconds) / step_seconds
    elif available < first.seconds:
        return None
    else:
        length = longest.length * min(available / longest.seconds, _PROBE_GROWTH)
    if length < _FIRST_PROBE:
        return None
    return min(int(length), most)
