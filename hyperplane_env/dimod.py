"""`optimize` as a dimod sampler. It needs the extra `dimod`."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hyperplane_env.solver.request import Request, checked_request
from hyperplane_env.solver.solution import Solution, ranked_arrays
from hyperplane_env.solver.solver import Solver
from hyperplane_env.sources.load import load_graph
from hyperplane_env.support.blas import hosts_blas_threads
from hyperplane_env.support.errors import InputError, require_count

try:
    import dimod
except ImportError as error:
    raise ImportError("HyperplaneSampler needs dimod: pip install dimod") from error

__all__ = ["HyperplaneSampler"]

# A sample set's `info` for a model without variables. The bound is then lowered to the model's offset.
_EMPTY_MODEL_INFO = {
    "bound": math.inf,
    "bound_proved": True,
    "gap": 0.0,
    "optimal": True,
    "status": "optimal",
    "seconds": 0.0,
}
_INFO_KEYS = tuple(_EMPTY_MODEL_INFO)  # each is also an attribute of a `Solution`
_NO_CLAIM = {"bound": -math.inf, "bound_proved": False, "gap": math.inf, "optimal": False}
_INFEASIBLE = {"bound": None, "bound_proved": False, "gap": None, "optimal": False, "status": "infeasible"}
# The composites that hand a model on to their child unchanged.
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
        starts = None if initial_states is None else _starts(initial_states, bqm)
        if num_reads is None:
            num_reads = len(starts) if starts else 1
        require_count("num_reads", num_reads)
        if interrupt_function is not None and not callable(interrupt_function):
            raise InputError(f"interrupt_function must be a function, not {interrupt_function!r}")
        if seed is None:
            seed = int(np.random.default_rng().integers(2**32))
        request = Request(
            time_limit=time_limit,
            target=target,
            prove=prove,
            n_best=num_reads,
            policy=policy,
            seed=seed,
            threads=threads,
        )
        return _sample(bqm, checked_request(request), starts, interrupt_function)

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


def _sample(model: Any, request: Request, starts: Any, interrupt: Any) -> dimod.SampleSet:
    def go_on() -> bool:
        with hosts_blas_threads():
            return not interrupt()

    if len(model.variables):
        problem = load_graph(model)
        solver = Solver(problem, request, starts)
        solution = solver.run(tick=None if interrupt is None else go_on)
        labels = list(problem.labels)
        rows = _sample_rows(solver, solution)
        info = {name: getattr(solution, name) for name in _INFO_KEYS}
    else:
        labels = []
        rows = np.empty((1, 0), np.int8)
        info = dict(_EMPTY_MODEL_INFO)
    reads = request.n_best
    repeated = np.sort(np.arange(reads) % len(rows))
    samples = _sample_set(model, rows[repeated], labels)
    feasible = getattr(samples.record, "is_feasible", np.ones(reads, bool))
    if not labels and not feasible.any():  # a constraint that compares two constants does not hold
        info |= _INFEASIBLE
    if info["bound"] is not None and feasible.any():  # the bound must also hold in dimod's own rounding
        info["bound"] = min(info["bound"], samples.record.energy[feasible].min().item())
    if _model_may_have_changed():
        status = "finished" if info["status"] == "optimal" else info["status"]
        info = info | _NO_CLAIM | {"status": status, "child": info}
    samples.info.update(info)
    return samples


def _sample_rows(solver: Solver, solution: Solution) -> np.ndarray:
    """A matrix with a row for each assignment that was found, or for the nearest miss if none is feasible."""
    if solution.feasible:
        rows = np.array([array for _, array in ranked_arrays(solution)])
    else:
        nearest, _ = solver.terms.nearest_miss()
        rows = np.array([nearest])
    # The values of a model with both integer and real variables are Python objects.
    return np.array(rows.tolist()) if rows.dtype == object else rows


def _sample_set(model: Any, rows: np.ndarray, labels: list[Any]) -> dimod.SampleSet:
    if isinstance(model, dimod.BinaryQuadraticModel):
        return dimod.SampleSet.from_samples_bqm((rows, labels), model)
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return dimod.SampleSet.from_samples_cqm((rows, labels), model)
    numeric = "REAL" if rows.dtype.kind == "f" else "INTEGER"
    vartype = model.vartype if isinstance(model, dimod.BinaryPolynomial) else numeric
    return dimod.SampleSet.from_samples((rows, labels), vartype, model.energies((rows, labels)))


def _model_may_have_changed() -> bool:
    """Whether the sampler was called by a composite that may have changed the user's model.

    Composites hand on a child's `info` as it is, so only the call stack can tell whose model it speaks of.
    """
    frame = inspect.currentframe()
    while frame:
        is_method = frame.f_code.co_varnames[:1] == ("self",)
        caller = frame.f_locals.get("self") if is_method else None
        if isinstance(caller, dimod.Composite) and type(caller) not in _PASSING_ON:
            return True
        frame = frame.f_back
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
