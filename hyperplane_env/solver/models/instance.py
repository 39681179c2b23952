"""A model on bits as the engine sees it. A point is uint8 bits, and its score is minus its energy."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hyperplane_env.kernels.bits.binary import Binary
from hyperplane_env.kernels.bits.completion import Completion
from hyperplane_env.kernels.bits.constraints import Verifier
from hyperplane_env.kernels.bits.flips import Layout
from hyperplane_env.kernels.bits.repair import pass_work, repaired
from hyperplane_env.solver.engine.protocols import Candidate, Instance, Method, Presolved
from hyperplane_env.solver.models.listing import MOST_LISTED, Listing
from hyperplane_env.solver.models.parity import meeting_parities
from hyperplane_env.solver.models.proof.dive import every_energy
from hyperplane_env.solver.models.proof.prover import ModelProver
from hyperplane_env.solver.models.search.chains import ChainAnneal
from hyperplane_env.solver.models.search.exchange import Exchange, assignment_of
from hyperplane_env.solver.models.search.halves import Halves, sums_to_meet
from hyperplane_env.solver.models.search.independent import EdgeWeighting, is_independent_set
from hyperplane_env.solver.models.search.penalties import VertexPenalties
from hyperplane_env.solver.models.search.tabu import Tabu
from hyperplane_env.solver.models.search.tours import Tours, line_of
from hyperplane_env.solver.models.slacks import SlacklessVerifier, Slacks
from hyperplane_env.support.steps import Work

_FIRST_REPAIR = 20  # passes over the model that the first point's repair may take
_MOST_UNINTERRUPTED = 5e7  # work, or some 0.05 s, on the one point that every time limit waits for
_TRIED_MOVES = 2000  # moves tried, at most, in listing the neighbours of one point


class _Miss(NamedTuple):
    amount: float
    point: np.ndarray


class Bits(Instance):
    def __init__(
        self,
        binary: Binary,
        canonical: Callable[[np.ndarray], np.ndarray] | None = None,
        verifier: Verifier | None = None,
        on_miss: Callable[[np.ndarray], object] | None = None,
        completion: Completion | None = None,
    ) -> None:
        """`verifier` is needed if `binary` has widened constraints. `on_miss` hears of each nearer miss."""
        self.binary = binary
        self._canonical = canonical
        self.verifier = verifier
        self._on_miss = on_miss
        self.completion = completion
        self.bound = -binary.energy_range.least
        self.pass_work = pass_work(binary)
        self._miss = _Miss(math.inf, np.zeros(binary.size, np.uint8))

    @property
    def nearest_miss(self) -> np.ndarray:
        """The scored infeasible point that misses its constraints by the least."""
        return self._miss.point

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.binary)

    def score(self, point: np.ndarray) -> int | None:
        missed = float(self.binary.violations(point).sum())
        if not missed and not (self.verifier and self.verifier.rejects(point)):
            return -self.binary.energy(point)
        if missed < self._miss.amount:
            self._miss = _Miss(missed, point)
            if self._on_miss:
                self._on_miss(point)
        return None

    def canonical(self, point: np.ndarray) -> np.ndarray:
        return self._canonical(point) if self._canonical else point

    def improved(self, point: np.ndarray) -> np.ndarray:
        return self.completion.improved(point) if self.completion else point

    def specialists(self) -> list[Method]:
        """Methods for a special kind of model, which serve it better than the general ones."""
        binary = self.binary
        grid = assignment_of(binary)
        if grid is not None:
            line = line_of(binary, grid)
            if line is None:
                return [Exchange(binary, grid)]
            return [Tours(binary, line), Exchange(binary, grid)]
        if is_independent_set(binary):
            weighting = EdgeWeighting(binary)
            return [weighting, VertexPenalties(weighting.around)]
        return []

    def methods(self) -> list[Method]:
        if not self.binary.size:
            return []
        specialists = self.specialists()
        if specialists:
            return specialists
        methods = [ChainAnneal(self.layout), Tabu(self.layout)]
        sums = sums_to_meet(self.binary)
        if sums is not None:
            methods.append(Halves(self.binary, sums))
        return [method for method in methods if method.least_work < math.inf]

    def first_points(self) -> Iterator[np.ndarray]:
        zeros = np.zeros(self.binary.size, np.uint8)
        work = _FIRST_REPAIR * self.pass_work
        if self.binary.violations(zeros).any():
            if work > _MOST_UNINTERRUPTED:
                yield repaired(self.layout, zeros, _MOST_UNINTERRUPTED)
            yield repaired(self.layout, zeros, work)
        else:
            yield zeros
        start = meeting_parities(self.binary)
        if start is not None:
            yield repaired(self.layout, start, work)

    def best_points(self, count: int) -> list[Candidate] | None:
        if self.binary.size > MOST_LISTED:  # the energies of all points then take more than 64 MiB
            return None
        best = list[Candidate]()
        codes = every_energy(self.binary)
        places = np.arange(self.binary.size)
        for code in codes.tolist():
            point = (code >> places & 1).astype(np.uint8)
            if np.array_equal(point, self.canonical(point)):
                score = self.score(point)
                if score is not None:
                    best.append(Candidate(score, point))
            if len(best) == count:
                break
        return best

    def neighbours(self, of: Candidate, count: int, above: float) -> Iterator[Candidate]:
        """The cheapest single flips, each with the repair that it needs."""
        changes = self.layout.state_at(of.point).changes()
        for bit in np.argsort(changes, kind="stable")[: min(2 * count, _TRIED_MOVES)].tolist():
            start = of.point.copy()
            start[bit] ^= 1
            point = repaired(self.layout, start, self.pass_work, keeping=bit)
            score = self.score(point)
            if score is not None and score > above:
                yield Candidate(score, self.canonical(point))

    def presolve(self) -> Work[Presolved]:
        yield
        slacks = Slacks(self.binary)
        return _WithoutSlacks(self, slacks) if slacks.groups and not self.completion else Presolved(self)

    def prover(self, allowance: float) -> ModelProver:
        return ModelProver(self.binary, int(allowance), self.verifier, self.completion)


class DistinctBits(Bits):
    """For a list of several solutions, in which each assignment of the user's variables must be one point.

    A point stands for its `settled` form, whose other bits are the best that go with that assignment.
    """

    def __init__(
        self, plain: Bits, settled: Callable[[np.ndarray], np.ndarray], listing: Listing | None
    ) -> None:
        super().__init__(plain.binary, verifier=plain.verifier, completion=plain.completion)
        self.bound = plain.bound
        self._plain = plain
        self._listing = listing
        self._all_listed = False
        # A point is first scored and then made canonical, by any of the threads.
        self._settled = lru_cache(maxsize=64)(lambda key: settled(np.frombuffer(key, np.uint8).copy()))

    def canonical(self, point: np.ndarray) -> np.ndarray:
        return self._settled(point.astype(np.uint8, copy=False).tobytes())

    def score(self, point: np.ndarray) -> int | None:
        return self._plain.score(self.canonical(point))

    def best_points(self, count: int) -> list[Candidate] | None:
        best = self._listing.best(count) if self._listing else None
        self._all_listed = best is not None
        return best

    def neighbours(self, of: Candidate, count: int, above: float) -> Iterator[Candidate]:
        if self._all_listed:
            return
        for _, point in self._plain.neighbours(of, count, above):
            score = self.score(point)
            if score is not None:
                yield Candidate(score, self.canonical(point))


class _WithoutSlacks(Presolved):
    def __init__(self, original: Bits, slacks: Slacks) -> None:
        verifier = SlacklessVerifier(original.verifier, slacks) if original.verifier else None
        bits = Bits(
            slacks.reduced(), verifier=verifier, on_miss=lambda miss: original.score(slacks.expand(miss))
        )
        super().__init__(bits)
        self._slacks = slacks

    def restrict(self, point: np.ndarray) -> np.ndarray:
        return point[self._slacks.kept]

    def expand(self, point: np.ndarray) -> np.ndarray:
        return self._slacks.expand(point)
