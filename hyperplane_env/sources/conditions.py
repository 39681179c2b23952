"""The keywords `imbalance`, `node_weights`, `together` and `apart`: from labels and files to arrays."""

import csv
import itertools
import math
import numbers
import os
from collections.abc import Hashable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from hyperplane_env.problems.conditions import Conditions
from hyperplane_env.problems.exact import FLOAT_INTEGERS, exact_number
from hyperplane_env.problems.graph import Graph, NodeWeightedGraph
from hyperplane_env.sources.objects.known import is_of, type_name
from hyperplane_env.sources.readers.text import decode
from hyperplane_env.support.errors import InputError, require_number
from hyperplane_env.support.limits import check_size
from hyperplane_env.support.text import label_texts

KEYWORDS = ("imbalance", "node_weights", "together", "apart")


def conditions_of(graph: Graph, parts: int, options: Mapping[str, Any], source: Any) -> Conditions | None:
    """`source` is what the graph was loaded from, whose nodes may have attributes."""
    imbalance, weights = options.get("imbalance"), np.ones(len(graph.labels))
    if imbalance is not None:
        require_number("imbalance", imbalance)
        weights = _weights(graph, options.get("node_weights"), source)
    elif options.get("node_weights") is not None:
        raise InputError("node_weights count in an imbalance, so give one too, as in imbalance=0.03")
    together, apart = (_groups(graph, options.get(name), name) for name in ("together", "apart"))
    for group in (group for group in apart if len(set(group)) > parts):
        raise InputError(
            f"{graph.labels[group[0]]!r} and {len(group) - 1} more must be apart, "
            f"but there are only {parts} parts"
        )
    if imbalance is None and not together and not apart:
        return None
    check_size(0, sum(math.comb(len(group), 2) for group in apart))
    chains = [pair for group in together for pair in itertools.pairwise(group)]
    cliques = [pair for group in apart for pair in itertools.combinations(group, 2)]
    pairs = (np.array(own, np.int64).reshape(-1, 2).T for own in (chains, cliques))
    return Conditions(None if imbalance is None else float(imbalance), weights, *pairs)


def _lines(path: Any, keyword: str) -> list[list[str]]:
    """The cells of each line, between commas, semicolons or tabs if the file has any, and else spaces."""
    try:
        text = decode(Path(path).expanduser().read_bytes(), None, str(path))
        lines = [line.strip() for line in text.splitlines() if not line.lstrip().startswith("#")]
        delimiter = next((mark for mark in ",;\t" if any(mark in line for line in lines)), " ")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in reader]
    except OSError as error:
        raise InputError(
            f"{keyword} names the file {path}, which cannot be read ({error.strerror})"
        ) from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{keyword} names the file {path}, which cannot be read: {error}") from None
    return [cells for row in rows if (cells := list(filter(None, row)))]


def _place(places: Mapping[Any, int], label: Any, keyword: str) -> int:
    if not isinstance(label, Hashable) or label not in places:
        known = ", ".join(map(repr, itertools.islice(places, 3)))
        raise InputError(f"{keyword} names {label!r}, which is not a node of this graph (such as {known})")
    return places[label]


def _places(graph: Graph, as_text: bool) -> dict[Any, int]:
    return {label: at for at, label in enumerate(label_texts(graph.labels) if as_text else graph.labels)}


def _groups(graph: Graph, given: Any, keyword: str) -> list[list[int]]:
    if given is None:
        return []
    in_file = isinstance(given, str | os.PathLike)
    listed = _lines(given, keyword) if in_file else list(given) if np.iterable(given) else [given]
    groups, places = [], _places(graph, in_file)
    for group in listed:
        members = [] if isinstance(group, str | bytes) or not np.iterable(group) else list(group)
        if len(members) < 2 and not (members and isinstance(group, set | frozenset | list) and not in_file):
            raise InputError(
                f"{keyword} takes groups of two or more nodes, as in [('a', 'b')], not {group!r}"
            )
        groups.append([_place(places, label, keyword) for label in members])
    return groups


def _attribute(source: Any, name: str) -> list[Any] | None:
    """Each node's value, if the source is a graph whose nodes have attributes."""
    if is_of(source, "networkx", "Graph"):
        return [value for _, value in source.nodes(data=name)]
    if is_of(source, "igraph", "Graph"):
        return [node.attributes().get(name) for node in source.vs]
    if is_of(source, "rustworkx", "PyGraph", "PyDiGraph"):
        return [data.get(name) if isinstance(data, Mapping) else None for data in source.nodes()]
    if is_of(source, "torch_geometric.data", "Data"):
        return source[name].tolist() if name in source else [None] * source.num_nodes
    return None


def _weights_in_file(graph: Graph, path: Any) -> list[Any]:
    """Lines of a label and its weight, or of weights alone in the order of the nodes. A header is skipped."""

    def number(text: str) -> Any:
        try:
            return float(text)
        except ValueError:
            return text

    rows = _lines(path, "node_weights")
    rows = rows[1:] if rows and isinstance(number(rows[0][-1]), str) else rows
    if all(len(row) == 1 for row in rows):
        return [number(row[0]) for row in rows]
    weights: list[Any] = [None] * graph.num_nodes
    places = _places(graph, True)
    for label, *cells in rows:
        if weights[place := _place(places, label, "node_weights")] is not None:
            raise InputError(f"node_weights gives the node {label!r} a second weight")
        weights[place] = number(cells[0]) if len(cells) == 1 else cells or None
    return weights


def _listed_weights(graph: Graph, given: Any, source: Any) -> Any:
    if given is None:
        return graph.node_weights if isinstance(graph, NodeWeightedGraph) else np.ones(graph.num_nodes)
    if isinstance(given, str) and (values := _attribute(source, given)) is not None:
        return values
    if isinstance(given, str) and not os.path.lexists(os.path.expanduser(given)):
        raise InputError(
            f"node_weights is {given!r}, but there is no such file, and only the nodes of a NetworkX, "
            "igraph, rustworkx or PyTorch Geometric graph have attributes"
        )
    if isinstance(given, str | os.PathLike):
        return _weights_in_file(graph, given)
    if hasattr(given, "items") and not hasattr(given, "columns"):
        places = _places(graph, False)
        by_place = {_place(places, label, "node_weights"): value for label, value in given.items()}
        return [by_place.get(at) for at in range(graph.num_nodes)]
    if not hasattr(given, "__len__") or not np.iterable(given):
        raise InputError(
            f"node_weights must be an attribute's name, a dict or an array, not {type_name(given)}"
        )
    return np.asarray(given) if hasattr(given, "shape") else list(given)


def _weights(graph: Graph, given: Any, source: Any) -> np.ndarray:
    listed = _listed_weights(graph, given, source)
    if len(listed) != graph.num_nodes:
        raise InputError(
            f"there are {len(listed):,} node_weights, but the graph has {graph.num_nodes:,} nodes"
        )
    if isinstance(listed, np.ndarray) and listed.dtype.kind in "biuf" and listed.size == len(listed):
        weights = listed.ravel().astype(np.float64)
    else:
        weights = np.array([_weight(label, value) for label, value in zip(graph.labels, listed, strict=True)])
    for at in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1].tolist():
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
    value = np.ravel(value)[0] if isinstance(value, list | tuple | np.ndarray) and np.size(value) else value
    if not isinstance(value, numbers.Real | Decimal):
        found = "no weight" if value is None else f"the weight {value!r}, which is not a number"
        raise InputError(f"node_weights gives the node {label!r} {found}")
    return float(exact_number(value, f"the weight of the node {label!r}"))
