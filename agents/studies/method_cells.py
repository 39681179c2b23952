"""Cells in which a method hands back an assignment, which is then checked and counted again."""

import contextlib
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from agents.studies.answers import recounted, sign_of
from agents.studies.cells import Cell, is_reduced, key_of
from agents.studies.digests import digest_of
from agents.studies.fairness import LONGEST_WARM_UP, Timed, fresh_copy, one_at_a_time, timed
from agents.studies.methods.method import Answer
from agents.studies.methods.policy import PolicyMethod
from agents.studies.records import Record
from agents.studies.shared_methods import SharedMethod
from hyperplane_env.policies.table import POLICIES
from hyperplane_env.problems.problem import Problem

_MOST_COMPILING = 0.02  # A run that lost more than this share of its seconds to the compiler is made again.


@dataclass(frozen=True, eq=False, kw_only=True)
class MethodCell(Cell):
    """Its problem is already marked as maximised, if the user asked for that."""

    shared: SharedMethod

    @property
    def maximized(self) -> bool:
        return sign_of(self.problem) > 0

    @cached_property
    def _problem_digest(self) -> str | None:
        """A method sees the problem's labels and name too, so they are part of it."""
        digest = digest_of(self.problem)
        return digest.text if digest else None

    @property
    def reusable(self) -> bool:
        return self.shared.digest is not None and self._problem_digest is not None

    def choices(self) -> list[Any]:
        return [self.shared.digest, self.seed, self.seconds, self.threads]

    @cached_property
    def key(self) -> str:
        description = [self._problem_digest, *self.choices()]
        if not self.reusable:
            description += [self.graph, self.name]
        return key_of(description)

    @property
    def has_former_key(self) -> bool:
        return False

    def settings(self) -> dict[str, Any]:
        """What the cell's file says of how it ran."""
        return {"seed": self.seed, "seconds": self.seconds, "threads": self.threads}

    def run(self) -> Record:
        problem = self.shared.method.posed(self.problem)
        with one_at_a_time:
            self.shared.method.prepare(problem)
            self._warm_up(problem)
            attempt = self._attempt(problem, self.seconds)
            if self.seconds is not None and attempt.compiling > _MOST_COMPILING * self.seconds:
                attempt = self._attempt(problem, self.seconds)
        answer = attempt.result
        return Record(
            best=recounted(problem, answer.assignment),
            evaluations=answer.evaluations,
            seconds=attempt.seconds,
            last_avg=answer.last_avg,
            details={"graph": self._about_graph(), "method": self.name, "settings": self.settings()},
        )

    def _about_graph(self) -> dict[str, Any]:
        return {"name": self.problem.name, "nodes": len(self.problem.labels)}

    def _warm_up(self, problem: Problem) -> None:
        """Call the method once off the clock, so that its imports and whatever it compiles are left out."""
        if self.seconds is None or self.shared.is_warm:
            return
        with contextlib.suppress(Exception, SystemExit):  # The run that counts will report the error.
            self._attempt(problem, min(self.seconds, LONGEST_WARM_UP))
            self.shared.is_warm = True

    def _attempt(self, problem: Problem, seconds: float | None) -> Timed[Answer]:
        work = partial(self.shared.method.answer, fresh_copy(problem), self.seed, seconds, self.threads)
        return timed(work, self.threads)


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyCell(MethodCell):
    """A policy's cell is known by the policy's weights, whatever the graph and its nodes are called."""

    @property
    def _method(self) -> PolicyMethod:
        assert isinstance(self.shared.method, PolicyMethod)
        return self.shared.method

    @property
    def reusable(self) -> bool:
        policy = self._method.policy
        has_stock_run = any(not policy.overrides("run", kind) for kind in POLICIES)
        return policy.is_weights_only and has_stock_run

    def choices(self) -> list[Any]:
        choices = [self.seed, self._method.arguments()]
        if self.seconds is not None:
            choices += [self.seconds, self.threads, self._method.options.length]
        return choices

    def weights(self) -> bytes:
        return self._method.policy.fingerprint

    @cached_property
    def key(self) -> str:
        return self._key_by_subject()

    @property
    def has_former_key(self) -> bool:
        return is_reduced(self.subject())

    def settings(self) -> dict[str, Any]:
        method = self._method
        arguments = method.arguments()
        if self.seconds is None:
            return arguments | {"seed": self.seed}
        return arguments | {method.policy.length_name: method.options.length} | super().settings()

    def _about_graph(self) -> dict[str, Any]:
        return self.subject().about()
