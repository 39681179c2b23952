"""Telling a Python object that holds several graphs from one that holds one graph's edges, rows or terms."""

import glob
import itertools
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.generated import is_generated
from hyperplane_env.sources.objects.frames import graphs_in_frame
from hyperplane_env.sources.objects.known import (
    check_graphs,
    is_array,
    is_edge_view,
    is_frame,
    is_graph,
    is_listing,
    is_mapping,
    is_of,
    is_stack,
)
from hyperplane_env.sources.objects.weights import name_parts_of_a_graph
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.paths import is_import_path

Items: TypeAlias = list[tuple[str | None, Any]]
"""Each graph or inner set, after its key if it has one."""

_SAMPLE = 20  # A container is judged by this many of its first items, so that a long one costs no more.
_DEEPEST = 20  # Containers that are nested more deeply than this are taken to hold themselves.
_FILE_NAME = re.compile(r".+\.(txt|[ct]sv|np[yz]|json|gml|graphml|gexf|mtx|[gs]6|edges|edgelist|gz)", re.I)
# An iterator that passes either limit is taken to be endless. NetworkX reaches each in a few seconds.
_MOST_DRAWN = 10_000
_MOST_DRAWN_EDGES = 3_000_000
_CELLS_PER_EDGE = 40  # A dense matrix holds this many cells in the memory of one edge of NetworkX.


def settled(source: Any) -> Any:
    """A list in place of an iterator of graphs. Any other source has the same items as before."""
    if is_of(source, "torch.utils.data", "IterableDataset"):
        source = iter(source)
    if not isinstance(source, Iterator) or not is_listing(source):
        return source
    first = list(itertools.islice(source, 1))
    whole = itertools.chain(first, source)
    if first and _is_piece(first[0]):
        return whole
    graphs = []
    edges = 0
    for graph in whole:
        graphs.append(graph)
        edges += _edges_in(graph)
        if len(graphs) > _MOST_DRAWN or (edges > _MOST_DRAWN_EDGES and len(graphs) > _SAMPLE):
            raise InputError(
                f"this iterator has given {len(graphs):,} graphs and may never end. If it ends, pass "
                "list(graphs); for a fresh graph each time, pass a function from a NumPy generator to a graph"
            )
    return graphs


def _edges_in(graph: Any) -> int:
    """About how many edges of NetworkX would take this graph's memory."""
    if is_of(graph, "networkx", "Graph"):
        return len(graph) + graph.number_of_edges()
    if sparse.issparse(graph):
        return graph.nnz // _CELLS_PER_EDGE
    if hasattr(graph, "shape"):
        return int(np.prod(graph.shape)) // _CELLS_PER_EDGE
    if isinstance(graph, list | dict):
        return len(graph)
    edges = getattr(graph, "num_edges", 0)
    return edges if isinstance(edges, int) else 0


def items_of(source: Any) -> Items | None:
    """What a container of graphs holds, or None if this is no such container. It must be `settled`."""
    if is_of(source, "torch.utils.data", "DataLoader"):
        return items_of(settled(source.dataset))
    if is_of(source, "torch_geometric.data", "Batch"):
        return _unnamed(source.to_data_list())
    if is_of(source, "torch.utils.data", "Dataset") or is_stack(source):
        check_graphs(len(source))
        return _unnamed(source[index] for index in range(len(source)))
    if is_frame(source):
        return graphs_in_frame(source)
    if _is_library_object(source) or _is_model_tuple(source):
        return None
    if is_mapping(source):
        if not _maps_to_graphs(source, 0):
            return None
        return [(str(key), value) for key, value in source.items()]
    if not _is_collection(source):
        return None
    has_names = any(isinstance(item, str) for item in _sample(source))  # No graph has those as its rows.
    if not has_names and not _are_graphs(source, 0):
        return None
    check_graphs(len(source))
    if isinstance(source, set | frozenset):  # Its own order changes from run to run.
        return _unnamed(sorted(source, key=str))
    if all(map(_is_named_graph, source)):
        return list(source)
    return _unnamed(source)


