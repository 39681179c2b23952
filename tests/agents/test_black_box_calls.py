"""What a black box's calls cost, and what is reported of them."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from agents import resume, solve
from agents.rounding import tracking
from agents.rounding.subjects import boxes as box_subjects
from hyperplane_env import BlackBox, InputWarning
from hyperplane_env.envs.rounding.tasks import boxes

VECTORS = np.random.default_rng(0).standard_normal((40, 6))


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("algo", ["cma", "ppo"])
@pytest.mark.parametrize("seconds", [20, 700])
def test_seconds_cover_every_call(monkeypatch, algo, vectorized, seconds):
    """Only the objective moves this clock, by a second for each assignment."""
    seen = []
    for module in (boxes, box_subjects, tracking):
        monkeypatch.setattr(
            module, "time", SimpleNamespace(perf_counter=lambda: len(seen), monotonic=time.monotonic)
        )

    def total(spins):
        seen.extend(np.atleast_2d(spins).sum(axis=1))
        return spins.sum(axis=-1)

    result = solve(BlackBox(total, VECTORS, vectorized=vectorized, cache=False), algo, seconds=seconds)
    assert seconds <= len(seen) <= seconds + 1 and result.objective == min(seen) == result.assignment.sum()


def test_a_repeated_assignment_costs_no_call_unless_the_cache_is_off():
    calls = []
    curves = []
    for cache in (True, False):
        seen = []
        calls.append(seen)
        box = BlackBox(lambda x, seen=seen: seen.extend(map(bytes, x)) or x.sum(axis=1), VECTORS, cache=cache)
        curves.append(solve(box, "cma", evaluations=2000).curve)
    assert len(calls[0]) == len(set(calls[0])) == len(set(calls[1])) < 0.9 * len(calls[1])
    assert np.array_equal(*curves)


@pytest.mark.parametrize("budget", [{"evaluations": 300}, {"steps": 2, "n_envs": 16}])
@pytest.mark.parametrize("scale", [0.01, -1])
def test_resuming_under_another_objective_reports_its_value(budget, scale):
    solve(BlackBox(lambda x: x.sum(axis=1) + 100, VECTORS, maximize=True), "cma", out="run", **budget)
    other = BlackBox(lambda x: scale * x.sum(axis=1), VECTORS, maximize=True)
    with pytest.warns(InputWarning, match="another value"):
        result = resume("run", other, **{name: 2 * size for name, size in budget.items() if name != "n_envs"})
    assert result.objective == scale * result.assignment.sum()
