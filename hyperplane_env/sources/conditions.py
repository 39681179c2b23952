"""The keywords `imbalance`, `node_weights`, `together` and `apart`: from labels and files to arrays."""

import itertools
import math
import numbers
import os
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from hyperplane_env.problems.conditions import Conditions
from hyperplane_env.problems.exact import FLOAT_INTEGERS, exact_number
from hyperplane_env.problems.graph import Graph, NodeWeightedGraph
from hyperplane_env.problems.problem import in_label_order
from hyperplane_env.sources.objects.known import is_of, type_name
from hyperplane_env.sources.objects.libraries import node_attributes
from hyperplane_env.sources.objects.matrices import plain_array
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.side_files import file_bytes, naming_file, read_groups, read_values
from hyperplane_env.support.errors import InputError, require_number
from hyperplane_env.support.limits import check_memory, check_size

KEYWORDS = ("imbalance", "node_weights", "together", "apart")
_PAIR_BYTES = 200  # about the peak memory for each pair of nodes that must be apart


def conditions_of(
    graph: Graph, parts: int, options: PartOptions, source: Any, reading: ReadOptions
) -> Conditions | None:
    """The conditions that the options ask for, if any.

    `source` is what the graph was loaded from, whose nodes may have attributes.
    """
    imbalance = options.imbalance
    node_weights = options.node_weights
    if imbalance is not None:
        require_number("imbalance", imbalance)
    elif node_weights is not None and not _is_none(node_weights):
        raise InputError("node_weights count in an imbalance, so give one too, as in imbalance=0.03")
    together = _groups(graph, options.together, "together", reading)
    apart = _groups(graph, options.apart, "apart", reading)
    if imbalance is None and not together and not apart:
        return None
    _check_apart(graph, apart, parts)
    together_pairs = _pair_array(pair for group in together for pair in itertools.pairwise(group))
    apart_pairs = _pair_array(pair for group in apart for pair in itertools.combinations(group, 2))
    if imbalance is None:
        return Conditions(None, np.ones(graph.num_nodes), together_pairs, apart_pairs)
    weights = _weights(graph, node_weights, source, reading)
    return Conditions(float(imbalance), weights, together_pairs, apart_pairs)


def _pair_array(pairs: Iterable[tuple[int, int]]) -> np.ndarray:
    return np.array(list(pairs), np.int64).reshape(-1, 2).T


def _is_none(node_weights: Any) -> bool:
    """Whether the option says that each node counts as one, whatever the graph's file says."""
    return isinstance(node_weights, str) and node_weights == "none"


def _check_apart(graph: Graph, groups: list[list[int]], parts: int) -> None:
    for group in groups:
        if len(set(group)) > parts:
            raise InputError(
                f"{graph.labels[group[0]]!r} and {len(group) - 1} more must be apart, "
                f"but there are only {parts} parts"
            )
    pairs = sum(math.comb(len(group), 2) for group in groups)
    check_size(0, pairs)
    check_memory(_PAIR_BYTES * pairs, f"keeping {pairs:,} pairs of nodes apart", "give smaller groups")


def _place(places: Mapping[Any, int], label: Any, keyword: str) -> int:
    if not isinstance(label, Hashable) or label not in places:
        known = ", ".join(map(repr, itertools.islice(places, 3)))
        raise InputError(f"{keyword} names {label!r}, which is not a node of this graph (such as {known})")
    return places[label]


def _places(graph: Graph) -> dict[Any, int]:
    return {label: at for at, label in enumerate(graph.labels)}


def _groups(graph: Graph, given: Any, keyword: str, reading: ReadOptions) -> list[list[int]]:
    if given is None:
        return []
    if isinstance(given, str | os.PathLike):
        with naming_file(keyword, given):
            return read_groups(file_bytes(given), graph, reading)
    places = _places(graph)
    groups = []
    listed = given if np.iterable(given) else [given]
    for group in listed:
        members = []
        if np.iterable(group) and not isinstance(group, str | bytes):
            members = [_place(places, label, keyword) for label in group]
        # A computed group, such as a component, may have a single node.
        least = 1 if isinstance(group, set | frozenset | list) else 2
        if len(members) < least:
            raise InputError(
                f"{keyword} takes groups of two or more nodes, as in [('a', 'b')], not {group!r}"
            )
        groups.append(members)
    return groups