def count_graphs(source: Any, depth: int = 0) -> int:
    """How many graphs a container holds, with those of inner containers. A name or a path counts as one."""
    check_depth(depth)
    items = items_of(source)
    return 1 if items is None else sum(count_graphs(item, depth + 1) for _, item in items)


def is_whole(item: Any, depth: int = 0) -> bool:
    """Whether an item is plainly a graph, a set of graphs or a function that draws them."""
    check_depth(depth)
    if isinstance(item, str):
        return _names_a_source(item) or is_import_path(item)
    if isinstance(item, Iterator) or callable(item):
        return True
    if isinstance(item, os.PathLike) or _is_library_object(item) or _is_model_tuple(item):
        return True
    if is_frame(item) or len(getattr(item, "shape", ())) >= 2:
        return True
    if is_mapping(item):
        if _is_of_terms(item):
            return True
        return _maps_to_graphs(item, depth + 1) and _has_whole(_first_values(item), depth + 1)
    if not _is_collection(item):
        return is_of(item, "torch.utils.data", "Dataset", "DataLoader")
    cells = _sample(item)
    if all(isinstance(cell, str) for cell in cells):
        return _lists_sources(item)
    if isinstance(item, tuple) and len(cells) == 2 and all(isinstance(cell, tuple) for cell in cells):
        return False  # an edge between nodes such as (0, 0) and (0, 1)
    if all(map(_is_row, cells)) or _is_named_graph(item):
        return True
    return _are_graphs(cells, depth + 1) and _has_whole(cells, depth + 1)


def check_depth(depth: int) -> None:
    if depth > _DEEPEST:
        raise InputError("these lists or dicts are nested too deeply, and may hold themselves")


def _has_whole(items: Iterable[Any], depth: int) -> bool:
    return any(is_whole(item, depth) for item in _sample(items))


def _is_piece(item: Any, depth: int = 0) -> bool:
    """Whether an item belongs inside one graph, as a number, an edge or a row of a matrix does."""
    if _is_number(item):
        return True
    return (is_mapping(item) or _is_row(item)) and not is_whole(item, depth)


def _is_row(item: Any) -> bool:
    return _is_collection(item) or len(getattr(item, "shape", ())) == 1


def _are_graphs(items: Iterable[Any], depth: int) -> bool:
    """Whether these are the members of a set. One graph among them settles it, and the rest fail later."""
    sample = _sample(items)
    if any(map(_is_surely_a_member, sample)):
        return True
    filled = [item for item in sample if type(item) not in (list, dict) or item]
    return not any(_is_piece(item, depth) for item in filled)


def _is_surely_a_member(item: Any) -> bool:
    if isinstance(item, list):
        return _lists_sources(item) or any(map(is_graph, item[:1]))
    return is_graph(item) or isinstance(item, Problem | os.PathLike)


def _lists_sources(row: Any) -> bool:
    """Whether a row holds the names of graphs, and not the two nodes of an edge.

    Edges are tuples by convention, so a tuple must be beyond doubt. In a list, one name may be mistyped.
    """
    cells = _sample(row)
    if not cells or not all(isinstance(cell, str) for cell in cells):
        return False
    if isinstance(row, tuple | frozenset):
        return all(map(_names_a_source, cells))
    return any(_names_a_source(cell) or is_import_path(cell) for cell in cells)


def _maps_to_graphs(mapping: Any, depth: int) -> bool:
    keys = _sample(mapping.keys())
    values = _first_values(mapping)
    if _is_of_terms(mapping):
        return False
    if name_parts_of_a_graph(keys):
        return all(isinstance(value, str) or _is_surely_a_member(value) for value in values)
    lists_neighbours = bool(values) and all(_are_keys(value, mapping) for value in values)
    return not lists_neighbours and _are_graphs(values, depth)


