"""Each search method and each bound by itself, where another would hide its faults."""

import math

import numpy as np
import pytest
from tiny_models import tiny

from hyperplane_env.engine.protocols import Job
from hyperplane_env.families.models.proof import branching
from hyperplane_env.families.models.search.walk import BROKEN, ENERGY, Layout


@pytest.mark.parametrize("seed", range(60))
def test_a_walk_keeps_its_figures_true(seed):
    binary, rng = tiny(seed, 2000).solver_terms().instance.binary, np.random.default_rng(0)
    layout, zeros = Layout(binary), np.zeros(binary.size, np.uint8)
    walk = layout.walk(zeros)
    for bits in rng.integers(2, size=(5, binary.size), dtype=np.uint8):
        layout.move(walk, bits)
        energy, flipped = binary.energy(bits), bits ^ np.eye(binary.size, dtype=np.uint8)
        assert walk.figures[ENERGY] == pytest.approx((energy - binary.energy(zeros)) / layout._unit, abs=1e-9)
        changes = [(binary.energy(other) - energy) / layout._unit for other in flipped]
        assert walk.changes() == pytest.approx(changes, abs=1e-9)
        assert set(walk.broken[: walk.counts[BROKEN]]) == set(np.flatnonzero(binary.violations(bits)))


def test_each_method_solves_nearly_every_small_model():
    misses, tried = {}, 0
    for seed in range(60):
        if not (values := (model := tiny(seed, 1000)).values()):
            continue
        terms, tried = model.solver_terms(), tried + 1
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


@pytest.mark.parametrize("batch", range(3))
def test_relaxations_and_branching_alone_never_cut_off_the_optimum(batch, monkeypatch):
    monkeypatch.setattr(branching, "_DIVED", 0)
    for seed in range(5000 + 80 * batch, 5080 + 80 * batch):
        values = (model := tiny(seed, 200)).values()
        terms = model.solver_terms()
        prover = terms.instance.prover(terms.allowance)
        while taken := prover.take():
            tree, node = taken
            list(tree.solve(node))
            assert not values or terms.sign * (terms.bound(prover.bounds()[0]) - values[0]) >= -1e-12
        best = prover.best_above(-math.inf)
        if values:
            assert terms.value(best.score) == pytest.approx(values[0]) and terms.proves(
                best.score, prover.bounds()[0]
            )
        else:
            assert best is None and prover.bounds()[0] == -math.inf
