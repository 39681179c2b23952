import types

import pytest

from hyperplane_env.kernels import loading
from hyperplane_env.solver.engine import clock


def test_the_clock_stands_still_while_kernels_compile(monkeypatch):
    now = [0.0]
    stopwatch = loading._Stopwatch()
    for module in (clock, loading):
        monkeypatch.setattr(module, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(clock, "STOPWATCH", stopwatch)
    own = clock.Clock(10)
    now[0] += 1
    stopwatch.start()
    now[0] += 0.5  # loading from the cache
    stopwatch.stop()
    stopwatch.start()
    stopwatch.note_compiling()
    now[0] += 30
    assert (own.seconds, own.work_seconds) == pytest.approx((1.4, 1))
