"""Filling the kernels' cache ahead of time, as for a container image."""

from typing import Any

import numpy as np

from hyperplane_env.families.table import FAMILIES
from hyperplane_env.mdp.chains import Chains
from hyperplane_env.mdp.embedding import EMBEDDINGS, LIFT
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.support.options import completed
from hyperplane_env.support.progress import Watch

# With a limit, every method has had a job and the prover has branched. Fixed work bounds in another way, and
# a list of several solutions is filled by yet other kernels.
_REQUESTS: tuple[dict[str, Any], ...] = ({"time_limit": 0.4}, {}, {"time_limit": 0.01, "n_best": 2})
_EFFORT = 0.01  # of the fixed work


def compile_kernels(watch: Watch) -> None:
    samples = [
        (family, problem) for family in dict.fromkeys(FAMILIES.values()) for problem in family.samples()
    ]
    for at, (family, problem) in enumerate(samples):
        watch("Solving small problems", at / len(samples), None)
        for request in _REQUESTS:
            solver = Solver(problem, completed(Request, request), effort=_EFFORT)
            solver.run()
            if solver.interruption:
                raise solver.interruption
        relaxed = (task := family.task(problem)).relax(None)
        for sweeps, embedding in enumerate(EMBEDDINGS):
            chains = Chains(1, task, embedding, relaxed, sweeps * task.polishes, LIFT, "cpu", "difference")
            chains.reset(chains.uniform(np.random.default_rng(0), 1))
