"""Recognising the types that can be read.

Iterating over an object of an unknown type, or making an array of it, can give nonsense or take any memory.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence, Set, ValuesView
from typing import Any, NoReturn

import numpy as np

from hyperplane_env.support.errors import InputError

MAX_GRAPHS = 1_000_000  # in a set. Laid out for an environment, even tiny ones then take 10 GB.
WHAT_TAKES_A_SET = "compare, train or an environment's graphs= (--graphs)"

# The arrays, frames and lists of edges of these libraries can be read like NumPy's, pandas's and Python's.
_ARRAY_LIBRARIES = ("cvxopt", "dask", "h5py", "jax", "jaxlib", "sympy", "tensorflow", "xarray", "zarr")
_FRAME_LIBRARIES = ("cudf", "geopandas", "modin", "pandas", "polars")
_GRAPH_LIBRARIES = ("networkx", "rustworkx")
_EDGE_LISTS = ("EdgeView", "EdgeDataView", "EdgeList")
_EXPORTS = {  # by library: its model's class, and the line that writes a model to a file that we read
    "pulp": ("LpProblem", 'model.writeLP("model.lp")'),
    "pyomo": ("Model", 'model.write("model.lp", io_options={"symbolic_solver_labels": True})'),
    "docplex": ("Model", 'model.export_as_lp("./model.lp")'),
    "gurobipy": ("Model", 'model.write("model.lp")'),
    "mip": ("Model", 'model.write("model.lp")'),
    "pyscipopt": ("Model", 'model.writeProblem("model.lp")'),
    "ortools": ("Solver", 'open("model.lp", "w").write(model.ExportModelAsLpFormat(False))'),
}


def is_of(source: Any, module: str, *classes: str) -> bool:
    """Whether it is an instance of one of a module's classes.

    The module is never imported here, since a user who holds such an object has imported it already.
    """
    return any(isinstance(source, getattr(sys.modules.get(module), name, ())) for name in classes)


def _comes_from(source: Any, libraries: Sequence[str]) -> bool:
    return any(str(ancestor.__module__).partition(".")[0] in libraries for ancestor in type(source).__mro__)


def is_array(source: Any) -> bool:
    if isinstance(source, np.ndarray) or _comes_from(source, _ARRAY_LIBRARIES + _FRAME_LIBRARIES):
        return hasattr(source, "__array__")
    return hasattr(type(source), "__array_interface__") and not isinstance(source, np.generic)


def is_frame(source: Any) -> bool:
    return _comes_from(source, _FRAME_LIBRARIES) and hasattr(type(source), "columns")


def is_mapping(source: Any) -> bool:
    if _comes_from(source, _FRAME_LIBRARIES):  # a series
        return hasattr(source, "items") and not is_frame(source)
    return isinstance(source, Mapping) and not type(source).__name__.endswith(_EDGE_LISTS)


def is_row(source: Any) -> bool:
    return isinstance(source, Sequence) and not isinstance(source, str | bytes | bytearray)


def is_listing(source: Any) -> bool:
    """Whether it declares that it is a plain collection of items."""
    if is_edge_view(source):
        return True
    return is_row(source) or (isinstance(source, Set | ValuesView | Iterator) and not hasattr(source, "read"))


def is_edge_view(source: Any) -> bool:
    """Whether it is a graph library's own list of a graph's edges."""
    return _comes_from(source, _GRAPH_LIBRARIES) and type(source).__name__.endswith(_EDGE_LISTS)


def is_graph(source: Any) -> bool:
    return (
        is_of(source, "networkx", "Graph")
        or is_of(source, "igraph", "Graph")
        or is_of(source, "rustworkx", "PyGraph", "PyDiGraph")
        or is_of(source, "torch_geometric.data", "Data")
    )


def is_stack(source: Any) -> bool:
    """Whether it is a 3-D array or tensor of square matrices."""
    if not is_array(source) and not is_of(source, "torch", "Tensor"):
        return False
    return len(source.shape) == 3 and source.shape[1] == source.shape[2]


def several_graphs(what: str, count: int, instead: str = "pass one of them") -> InputError:
    held = "1 graph" if count == 1 else f"{count:,} graphs"
    return set_for_one(f"this {what} holds {held}", instead)


def set_for_one(found: str, instead: str) -> InputError:
    return InputError(
        f"{found}, but a problem is one graph; {instead}, or give the set to {WHAT_TAKES_A_SET}"
    )


def check_graphs(count: int) -> None:
    if count > MAX_GRAPHS:
        raise InputError(f"{count:,} graphs is past the limit of {MAX_GRAPHS:,} graphs in a set")


def type_name(source: Any) -> str:
    library = str(type(source).__module__).partition(".")[0]
    name = type(source).__name__
    return name if library in ("builtins", "__main__") else f"{library}'s {name}"


def refuse_exportable(source: Any) -> None:
    for ancestor in type(source).__mro__:
        own_class, line = _EXPORTS.get(str(ancestor.__module__).partition(".")[0], ("", ""))
        if ancestor.__name__ == own_class:
            raise InputError(f'{type_name(source)} is read from a file: run {line}, and pass "model.lp"')


def refuse(source: Any) -> NoReturn:
    raise InputError(
        "a problem must be a path, er:N:P:SEED, gset:NAME, a matrix, a data frame, edges, or a graph or "
        "model of NetworkX, igraph, rustworkx, PyTorch Geometric, dimod, PySAT, qiskit or CVXPY, "
        f"not {type_name(source)}"
    )