def _attribute(source: Any, name: str) -> list[Any] | None:
    """Each node's value, if the source is a graph whose nodes have attributes."""
    if is_of(source, "torch_geometric.data", "Data"):
        return source[name].tolist() if name in source else [None] * source.num_nodes
    attributes = node_attributes(source)
    return None if attributes is None else [data.get(name) for data in attributes]


def _check_count(graph: Graph, weights: Any) -> None:
    if len(weights) != graph.num_nodes:
        raise InputError(
            f"there are {len(weights):,} node_weights, but the graph has {graph.num_nodes:,} nodes"
        )


def _listed_weights(graph: Graph, given: Any, source: Any, reading: ReadOptions) -> Any:
    """The weights in the order of the labels, as yet unchecked."""
    if given is None and isinstance(graph, NodeWeightedGraph):
        return graph.node_weights
    if given is None or _is_none(given):
        return np.ones(graph.num_nodes)
    if isinstance(given, str):
        is_file = os.path.lexists(os.path.expanduser(given))
        values = _attribute(source, given)
        if values is not None and (not is_file or any(value is not None for value in values)):
            return values
        if not is_file:
            raise InputError(
                f"node_weights is {given!r}, but there is no such file, and only the nodes of a NetworkX, "
                "igraph, rustworkx or PyTorch Geometric graph have attributes"
            )
    if isinstance(given, str | os.PathLike):
        with naming_file("node_weights", given):
            return read_values(file_bytes(given), graph, reading, "weight")
    if is_of(given, "networkx.classes.reportviews", "NodeDataView", "DiDegreeView"):
        given = dict(given)
    if hasattr(given, "items") and not hasattr(given, "columns"):
        places = _places(graph)
        by_place = {_place(places, label, "node_weights"): value for label, value in given.items()}
        if len(by_place) < len(given):
            raise InputError("node_weights has the same node twice")
        return [by_place.get(at) for at in range(graph.num_nodes)]
    if not hasattr(given, "__len__") or not np.iterable(given) or isinstance(given, set | frozenset):
        raise InputError(
            f"node_weights must be an attribute's name, a dict or an array, not {type_name(given)}"
        )
    _check_count(graph, given)
    entries = np.asarray(plain_array(given)) if hasattr(given, "shape") else list(given)
    return in_label_order(graph.labels, entries)


def _weights(graph: Graph, given: Any, source: Any, reading: ReadOptions) -> np.ndarray:
    listed = _listed_weights(graph, given, source, reading)
    _check_count(graph, listed)
    if isinstance(listed, np.ndarray) and listed.dtype.kind in "biuf" and listed.size == len(listed):
        weights = listed.ravel().astype(np.float64)
    else:
        weights = np.array([_weight(label, value) for label, value in zip(graph.labels, listed, strict=True)])
    valid = (weights >= 0) & (weights < np.inf)
    if not valid.all():
        at = int(valid.argmin())
        raise InputError(
            f"the node {graph.labels[at]!r} weighs {weights[at]:g}; it must be finite, 0 or more"
        )
    if weights.sum() >= FLOAT_INTEGERS:
        raise InputError("the node_weights add up to 2**53 or more; use a larger unit")
    return weights


def _weight(label: Hashable, value: Any) -> float:
    if isinstance(value, list | tuple | np.ndarray) and np.size(value) > 1:
        raise InputError(
            f"the node {label!r} has {np.size(value)} weights, but several weights for each node "
            "(multi-constraint partitioning) are not supported; give one in node_weights"
        )
    if isinstance(value, list | tuple | np.ndarray) and np.size(value) == 1:
        value = np.ravel(value)[0]
    if not isinstance(value, numbers.Real | Decimal):
        found = "no weight" if value is None else f"the weight {value!r}, which is not a number"
        raise InputError(f"node_weights gives the node {label!r} {found}")
    return float(exact_number(value, f"the weight of the node {label!r}"))
