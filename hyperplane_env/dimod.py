"""`optimize` as a dimod sampler. It needs the extra `dimod`."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hyperplane_env.solver.request import Request, checked_request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.sources.load import load_graph
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError, require_count

try:
    import dimod
except ImportError as error:
    raise ImportError("HyperplaneSampler needs dimod: pip install dimod") from error

__all__ = ["HyperplaneSampler"]

_CLAIMS = ("bound", "bound_proved", "gap", "optimal", "status", "seconds")
_OF_NOTHING: tuple[Any, ...] = (math.inf, True, 0.0, True, "optimal", 0.0)  # the bound becomes the offset
_NO_CLAIM = {"bound": -math.inf, "bound_proved": False, "gap": math.inf, "optimal": False}
# These hand the model on unchanged.
_PASSING_ON = (dimod.StructureComposite, dimod.TrackingComposite, dimod.TruncateComposite)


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
        policy: Any = None,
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
        aims = {"time_limit": time_limit, "target": target, "prove": prove, "seed": seed, "threads": threads}
        return _sample(bqm, aims | {"policy": policy}, num_reads, initial_states, interrupt_function)

    def sample_cqm(self, cqm: dimod.ConstrainedQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Solve a constrained model.

        If nothing is feasible, the one sample is the nearest miss, so marked.
        """
        return self.sample(cqm, **parameters)

    def sample_poly(self, polynomial: dimod.BinaryPolynomial, **parameters: Any) -> dimod.SampleSet:
        """Solve a binary polynomial, with the parameters of `sample`."""
        return self.sample(polynomial, **parameters)

    def sample_dqm(self, dqm: dimod.DiscreteQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Solve a discrete quadratic model, with the parameters of `sample`."""
        return self.sample(dqm, **parameters)


def _sample(
    model: Any, aims: dict[str, Any], reads: int | None, states: Any, interrupt: Any
) -> dimod.SampleSet:
    starts = None if states is None else _starts(states, model)
    reads = max(len(starts or ()), 1) if reads is None else reads
    require_count("num_reads", reads)
    if interrupt is not None and not callable(interrupt):
        raise InputError(f"interrupt_function must be a function, not {interrupt!r}")
    seed = int(np.random.default_rng().integers(2**32)) if aims["seed"] is None else aims["seed"]
    request = checked_request(replace(Request(**aims), n_best=reads, seed=seed))

    def go_on() -> bool:
        with hosts_blas_threads():
            return not interrupt()

    rows = np.empty((1, 0), np.int8)
    labels = []
    info = dict(zip(_CLAIMS, _OF_NOTHING, strict=True))
    if len(model.variables):
        solver = Solver(problem := load_graph(model), request, starts)
        solution = solver.run(tick=interrupt and go_on)
        labels = list(problem.labels)
        found: list[Any] = [row for _, row in solution._found]
        rows = np.array(found or [solver.terms.nearest_miss()[0]])
        rows = np.array(rows.tolist()) if rows.dtype == object else rows
        info = {name: getattr(solution, name) for name in _CLAIMS}
    samples = _sample_set(model, rows[np.sort(np.arange(reads) % len(rows))], labels)
    feasible = getattr(samples.record, "is_feasible", np.ones(reads, bool))
    if not labels and not feasible.any():  # its constraints compare constants
        info |= {"bound": None, "bound_proved": False, "gap": None, "optimal": False, "status": "infeasible"}
    if info["bound"] is not None and feasible.any():  # in dimod's own rounding
        info["bound"] = min(info["bound"], samples.record.energy[feasible].min().item())
    if _model_may_have_changed():
        info |= _NO_CLAIM | {"status": info["status"].replace("optimal", "finished"), "child": dict(info)}
    samples.info.update(info)
    return samples


def _sample_set(model: Any, rows: np.ndarray, labels: list[Any]) -> dimod.SampleSet:
    if isinstance(model, dimod.BinaryQuadraticModel):
        return dimod.SampleSet.from_samples_bqm((rows, labels), model)
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return dimod.SampleSet.from_samples_cqm((rows, labels), model)
    numeric = "REAL" if rows.dtype.kind == "f" else "INTEGER"
    vartype = model.vartype if isinstance(model, dimod.BinaryPolynomial) else numeric
    return dimod.SampleSet.from_samples((rows, labels), vartype, model.energies((rows, labels)))


def _model_may_have_changed() -> bool:
    """Composites hand on a child's `info` as it is, so only the callers can tell whose model it speaks of."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        caller = frame.f_locals.get("self") if frame.f_code.co_varnames[:1] == ("self",) else None
        if isinstance(caller, dimod.Composite) and type(caller) not in _PASSING_ON:
            return True
    return False


def _starts(states: Any, model: Any) -> list[dict[Any, int]]:
    """Convert initial states to assignments. As in Ocean, those of the other vartype are converted."""
    try:
        rows, labels = dimod.as_samples(states)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_states must be samples, such as a list of dicts: {error}") from None
    binary = isinstance(model, dimod.BinaryQuadraticModel | dimod.BinaryPolynomial)
    if binary and any(np.isin(rows, pair).all() for pair in ((0, 1), (-1, 1))):
        rows = np.where(rows > 0, 1, min(model.vartype.value))
    return [dict(zip(labels, row, strict=True)) for row in rows.tolist()]
