"""PyTorch Geometric's `Data`, and its `edge_index`: a row of tails above a row of heads."""

from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.objects.matrices import number_array, plain_array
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
    needed, edges = int(index.max()) + 1 if index.size else 0, index.shape[1]
    if nodes is not None and needed > nodes:
        raise InputError(f"edge_index names the node {needed - 1}, but num_nodes is {nodes}")
    check_size(nodes or needed, edges)
    weights = np.ones(edges) if weights is None else number_array(plain_array(weights))
    if weights.shape not in ((edges,), (edges, 1)) or weights.dtype.kind not in "fiubO":
        raise InputError(
            f"{edges} edges need as many real weights, not {weights.dtype} of shape {weights.shape}"
        )
    return Arcs(range(nodes or needed), index[0], index[1], weights.reshape(edges))


def from_data(data: Any, wanted: str | None) -> Arcs:
    if data.edge_index is None:
        raise InputError("this Data of PyTorch Geometric has no edge_index")
    index = np.asarray(plain_array(data.edge_index))
    tensors = {
        name: data[name] for name in data.edge_attrs() if "index" not in name and hasattr(data[name], "numel")
    }
    samples: dict[str, float] = {}
    for name, tensor in tensors.items():
        width = tensor.numel() // max(index.shape[1], 1)
        samples |= {name: 0.0} if width <= 1 else {f"{name}[{column}]": 0.0 for column in range(width)}
    key = weight_attribute([samples], wanted or ("edge_weight" if "edge_weight" in samples else None), "Data")
    name, _, column = (key or "").removesuffix("]").partition("[")
    weights = tensors[name].flatten(1)[:, int(column)] if column else tensors.get(name)
    count = data.num_nodes if "num_nodes" in data or data.node_attrs() else None
    return from_edge_index(index, weights, count)
