"""NumPy's .npy and SciPy's .npz, never unpickled and never trusted about their size."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
from scipy import sparse

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.known import is_stack
from hyperplane_env.sources.objects.matrices import from_matrix
from hyperplane_env.sources.objects.weights import name_parts_of_a_graph
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.several import Found, Several, numbered
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_decompressed, check_size


@contextmanager
def as_input_error(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and SciPy meet damage with errors of many kinds
        raise InputError(f"it is not a valid {kind} file ({error})") from None


def _array(stream: IO[bytes], size: int) -> np.ndarray:
    version = np.lib.format.read_magic(stream)
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded; save an array of numbers")
    if len(shape) == 2 and shape[0] == shape[1]:
        check_size(shape[0])
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise InputError(f"it is cut short: its header promises an array of shape {shape}")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_arrays(data: bytes, limited: bool = True) -> dict[str, np.ndarray]:
    """Every array of an .npz archive."""
    with as_input_error(".npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if limited:
            check_decompressed(sum(member.file_size for member in archive.infolist()), len(data))
        return {
            member.filename.removesuffix(".npy"): _array(archive.open(member), member.file_size)
            for member in archive.infolist()
        }


def read_npy(data: bytes, name: str, options: ReadOptions) -> Found:
    with as_input_error(".npy"):
        matrix = _array(io.BytesIO(data), len(data))
    return _graphs_in(matrix)


def _graphs_in(array: np.ndarray) -> Found:
    if is_stack(array) and len(array):
        return Several(
            "graphs, as a stack of matrices", numbered(len(array)), lambda at: _graphs_in(array[at])
        )
    return Listing(from_matrix(array))


def _is_square(array: np.ndarray) -> bool:
    return array.ndim in (2, 3) and array.shape[-1] == array.shape[-2]


def read_npz(data: bytes, name: str, options: ReadOptions) -> Found:
    arrays = read_arrays(data)
    if len(arrays) == 1:
        return _graphs_in(*arrays.values())
    if arrays and all(map(_is_square, arrays.values())) and not name_parts_of_a_graph(arrays):
        keys = list(arrays)
        return Several("graphs, as arrays", keys, lambda index: _graphs_in(arrays[keys[index]]))
    if not {"format", "shape", "data"} <= arrays.keys():
        raise InputError(f"expected square arrays or a SciPy sparse matrix, but it holds {sorted(arrays)}")
    with as_input_error("SciPy .npz"):
        check_size(int(arrays["shape"].max()))
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices
        arcs = from_matrix(matrix)
    return Listing(arcs)
