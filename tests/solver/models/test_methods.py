"""Each search method and each bound by itself, where another would hide its faults."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from tiny_models import tiny

from hyperplane_env import load_graph
from hyperplane_env.kernels.bits.flips import BROKEN, ENERGY, Layout
from hyperplane_env.solver.engine.protocols import Job
from hyperplane_env.solver.family import Fixed
from hyperplane_env.solver.models.proof import branching
from hyperplane_env.solver.models.terms import ModelTerms
from hyperplane_env.sources.constraints import constrained


@pytest.mark.parametrize("seed", range(60))
def test_a_flip_state_keeps_its_figures_true(seed):
    binary = tiny(seed, 2000).solver_terms().instance.binary
    rng = np.random.default_rng(0)
    layout = Layout(binary)
    zeros = np.zeros(binary.size, np.uint8)
    state = layout.state_at(zeros)
    for bits in rng.integers(2, size=(5, binary.size), dtype=np.uint8):
        layout.move(state, bits)
        energy = binary.energy(bits)
        flipped = bits ^ np.eye(binary.size, dtype=np.uint8)
        assert state.figures[ENERGY] == pytest.approx(
            (energy - binary.energy(zeros)) / layout._unit, abs=1e-9
        )
        changes = [(binary.energy(other) - energy) / layout._unit for other in flipped]
        assert state.changes() == pytest.approx(changes, abs=1e-9)
        assert set(state.broken[: state.counts[BROKEN]]) == set(np.flatnonzero(binary.violations(bits)))


def test_each_method_solves_nearly_every_small_model():
    misses = {}
    tried = 0
    for seed in range(60):
        model = tiny(seed, 1000)
        values = model.values()
        if not values:
            continue
        terms = model.solver_terms()
        tried += 1
        for method in terms.instance.methods():
            method.prepare()
            jobs = (Job(4e5, method.settings[0], np.random.default_rng(turn)) for turn in range(4))
            scores = [
                terms.instance.score(point) for job in jobs for point in method.run(job) if point is not None
            ]
            best = max((score for score in scores if score is not None), default=None)
            missed = best is None or terms.value(best) != pytest.approx(values[0])
            misses[type(method).__name__] = misses.get(type(method).__name__, 0) + missed
    assert tried > 30 and len(misses) >= 2 and max(misses.values()) <= tried / 10


@pytest.mark.batches(6)
def test_relaxations_and_branching_alone_never_cut_off_the_optimum(batch, monkeypatch):
    monkeypatch.setattr(branching, "_DIVED", 0)
    for seed in range(5000 + 40 * batch, 5040 + 40 * batch):
        model = tiny(seed, 200)
        values = model.values()
        terms = model.solver_terms()
        prover = terms.instance.prover(terms.allowance)
        for tree, node in iter(prover.take, None):
            list(tree.solve(node))
            assert not values or terms.sign * (terms.bound(prover.bounds()[0]) - values[0]) >= -1e-12
        best = prover.best_above(-math.inf)
        if values:
            assert terms.value(best.score) == pytest.approx(values[0]) and terms.proves(
                best.score, prover.bounds()[0]
            )
        else:
            assert best is None and prover.bounds()[0] == -math.inf


@pytest.mark.parametrize("count", [3, 4])
def test_a_market_split_with_a_planted_answer_is_met(count):
    rng = np.random.default_rng(count)
    shares = rng.integers(100, size=(count, 10 * count))
    wanted = shares @ rng.integers(2, size=10 * count)
    equalities = LinearConstraint(shares, wanted, wanted)
    model = constrained(load_graph(np.zeros((shares.shape[1],) * 2), kind="qubo"), equalities)
    instance = ModelTerms(model, False, Fixed.none()).instance
    points = instance.methods()[-1].run(Job(2e8, 1.0, rng))
    assert (shares @ next(point for point in points if point is not None) == wanted).all()


def test_bits_that_pay_only_together_are_found_by_sequels():
    """Forty hedges, each of which gains 1 behind a barrier of 1000."""
    terms = {(bit,): 1000 for bit in range(80)} | {(bit, bit + 40): -2001 for bit in range(40)}
    model = constrained(load_graph(terms, kind="qubo"), (dict.fromkeys(range(80), 1), "<=", 78))
    instance = ModelTerms(model, False, Fixed.none()).instance
    jobs = (Job(2e6, 1.0, np.random.default_rng(seed)) for seed in range(6))
    assert max(instance.score(list(instance.methods()[0].run(job))[-1]) for job in jobs) == 39
