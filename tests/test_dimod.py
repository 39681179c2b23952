"""dimod's sampler interface, alone and under Ocean's composites."""

import itertools
import unittest

import dimod
import numpy as np
import pytest
from dwave.preprocessing import ClipComposite, FixVariablesComposite, ScaleComposite

from hyperplane_env.dimod import HyperplaneSampler


@dimod.testing.load_sampler_bqm_tests(HyperplaneSampler)
class TestTheSamplerInterface(unittest.TestCase):
    def test_reads_are_the_best_distinct_states_with_a_bound(self):
        sampler = HyperplaneSampler()
        dimod.testing.assert_sampler_api(sampler)
        model = dimod.generators.uniform(8, "SPIN", low=-1, seed=1)
        samples = sampler.sample(model, time_limit=1, num_reads=5)
        exact = dimod.ExactSolver().sample(model)
        assert samples.record.energy == pytest.approx(np.sort(exact.record.energy)[:5])
        assert samples.info["optimal"] and samples.info["bound"] == pytest.approx(exact.first.energy)
        assert len(sampler.sample_qubo({("a", "a"): -1}, num_reads=7)) == 7

    def test_seeds_initial_states_and_other_samplers_keywords(self):
        sampler = HyperplaneSampler()
        model = dimod.generators.ran_r(1, 70, seed=1)
        first = sampler.sample(model, seed=4)
        assert first.first.sample == sampler.sample(model, seed=4).first.sample
        with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning):
            again = sampler.sample(
                model,
                initial_states=first.change_vartype("BINARY", inplace=False),
                time_limit=0,
                num_sweeps=9,
            )
        assert again.first.energy == first.first.energy > first.info["bound"]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_bound_is_never_above_dimod_s_own_energy(dtype):
    for seed in range(30):
        model = dimod.BQM(dimod.generators.uniform(8, "BINARY", low=-1, high=1, seed=seed), dtype=dtype)
        samples = HyperplaneSampler().sample(model, seed=0)
        assert samples.info["optimal"] and samples.info["bound"] <= samples.first.energy


@pytest.mark.parametrize(
    ("composite", "options"),
    [
        (ScaleComposite, {"scalar": 0.1}),
        (ClipComposite, {"lower_bound": -0.2, "upper_bound": 0.2}),
        (FixVariablesComposite, {"fixed_variables": {0: 1, 1: -1}}),
    ],
)
def test_claims_about_another_model_are_set_apart(composite, options):
    model = dimod.generators.uniform(8, "SPIN", low=-1, seed=1)
    sampler = dimod.TrackingComposite(composite(HyperplaneSampler()))
    for info in (
        sampler.sample(model, **options).info,
        sampler.sample_ising(*model.to_ising()[:2], **options).info,
    ):
        assert info["bound"] <= dimod.ExactSolver().sample(model).first.energy and info["child"]["optimal"]
        assert not info["optimal"] and not info["bound_proved"] and info["status"] != "optimal"


def test_a_composite_that_passes_the_model_on_keeps_the_claims():
    model = dimod.generators.uniform(8, "SPIN", low=-1, seed=1)
    samples = dimod.TrackingComposite(HyperplaneSampler()).sample(model)
    assert samples.info["optimal"] and samples.info["bound"] == pytest.approx(samples.first.energy)


def test_an_empty_model_has_every_entry():
    empty, other = (HyperplaneSampler().sample(dimod.BQM(h, {}, 2, "SPIN")).info for h in ({}, {"a": 0}))
    assert empty | {"seconds": other["seconds"]} == other and empty["seconds"] == 0


@pytest.mark.parametrize("options", [{"time_limit": 600}, {"prove": True}])
def test_interrupt_function(options):
    calls = itertools.count()
    model = dimod.generators.ran_r(1, 200, seed=1)
    samples = HyperplaneSampler().sample(model, interrupt_function=lambda: next(calls) > 3, **options)
    assert samples.info["status"] == "interrupted" and next(calls) == 5


def test_hybrid_s_race_stops_it():
    # Importing it creates D-Wave's cache folders. At collection, parallel workers would race to do that.
    import hybrid

    class Endless(hybrid.Runnable):
        stopped = False

        def next(self, state, **_):
            samples = HyperplaneSampler().sample(
                state.problem, time_limit=600, interrupt_function=lambda: self.stopped
            )
            return state.updated(samples=samples)

        def halt(self):
            self.stopped = True

    race = hybrid.Race(Endless(), hybrid.TabuProblemSampler(timeout=50))
    ours, _ = race.run(hybrid.State.from_problem(dimod.generators.ran_r(1, 200, seed=1))).result()
    assert ours.samples.info["status"] == "interrupted"
