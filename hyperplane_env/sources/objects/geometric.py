"""PyTorch Geometric's `Data`, and its `edge_index`: a row of tails above a row of heads."""

from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.known import is_of, several_graphs
from hyperplane_env.sources.objects.matrices import fills_both_triangles, number_array, plain_array
from hyperplane_env.sources.objects.weights import weight_attribute
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def is_edge_index(array: np.ndarray) -> bool:
    return array.ndim == 2 and len(array) == 2 and array.dtype.kind in "iu" and array.min(initial=0) >= 0


def from_edge_index(index: np.ndarray, weights: Any = None, nodes: int | None = None) -> Arcs:
    """Nodes count from 0, up to the highest unless their number is given."""
    if not is_edge_index(index):
        raise InputError(
            f"an edge_index must be two rows of node numbers from 0, not {index.dtype} of shape {index.shape}"
        )
    needed = int(index.max()) + 1 if index.size else 0
    edges = index.shape[1]
    if nodes is not None and needed > nodes:
        raise InputError(f"edge_index names the node {needed - 1}, but num_nodes is {nodes}")
    check_size(nodes or needed, edges)
    weights = np.ones(edges) if weights is None else number_array(plain_array(weights))
    if weights.shape not in ((edges,), (edges, 1)) or weights.dtype.kind not in "fiubO":
        raise InputError(
            f"{edges} edges need as many real weights, not {weights.dtype} of shape {weights.shape}"
        )
    return Arcs(range(nodes or needed), index[0], index[1], weights.reshape(edges))


def stated_nodes(index: Any) -> int | None:
    """The number of nodes, if this is an `EdgeIndex` that knows it."""
    if not is_of(index, "torch_geometric", "EdgeIndex"):
        return None
    sizes = set(index.sparse_size()) - {None}
    if len(sizes) > 1:
        raise InputError("this EdgeIndex joins two sets of nodes that each count from 0; number them as one")
    return sizes.pop() if sizes else None


def from_data(data: Any, wanted: str | None) -> Arcs:
    if getattr(data, "num_graphs", 1) > 1:
        raise several_graphs("Batch", data.num_graphs, "pass one of batch.to_data_list()")
    if data.edge_index is None:
        raise InputError("this Data of PyTorch Geometric has no edge_index")
    index = np.asarray(plain_array(data.edge_index))
    count = data.num_nodes if "num_nodes" in data or data.node_attrs() else stated_nodes(data.edge_index)
    arcs = from_edge_index(index, _edge_weights(data, wanted), count)
    arcs.directed = fills_both_triangles(arcs)
    return arcs


def _edge_weights(data: Any, wanted: str | None) -> Any:
    """As in PyTorch Geometric, they are `edge_weight`, or else `edge_attr` if that is one number an edge."""
    names = [name for name in data.edge_attrs() if "index" not in name and hasattr(data[name], "numel")]
    edges = data.edge_index.shape[-1]
    # With as many nodes as edges, the library takes any tensor without "edge" in its name for the nodes'.
    unplaced = [name for name in data.node_attrs() if name in ("weight", wanted) and len(data[name]) == edges]
    if unplaced and wanted is None and "edge_weight" not in names:
        raise InputError(
            "this Data has as many nodes as edges, so its 'weight' could belong to either; "
            "pass weight='weight' if it is the edges', or else weight='none'"
        )
    columns = {}
    for name in (*names, *unplaced):
        if data[name].numel() <= edges:
            columns[name] = data[name]
        else:
            for at, column in enumerate(data[name].reshape(edges, -1).T):
                columns[f"{name}[{at}]"] = column
    if wanted is None and "edge_weight" in columns:
        return columns["edge_weight"]
    if wanted is None and list(columns) == ["edge_attr"]:
        return columns["edge_attr"]
    chosen = weight_attribute([dict.fromkeys(columns, 0.0)], wanted)
    return columns[chosen] if chosen else None
