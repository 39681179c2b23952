import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Idle threads of torch and OpenBLAS spin by default, which starves the tests that run beside them.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    """No test reaches past loopback, or writes to the checkout or the user's cache."""
    if "HYPERPLANE_DATA_DIR" in os.environ:
        monkeypatch.setenv("HYPERPLANE_DATA_DIR", str(DATA))
    monkeypatch.setenv("HYPERPLANE_GSET_URL", "http://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[:2])))
    monkeypatch.chdir(tmp_path)


DATA = Path(os.environ.get("HYPERPLANE_DATA_DIR", "missing")).resolve()


@pytest.fixture
def data():
    if not (DATA / "gset").is_dir():
        pytest.skip("needs the benchmark files; set HYPERPLANE_DATA_DIR")
    return DATA


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the slow tests, and every batch")


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("batches"):
        metafunc.parametrize("batch", range(marker.args[0] if metafunc.config.option.all else 1))


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.option.all:
        pytest.skip("slow; make test-all runs it")


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of day, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
