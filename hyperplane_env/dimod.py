"""`optimize` as a dimod sampler. It needs the extra `dimod`."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hyperplane_env.solver.request import Request, check_request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.sources.load import load_graph
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError, require_count
from hyperplane_env.support.options import completed

try:
    import dimod
except ImportError as error:
    raise ImportError("HyperplaneSampler needs dimod: pip install dimod") from error

__all__ = ["HyperplaneSampler"]

_CLAIMS = ("bound", "bound_proved", "gap", "optimal", "status", "seconds")
_NO_CLAIM = {"bound": -math.inf, "bound_proved": False, "gap": math.inf, "optimal": False}
_PASSING_ON = (
    dimod.StructureComposite,
    dimod.TrackingComposite,
    dimod.TruncateComposite,
)  # the model unchanged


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
        interrupt_function: Callable[[], bool] | None = None,
        **others: Any,
    ) -> dimod.SampleSet:
        """Minimise a model's energy. The sample set's `info` has `bound`, `bound_proved`, `optimal` and more.

        Under a composite that may have changed the model, those claim nothing, and `info["child"]` has what
        holds for the model that this sampler was given.

        Args:
            num_reads: How many samples to return: by default one, or one for each initial state. If the model
                has fewer states than that, they are repeated.
            initial_states: Anything that `dimod.as_samples` takes. The best sample is never worse.
            seed: None takes a fresh one, as in Ocean.
            interrupt_function: Called several times a second; returning True stops the work.

        The others are as in `optimize`. Another sampler's keywords are ignored, with dimod's usual warning.
        """
        self.remove_unknown_kwargs(**others)
        starts = None if initial_states is None else _starts(initial_states, bqm)
        reads = max(len(starts or ()), 1) if num_reads is None else num_reads
        require_count("num_reads", reads)
        if interrupt_function is not None and not callable(interrupt_function):
            raise InputError(f"interrupt_function must be a function, not {interrupt_function!r}")
        seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed
        aims = {"time_limit": time_limit, "target": target, "prove": prove, "seed": seed, "threads": threads}
        check_request(request := completed(Request, aims | {"n_best": reads}))

        def go_on() -> bool:
            with hosts_blas_threads():
                return not (interrupt_function and interrupt_function())

        if bqm.num_variables:
            solution = Solver(load_graph(bqm), request, starts).run(
                tick=go_on if interrupt_function else None
            )
            rows, info = (
                np.array([row for _, row in solution._found]),
                {name: getattr(solution, name) for name in _CLAIMS},
            )
        else:
            rows, info = (
                np.empty((1, 0)),
                dict(zip(_CLAIMS, (float(bqm.offset), True, 0.0, True, "optimal", 0.0), strict=True)),
            )
        rows = rows[np.sort(np.arange(reads) % len(rows))]
        samples = dimod.SampleSet.from_samples_bqm((rows, list(bqm.variables)), bqm)
        energy = samples.record.energy.min().item()  # in dimod's own rounding
        info["bound"] = min(info["bound"], energy)
        if _model_may_have_changed():
            info |= _NO_CLAIM | {"status": info["status"].replace("optimal", "finished"), "child": dict(info)}
        samples.info.update(info)
        return samples


def _model_may_have_changed() -> bool:
    """Composites hand on a child's `info` as it is, so only the callers can tell whose model it speaks of."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        caller = frame.f_locals.get("self") if frame.f_code.co_varnames[:1] == ("self",) else None
        if isinstance(caller, dimod.Composite) and type(caller) not in _PASSING_ON:
            return True
    return False


def _starts(states: Any, bqm: dimod.BinaryQuadraticModel) -> list[dict[Any, int]]:
    """As in Ocean, states of the other vartype are converted."""
    try:
        rows, labels = dimod.as_samples(states)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_states must be samples, such as a list of dicts: {error}") from None
    if any(np.isin(rows, pair).all() for pair in ((0, 1), (-1, 1))):
        rows = np.where(rows > 0, 1, min(bqm.vartype.value))
    return [dict(zip(labels, row, strict=True)) for row in rows.tolist()]
