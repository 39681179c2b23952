"""Reading a file of any supported format."""

import io
import stat
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from hyperplane_env.problems.graph import Graph
from hyperplane_env.problems.readers import binary, counted, markup, text
from hyperplane_env.problems.readers.dense import read_dense
from hyperplane_env.problems.readers.detect import detect
from hyperplane_env.problems.readers.edgelist import read_edge_list
from hyperplane_env.problems.readers.metis import read_metis
from hyperplane_env.problems.readers.options import ReadOptions
from hyperplane_env.problems.readers.table import Table
from hyperplane_env.support.errors import InputError

_TABLE_READERS: dict[str, Callable[[Table], Graph]] = {
    "rudy": counted.read_rudy,
    "dimacs": counted.read_dimacs,
    "mtx": counted.read_matrix_market,
    "metis": read_metis,
    "edgelist": read_edge_list,
    "dense": read_dense,
    "sparse": counted.read_sparse,
    "ising": partial(counted.read_sparse, kind="ising"),
    "qubo": counted.read_qbsolv,
}


def read_file(path: Path, options: ReadOptions) -> Graph:
    try:
        with path.open("rb") as stream:
            status = path.stat()
            if stat.S_ISREG(status.st_mode):
                return _read(stream, status.st_size, path, options)
            return read_bytes(text.drain(stream), path, options)  # a pipe
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; a graph is a path, er:N:P:SEED or gset:NAME") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def read_bytes(data: bytes, path: Path, options: ReadOptions) -> Graph:
    return _read(io.BytesIO(data), len(data), path, options)


def _read(stream: BinaryIO, size: int, path: Path, options: ReadOptions) -> Graph:
    try:
        return _parse(text.unpack(stream, size), path.name, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(data: bytes, name: str, options: ReadOptions) -> Graph:
    kind = options.format or (
        "npy" if data.startswith(text.NPY) else "npz" if data.startswith(text.ZIP) else None
    )
    if kind in ("npy", "npz"):
        return (binary.read_npy if kind == "npy" else binary.read_npz)(data, name)
    content = text.decode(data, options.encoding, name)
    del data
    kind = kind or markup.markup_format(content)
    if kind in ("gml", "graphml"):
        return (markup.read_gml if kind == "gml" else markup.read_graphml)(content, name, options.weight)

    table = Table(content, name, options)
    if not table.head:
        raise InputError("it is empty, or holds only comments")
    kind = kind or detect(table, Path(name.lower().removesuffix(".gz")).suffix)
    if kind != "edgelist" and options.weight not in (None, "none"):
        raise InputError(f"--weight names a column or attribute, but the {kind} format has none")
    graph = _TABLE_READERS[kind](table)
    table.report_decimal_marks()
    return graph
