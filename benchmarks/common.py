"""What the benchmark scripts share. Run each alone, with HYPERPLANE_DATA_DIR set.

Measurements that go through `kept` are stored in results/benchmarks, so a script can be stopped and started
again. They are keyed by the code that ran, so a change to it measures afresh. This module uses only the
package's public names, so that `beside_release` can run it on the release too.
"""

import csv
import hashlib
import inspect
import io
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tarfile
import time
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse

import hyperplane_env
from agents.reports.tables import Table
from hyperplane_env import load_graph, optimize

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "8f02b5d"
SEEDS = range(500, 500 + int(os.environ.get("BENCHMARK_SEEDS", 5)))  # not tuned on
RESULTS = Path("results/benchmarks")


def data_folder():
    if "HYPERPLANE_DATA_DIR" not in os.environ:
        sys.exit("Set HYPERPLANE_DATA_DIR to the folder that holds gset/, hard/, models/ and the rest.")
    return Path(os.environ["HYPERPLANE_DATA_DIR"])


def median_seconds(call, repeats):
    """After one call to warm up."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def show(header, rows, names=1):
    print(Table(header, [[str(cell) for cell in row] for row in rows], names).markdown(), flush=True)


def verdict(what, measured, target, met):
    print(f"{'met ' if met else 'MISS'}  {what}: {measured} (target: {target})", flush=True)


def random_sparse_graph(nodes, edges, seed=0):
    """Exactly `edges` distinct pairs, as the upper triangle of a matrix."""
    rng = np.random.default_rng(seed)
    pairs = np.sort(rng.integers(nodes, size=(int(1.05 * edges), 2)), axis=1)
    keys = np.unique(pairs[pairs[:, 0] < pairs[:, 1]] @ [nodes, 1])
    ends = np.divmod(rng.permutation(keys)[:edges], nodes)
    return sparse.coo_array((np.ones(edges), ends), shape=(nodes, nodes))


def peak_on_a_million_nodes(call):
    """The peak GB of a process that loads a `graph` of a million nodes and degree 20, and makes this call."""
    path = (RESULTS / "million.npz").resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    saving = f"sparse.save_npz({str(path)!r}, random_sparse_graph(10**6, 10**7).tocsr(), compressed=False)"
    in_new_process("-c", f"from common import *; {saving}", cwd=ROOT / "benchmarks")
    _, peak = in_new_process("-c", f"from hyperplane_env import *; graph = load_graph({str(path)!r}); {call}")
    path.unlink()
    return peak


def in_new_process(*arguments, **options):
    """Run Python; return what it printed and its peak memory in GB."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True, **options
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return output, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


@cache
def _package_digest():
    """Of the source that this process has imported."""
    root, digest = Path(hyperplane_env.__file__).parent.parent, hashlib.sha256()
    for path in sorted(path for name in ("agents", "hyperplane_env") for path in (root / name).rglob("*")):
        if path.suffix in (".py", ".npz"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def kept(call, *arguments):
    """`call(*arguments)`, measured once for each state of the package and of the script."""
    script = "".join(Path(file).read_text() for file in (inspect.getfile(call), __file__))
    key = hashlib.sha256(repr((_package_digest(), script, arguments)).encode()).hexdigest()[:16]
    path = RESULTS / call.__name__ / f"{key}.json"
    if not path.exists():
        result = call(*arguments)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"arguments": repr(arguments), "result": result}))
    return json.loads(path.read_text())["result"]


@cache
def release_folder(commit=RELEASE):
    """A release's source, from this checkout's history."""
    folder = (RESULTS / f"release-{commit}").resolve()
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


@cache
def _release_process(commit):
    with mock.patch.object(sys, "path", [str(release_folder(commit)), *sys.path]):
        pool = multiprocessing.get_context("spawn").Pool(1)
    assert pool.apply(_package_digest) != _package_digest(), "the release did not load"
    return pool


def on_release(call, *arguments, commit=RELEASE):
    return _release_process(commit).apply(kept, (call, *arguments))


def beside_release(call, *arguments, commit=RELEASE):
    """Our result and then the release's, so that a slow spell of the machine falls on both."""
    return kept(call, *arguments), on_release(call, *arguments, commit=commit)


def index_of(folder, name="index.csv"):
    with (data_folder() / folder / name).open() as file:
        return list(csv.DictReader(file))


@cache
def problem(name):
    """The problem, 1 to maximise or -1 to minimise, and the best known value.

    It is one of Gset, biqmac/'s QUBOs or hard/, or a generated graph, whose best known value counts as 0.
    """
    if ":" in name:
        return load_graph(name), 1, 0
    for row in index_of("biqmac", "optima.csv"):
        if row["name"] == f"{name}.sparse":
            return load_graph(data_folder() / "biqmac" / row["name"], kind="qubo"), -1, int(row["optimum"])
    for row in index_of("gset", "best_known.csv"):
        if row["name"] == name:
            return load_graph(f"gset:{name}"), 1, int(row["best_known"])
    row = next(row for row in index_of("hard") if row["file"].startswith(name))
    loaded = load_graph(data_folder() / "hard" / row["file"], kind=row["kind"])
    return loaded, 1 if row["sense"] == "max" else -1, float(row["value"])


def shortfall(name, value):
    """A best-known value with decimals is listed only to the third."""
    _, sign, known = problem(name)
    return round(sign * (known - value), 3) + 0


def timed_search(name, seconds, seed, stop=True, solve=optimize, **options):
    """The shortfall, the wall time and the bound. It stops at the best-known value, unless told not to."""
    warm_up()
    loaded, sign, known = problem(name)
    options |= {
        "maximize": sign > 0 and hasattr(loaded, "kind"),
        "target": known - sign * 5e-4 if stop else None,
    }
    began = time.perf_counter()
    solution = solve(loaded, time_limit=seconds, seed=seed, **options)
    wall, short = time.perf_counter() - began, shortfall(name, solution.value)
    if short < 0:
        RESULTS.mkdir(parents=True, exist_ok=True)
        (RESULTS / f"record-{name}-{seed}.json").write_text(json.dumps(solution.to_dict()))
    return short, wall, solution.bound


@cache
def warm_up():
    """Compile or load every kernel."""
    rng = np.random.default_rng(0)
    for density, largest in ((0.01, 1), (0.01, 100), (0.03, 10**6), (0.9, 1), (0.9, 1000)):
        matrix = np.triu(
            rng.integers(-largest, largest + 1, (600, 600)) * (rng.random((600, 600)) < density), 1
        )
        for kind in ("maxcut", "qubo"):
            optimize(matrix, kind=kind, time_limit=0.25)


def spread(values, digits=6):
    """The median, the mean and the worst of figures where less is better."""
    return [f"{figure(values):.{digits}g}" for figure in (statistics.median, statistics.mean, max)]
