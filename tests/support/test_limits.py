import bz2
import gzip
import io
import lzma
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import under_caps
from scipy import sparse

from agents import solve
from hyperplane_env import InputError, load_graph
from hyperplane_env.support import limits


def npy_header(shape):
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return buffer.getvalue()


def npz(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


HUGE = {
    "rudy": b"1000000000000 1\n1 2 1\n",
    "rudy, unweighted": b"1000000000000 1\n1 2\n",
    "rudy, edges": b"5 1000000000000\n1 2 1\n",
    "dimacs": b"p edge 1000000000000 1\ne 1 2\n",
    "mtx": b"%%MatrixMarket matrix coordinate pattern general\n1000000000000 1000000000000 1\n1 2\n",
    "mtx array": b"%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
    "metis": b"1000000000000 1\n2\n1\n",
    "qubo": b"p qubo 0 1000000000000 1 0\n0 0 1\n",
    "npy": npy_header((10**12, 10**12)),
    "npz": npz(format="coo", shape=[10**12] * 2, data=[1.0], row=[0], col=[1]),
    "long line": gzip.compress(b"1" * (1 << 20)) * 100,
    "gzip bomb": gzip.compress(b"1 2\n" * (1 << 18)) * 4000,
    "xz bomb": lzma.compress(b"1 2\n" * (1 << 18), preset=0) * 4000,
    "bz2 bomb": bz2.compress(b"1" * (1 << 22), 1) * 100,
    "pajek": b"*Vertices 1000000000000\n",
    "cnf": b"p cnf 1000000000000 1\n1 0\n",
    "sparse6": b">>sparse6<<:~~~~~~~~\n",
}


@pytest.mark.parametrize("name", HUGE)
def test_input_past_a_limit_is_refused_before_its_memory_is_taken(name):
    Path("graph").write_bytes(HUGE[name])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            load_graph("graph")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "source", ["er:1000000000000:0.5:1", "er:90000:0.5:1", sparse.coo_array((10**12, 10**12))]
)
def test_other_sources_past_a_limit(source):
    with pytest.raises(InputError, match="limit"):
        load_graph(source)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_no_reader_unpickles(save):
    with Path("graph").open("wb") as file:
        save(file, np.array([[Trap()]]))
    with pytest.raises(InputError, match="pickled"):
        load_graph("graph")
    assert not Path("unpickled").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy_header((40_000, 40_000)), "cut short"),
        (npz(format="csr", shape=[2, 2], data=[1.0], indices=[10**6], indptr=[0, 1, 1]), "not a valid"),
    ],
    ids=["npy", "npz"],
)
def test_arrays_that_lie_about_their_size(content, cause):
    Path("graph").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_graph("graph")


@pytest.mark.parametrize(
    ("options", "instead"), [({"preset": "paper"}, "--preset fast"), ({"sdp_solver": "cvxpy"}, "lowrank")]
)
def test_a_run_that_cannot_fit_says_what_to_use(monkeypatch, options, instead):
    monkeypatch.setattr(limits, "machine_memory", lambda: 16e9)
    with pytest.raises(InputError, match=f"cannot fit.*{instead}"):
        solve(sparse.eye_array(200_000, k=1), out="run", **options)
    assert not Path("run").exists()


def test_absurd_arguments_of_optimize_are_refused():
    calls = [
        "optimize('er:100:0.1:1', threads=10**6, time_limit=1)",
        "optimize('er:100:0.1:1', n_best=10**400)",
        "optimize('er:100:0.1:1', n_best=2 * 10**7)",
        "optimize('er:24:0.3:1', n_best=10**12)",
        "optimize('er:100:0.1:1', time_limit=10**400)",
        "optimize('er:100:0.1:1', target=10**400)",
    ]
    assert under_caps(*calls, setup="from hyperplane_env import optimize") == ["InputError"] * len(calls)
