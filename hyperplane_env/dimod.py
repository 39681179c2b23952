"""`optimize` as a dimod sampler. It needs the extra `dimod`."""

import inspect
from typing import Any

import numpy as np

from hyperplane_env.solver.api import optimize
from hyperplane_env.support.errors import InputError, require_count

try:
    import dimod
except ImportError as error:
    raise ImportError("HyperplaneSampler needs dimod: pip install dimod") from error

__all__ = ["HyperplaneSampler"]


class HyperplaneSampler(dimod.Sampler):
    """A drop-in for Ocean's samplers. Its samples are the best distinct ones found, not independent draws."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        own = inspect.signature(self.sample).parameters.values()
        return {parameter.name: [] for parameter in own if parameter.kind is parameter.KEYWORD_ONLY}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        time_limit: float | None = None,
        num_reads: int | None = None,
        initial_states: Any = None,
        seed: int | None = None,
        target: float | None = None,
        prove: bool = False,
        threads: int | None = None,
        **others: Any,
    ) -> dimod.SampleSet:
        """Minimise a model's energy. The sample set's `info` has `bound`, `bound_proved`, `optimal` and more.

        Args:
            num_reads: How many samples to return: by default one, or one for each initial state. If the model
                has fewer states than that, they are repeated.
            initial_states: Anything that `dimod.as_samples` takes. The best sample is never worse.
            seed: None takes a fresh one, as in Ocean.

        The others are as in `optimize`. Another sampler's keywords are ignored, with dimod's usual warning.
        """
        self.remove_unknown_kwargs(**others)
        starts = None if initial_states is None else _starts(initial_states, bqm)
        reads = max(len(starts or ()), 1) if num_reads is None else num_reads
        require_count("num_reads", reads)
        if not bqm.num_variables:
            info = {
                "bound": float(bqm.offset),
                "bound_proved": True,
                "gap": 0.0,
                "optimal": True,
                "status": "optimal",
            }
            return dimod.SampleSet.from_samples_bqm((np.empty((reads, 0)), []), bqm, info=info)
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed
        solution = optimize(
            bqm,
            time_limit=time_limit,
            target=target,
            prove=prove,
            start=starts,
            n_best=reads,
            seed=seed,
            threads=threads,
        )
        rows = np.array([list(assignment.values()) for _, assignment in solution.alternatives], np.int8)
        info = {
            name: getattr(solution, name)
            for name in ("bound", "bound_proved", "gap", "optimal", "status", "seconds")
        }
        samples = rows[np.sort(np.arange(reads) % len(rows))], list(solution.assignment)
        return dimod.SampleSet.from_samples_bqm(samples, bqm, info=info)


def _starts(states: Any, bqm: dimod.BinaryQuadraticModel) -> list[dict[Any, int]]:
    """As in Ocean, states of the other vartype are converted."""
    try:
        rows, labels = dimod.as_samples(states)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_states must be samples, such as a list of dicts: {error}") from None
    if any(np.isin(rows, pair).all() for pair in ((0, 1), (-1, 1))):
        rows = np.where(rows > 0, 1, min(bqm.vartype.value))
    return [dict(zip(labels, row, strict=True)) for row in rows.tolist()]
