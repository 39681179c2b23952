"""What the benchmark scripts share. Run each alone, with HYPERPLANE_DATA_DIR set.

Measurements that go through `kept` are stored in results/benchmarks, so a script can be stopped and started
again. Delete that folder to measure afresh.
"""

import csv
import hashlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from agents.reports.tables import Table
from hyperplane_env import load_graph, optimize
from hyperplane_env.sources.gset import facts

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "e20a30a"
SEEDS = range(300, 305)  # not tuned on, except that on G35 they decided against one method
RESULTS = Path("results/benchmarks")


def data_folder():
    if "HYPERPLANE_DATA_DIR" not in os.environ:
        sys.exit("Set HYPERPLANE_DATA_DIR to the folder that holds gset/, biqmac/, hard/ and proofs/.")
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


def random_sparse_graph(nodes, edges):
    """Exactly `edges` distinct pairs, as the upper triangle of a matrix."""
    rng = np.random.default_rng(0)
    pairs = np.sort(rng.integers(nodes, size=(int(1.05 * edges), 2)), axis=1)
    keys = np.unique(pairs[pairs[:, 0] < pairs[:, 1]] @ [nodes, 1])
    ends = np.divmod(rng.permutation(keys)[:edges], nodes)
    return sparse.coo_array((np.ones(edges), ends), shape=(nodes, nodes))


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


def kept(call, *arguments):
    """`call(*arguments)`, measured once."""
    key = hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]
    path = RESULTS / call.__name__ / f"{key}.json"
    if not path.exists():
        result = call(*arguments)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"arguments": repr(arguments), "result": result}))
    return json.loads(path.read_text())["result"]


def with_release(code):
    """What some code prints as JSON, when run on release 0.1 from this checkout's history."""
    folder = RESULTS / "release"
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return json.loads(in_new_process("-c", code, cwd=folder)[0])


def index_of(folder, name="index.csv"):
    with (data_folder() / folder / name).open() as file:
        return list(csv.DictReader(file))


@cache
def problem(name):
    """Of Gset or hard/: the problem, 1 to maximise or -1 to minimise, and the best known value."""
    if known := facts().get(name):
        return load_graph(f"gset:{name}"), 1, known.best_known
    row = next(row for row in index_of("hard") if row["file"].startswith(name))
    loaded = load_graph(data_folder() / "hard" / row["file"], kind=row["kind"])
    return loaded, 1 if row["sense"] == "max" else -1, float(row["value"])


def shortfall(name, value):
    """A best-known value with decimals is listed only to the third."""
    _, sign, known = problem(name)
    return round(sign * (known - value), 3) + 0


def timed_search(name, seconds, seed, stop=True, **options):
    """The shortfall, the wall time and the bound. It stops at the best-known value, unless told not to."""
    warm_up()
    loaded, sign, known = problem(name)
    options |= {
        "maximize": sign > 0 and hasattr(loaded, "kind"),
        "target": known - sign * 5e-4 if stop else None,
    }
    began = time.perf_counter()
    solution = optimize(loaded, time_limit=seconds, seed=seed, **options)
    wall, short = time.perf_counter() - began, shortfall(name, solution.value)
    if short < 0:
        RESULTS.mkdir(parents=True, exist_ok=True)
        (RESULTS / f"record-{name}-{seed}.json").write_text(json.dumps(solution.to_dict()))
    return short, wall, solution.bound


@cache
def warm_up():
    """Compile or load every kernel."""
    rng = np.random.default_rng(0)
    for density, largest in ((0.01, 1), (0.03, 10**6), (0.9, 1), (0.9, 1000)):
        matrix = np.triu(
            rng.integers(-largest, largest + 1, (600, 600)) * (rng.random((600, 600)) < density), 1
        )
        for kind in ("maxcut", "qubo"):
            optimize(matrix, kind=kind, time_limit=0.25)


def spread(values, digits=6):
    """The median, the mean and the worst of figures where less is better."""
    return [f"{figure(values):.{digits}g}" for figure in (statistics.median, statistics.mean, max)]
