"""Containers, Windows and other processors."""

import os
import tempfile
from pathlib import Path

import pytest
from helpers import ROOT, python

from hyperplane_env import InputError
from hyperplane_env.kernels.lanes import has_mask_registers
from hyperplane_env.support import container, files, limits, threads
from hyperplane_env.support.errors import WorkError

V2 = "0::/outer/inner\n"
V1 = "4:memory:/outer\n3:cpu,cpuacct:/outer\n1:name=systemd:/\n"


@pytest.mark.parametrize(
    ("membership", "written", "cores", "memory"),
    [
        (V2, {"cpu.max": "150000 100000", "memory.max": "2000"}, 1.5, 2000),
        (
            V2,
            {
                "outer/cpu.max": "50000 100000",
                "outer/inner/cpu.max": "max 100000",
                "outer/inner/memory.max": "9",
            },
            0.5,
            9,
        ),
        (
            V1,
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "7",
            },
            1,
            7,
        ),
        (
            V1,
            {"cpu,cpuacct/outer/cpu.cfs_quota_us": "-1", "cpu,cpuacct/outer/cpu.cfs_period_us": "100000"},
            None,
            None,
        ),
        (
            V1,
            {
                "cpu,cpuacct/outer/cpu.cfs_quota_us": "3",
                "cpu,cpuacct/outer/cpu.cfs_period_us": "4",
                "memory/outer/memory.limit_in_bytes": "8",
            },
            0.75,
            8,
        ),
        ("", {"memory.max": "max"}, None, None),
    ],
)
def test_container_limits(monkeypatch, membership, written, cores, memory):
    for name, text in written.items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        Path("groups", name).write_text(text + "\n")
    Path("membership").write_text(membership)
    monkeypatch.setattr(container, "_ROOT", Path("groups"))
    monkeypatch.setattr(container, "_MEMBERSHIP", Path("membership"))
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", 64)
    assert threads._cores.__wrapped__() == (-(-cores // 1) if cores else 64)
    assert limits.machine_memory.__wrapped__() == (
        memory or os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    )


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_refused_rename_is_tried_again_but_not_for_ever(monkeypatch, refusals):
    left = iter(range(refusals))
    replace = os.replace

    def busy(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    Path("file").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", busy)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    if refusals > 10:
        with pytest.raises(WorkError, match="Access is denied"):
            files.write_atomically(Path(), {"file": b"new"})
    else:
        files.write_atomically(Path(), {"file": b"new"})
    assert [path.read_bytes() for path in Path().iterdir()] == [b"old" if refusals > 10 else b"new"]


def test_an_unwritable_folder_is_refused_at_the_first_try(monkeypatch):
    """On Windows, tempfile takes a refusal for a name that is in use, and tries billions of others."""
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Access is denied"):
        patch.setattr(Path, "open", refuse)
        patch.delattr(tempfile, "_mkstemp_inner")
        files.make_writable_folder(Path("folder"))
    sources = [path for package in ("agents", "hyperplane_env") for path in (ROOT / package).rglob("*.py")]
    assert len(tries) == 1 and not [path for path in sources if "import tempfile" in path.read_text()]


@pytest.mark.skipif(not has_mask_registers(), reason="needs AVX-512; without it the other tests cover this")
def test_the_kernels_with_avx2_alone(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "haswell")
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "+avx2,+fma,+bmi2,+popcnt")
    tests = [next(ROOT.glob(f"tests/**/test_{name}.py")) for name in ("sweeps", "followers", "rounding")]
    tests += [f"{ROOT}/tests/solver/parts/test_parts.py::test_planted_structure_is_found"]
    tests += [
        f"{ROOT}/tests/policies/test_node_policy.py::test_the_kernel_and_the_environment_agree_step_by_step"
    ]
    chosen = "unit or fractional or planted or qubo"
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", chosen, *tests)
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout


def test_numba_without_its_compiler_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    last_line = python("-c", "import hyperplane_env").stderr.splitlines()[-1]
    assert last_line.startswith("ImportError: hyperplane_env cannot run with NUMBA_DISABLE_JIT set")