def _are_keys(value: Any, mapping: Any) -> bool:
    """Whether a value lists keys of the mapping, as in a dict of dicts or of lists of neighbours."""
    if not isinstance(value, Mapping | list | tuple | set):
        return False
    try:
        return all(neighbour in mapping for neighbour in _sample(value))
    except TypeError:  # It is not hashable.
        return False


def _is_of_terms(mapping: Any) -> bool:
    """Whether a mapping goes from pairs or products to numbers."""
    return any(
        isinstance(key, tuple | frozenset) and _is_number(value) for key, value in _sample(mapping.items())
    )


def _is_model_tuple(parts: Any) -> bool:
    """Whether it is one problem: `(Q, offset)`, `(h, J)`, `(h, J, offset)` or `(edge_index, weights)`."""
    if not isinstance(parts, tuple) or len(parts) not in (2, 3):
        return False
    first, second = parts[:2]
    if isinstance(first, tuple | str) or _is_number(first):
        return False
    if is_mapping(first) and is_mapping(second) and len(parts) == 2:
        return not _is_two_qubos(parts) and not _has_whole(_first_values(first), 0)
    if first is None or (_is_piece(first) and is_whole(second)):
        return True
    if not is_whole(first):
        return False
    is_column = tuple(getattr(second, "shape", ()))[1:] == (1,)
    return second is None or is_column or _is_piece(parts[-1])


def would_pass_for_one(source: Any) -> bool:
    """Whether a set would be read as one problem: two QUBOs as `(h, J)`, or rows of graphs as edges."""
    if _is_two_qubos(source):
        return True
    if not _is_collection(source) or is_edge_view(source) or _is_model_tuple(source):
        return False
    first = next(iter(source), None)
    return isinstance(first, tuple | list) and any(map(is_graph, first[:2]))


def _is_two_qubos(source: Any) -> bool:
    """Whether it is a tuple of two dicts of terms. In `(h, J)`, J's keys would be pairs of h's."""
    if not isinstance(source, tuple) or len(source) != 2:
        return False
    if not all(isinstance(part, Mapping) and _is_of_terms(part) for part in source):
        return False
    ends = [end for key in _sample(source[1]) if isinstance(key, tuple | frozenset) for end in key]
    return not any(isinstance(end, tuple | frozenset) for end in ends)


def _is_library_object(item: Any) -> bool:
    """Whether it is a graph or a model of ours or of a library. Some of those are containers too."""
    if isinstance(item, Problem) or hasattr(item, "vartype"):
        return True
    return is_graph(item) or is_edge_view(item) or sparse.issparse(item)


def _is_collection(item: Any) -> bool:
    if is_array(item):
        return isinstance(item, np.ndarray) and item.ndim == 1 and item.dtype.kind in "OU"
    return is_listing(item) and not isinstance(item, Iterator)


def _is_named_graph(item: Any) -> bool:
    """Whether it is a name and a graph, as a dict's items are."""
    if not isinstance(item, tuple) or len(item) != 2:
        return False
    name, graph = item
    if not isinstance(name, str) or _names_a_source(name) or isinstance(graph, str | tuple):
        return False
    return is_whole(graph)


def _names_a_source(text: str) -> bool:
    if is_generated(text) or text.startswith(("gset:", "suite:")) or _FILE_NAME.fullmatch(text):
        return True
    return os.path.exists(os.path.expanduser(text)) or (glob.has_magic(text) and os.sep in text)


def _is_number(item: Any) -> bool:
    return isinstance(item, numbers.Number | Decimal | np.bool_)


def _sample(items: Iterable[Any]) -> list[Any]:
    return list(itertools.islice(items, _SAMPLE))


def _first_values(mapping: Any) -> list[Any]:
    return [value for _, value in _sample(mapping.items())]  # A series has no method `values`.


def _unnamed(items: Iterable[Any]) -> Items:
    return [(None, item) for item in items]
