import shutil
from pathlib import Path

from helpers import ROOT, python

from hyperplane_env.kernels import jit

KERNEL = """
import numpy as np
from hyperplane_env.kernels import lanes
from hyperplane_env.kernels.jit import kernel

@kernel
def doubled(x):
    lanes.store(x, 0, lanes.add(lanes.load(x, 0, 4), lanes.load(x, 0, 4)))

doubled(x := np.full(4, 3))
print(x[0], len(doubled.stats.cache_hits))
"""


def test_a_damaged_or_stale_cache_only_costs_a_recompilation(monkeypatch):
    shutil.copytree(ROOT / "hyperplane_env", "hyperplane_env", ignore=shutil.ignore_patterns("*.nb?"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", "compiled")
    Path("program.py").write_text(KERNEL)

    def run(*options):
        done = python(*options, "program.py")
        assert not done.returncode, done.stderr
        return done.stdout.split()

    assert [run(), run()] == [["6", "0"], ["6", "1"]]
    (cached,) = Path("compiled").rglob("*.nbc")
    sound = cached.read_bytes()
    for damaged in (b"", sound[:500] + b"?" * 9 + sound[509:]):
        cached.write_bytes(damaged)
        assert run() == ["6", "0"]

    source = Path("hyperplane_env/kernels/lanes.py")
    source.write_text(source.read_text().replace("self.ir.add(left, right)", "self.ir.mul(left, right)"))
    failing = "import os, runpy; os.replace = lambda *_: os.rmdir('')\n"
    failing += "runpy.run_path('program.py', {}, '__main__')"
    assert run("-c", failing) == ["9", "0"]  # the write fails, so the old code stays on disk
    assert [run(), run()] == [["9", "0"], ["9", "1"]]


def test_kernels_compile_where_nothing_can_be_cached():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # it has no file, so Numba finds no cache folder
    assert jit.kernel(scope["double"])(21) == 42
