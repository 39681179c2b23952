"""The solver's built-in baselines as methods."""

from dataclasses import dataclass

from agents.studies.methods.method import Answer, Method
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.baselines.table import BASELINES


@dataclass(frozen=True)
class BaselineMethod(Method):
    name: str

    def check(self, problem: Problem, seconds: float | None) -> None:
        BASELINES[self.name].check(problem)

    def prepare(self, problem: Problem) -> None:
        BASELINES[self.name].load_kernels(problem)

    def answer(self, problem: Problem, seed: int, seconds: float | None, threads: int) -> Answer:
        return Answer(BASELINES[self.name](problem, seed=seed, seconds=seconds, threads=threads))
