"""JSON: node-link graphs, dimod's serialised models, bqpjson, and plain matrices or lists of edges."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hyperplane_env.problems.exact import exact_array, exact_number
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.dispatch import from_object
from hyperplane_env.sources.objects.lookalikes import could_be_node_numbers
from hyperplane_env.sources.objects.pairs import arcs_of
from hyperplane_env.sources.objects.weights import name_parts_of_a_graph
from hyperplane_env.sources.readers.markup import listing_of
from hyperplane_env.sources.readers.options import ReadOptions, asks_for_objective, wanted_weight
from hyperplane_env.sources.readers.several import Found, Several, numbered
from hyperplane_env.sources.readers.text import LineError
from hyperplane_env.support.errors import InputError

_STRING_OR_COMMENT = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*")|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)', re.S)
_KINDS = {"spin": "ising", "binary": "qubo", "boolean": "qubo"}
_BQPJSON = "bqpjson"
_DIMOD = "serialised dimod model"
_NODE_LINK = "node-link JSON"


def read_json(text: str, name: str, options: ReadOptions) -> Found:
    with _validating("JSON"):
        return _found_in(_parsed(text), options)


@contextmanager
def _validating(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"it is not a valid {what} file, and may be cut short: {cause}") from None


def _found_in(tree: Any, options: ReadOptions) -> Found:
    if _is_set(tree):
        return _several(tree, options)
    if isinstance(tree, list):
        if asks_for_objective(options):
            _refuse_three_terms(tree)
        return from_object(tree, wanted_weight(options), options.kind)
    layout = _layout_of(tree)
    if layout is None:
        known = {"adjacency": "NetworkX's adjacency JSON", "elements": "Cytoscape JSON"}
        found = next((known[key] for key in known if key in tree), f"JSON with the keys {list(tree)[:5]}")
        raise InputError(
            f"it is {found}; the JSON that can be read is node-link, bqpjson and dimod's binary models"
        )
    with _validating(layout):
        if layout == _BQPJSON:
            return _bqpjson(tree)
        if layout == _DIMOD:
            return _dimod(tree)
        return _node_link(tree, options)


def _layout_of(tree: dict[str, Any]) -> str | None:
    if "variable_domain" in tree:
        return _BQPJSON
    if tree.get("type") == "BinaryQuadraticModel":
        return _DIMOD
    if "nodes" in tree and {"links", "edges"} & tree.keys():
        return _NODE_LINK
    return None


def _several(tree: Any, options: ReadOptions) -> Several:
    graphs = list(tree.values()) if isinstance(tree, dict) else tree

    def read(index: int) -> Found:
        with _validating("JSON"):
            return _found_in(graphs[index], options)

    return Several("graphs", list(tree) if isinstance(tree, dict) else numbered(len(tree)), read)


def _is_set(tree: Any) -> bool:
    """Whether this is a list of graphs, or an object that has nothing but graphs under its keys."""
    if isinstance(tree, dict):
        if _layout_of(tree) or name_parts_of_a_graph(tree):
            return False
        return bool(tree) and all(map(_holds_graphs, tree.values()))
    if not isinstance(tree, list) or not tree or not all(map(_holds_graphs, tree)):
        return False
    # Two rows each could as well be edges between nodes such as [0, 0] and [0, 1].
    return any(isinstance(graph, dict) or len(graph) != 2 or _is_set(graph) for graph in tree)


def _holds_graphs(tree: Any) -> bool:
    """Whether this is a graph or a set of graphs, and not an edge or a row."""
    if isinstance(tree, dict):
        return _layout_of(tree) is not None or _is_set(tree)
    if not isinstance(tree, list) or not tree:
        return False
    return all(isinstance(row, list) for row in tree) or _is_set(tree)


def _parsed(text: str) -> Any:
    """Parse JSON, or JSON Lines of graphs. Comments are allowed, since people and editors write them."""
    try:
        return json.loads(text)
    except ValueError:
        text = _STRING_OR_COMMENT.sub(_without_comment, text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or not _holds_graphs(json.loads(text[: error.pos])):
            raise
    return [_parsed_line(line, number) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _parsed_line(line: str, number: int) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        raise LineError(number, "a whole graph in JSON", line) from None


def _without_comment(found: re.Match[str]) -> str:
    """Keep a string. Of a comment, keep only the line ends, so that errors name the right line."""
    if found["string"]:
        return found["string"]
    return "\n" * found[0].count("\n")


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _attributes(node: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in node.items() if key not in ("id", "key", "name")}


def _refuse_three_terms(rows: list[Any]) -> None:
    """Refuse three triples that could be terms or a matrix. JSON has no tuples to tell them apart."""
    square = len(rows) == 3 and all(isinstance(row, list) and len(row) == 3 for row in rows)
    if square and could_be_node_numbers([end for row in rows for end in row[:2]]):
        raise InputError(
            "its rows could be three terms or a 3 x 3 matrix; "
            "save them as CSV, and say which with --format edgelist or --format dense"
        )


def _node_link(tree: dict[str, Any], options: ReadOptions) -> Listing:
    import networkx as nx

    graph = nx.MultiDiGraph()
    nodes = [node if isinstance(node, dict) else {"id": node} for node in tree["nodes"]]
    labels = [_label(node.get("id", node.get("key", node.get("name", at)))) for at, node in enumerate(nodes)]
    graph.add_nodes_from(zip(labels, map(_attributes, nodes), strict=True))
    links = tree["links"] if "links" in tree else tree["edges"]
    ends = [_label(link[end]) for link in links for end in ("source", "target")]
    if not all(end in graph for end in ends):  # D3 counts the nodes instead
        are_indices = all(type(end) is int and 0 <= end < len(labels) for end in ends)
        if len(graph) < len(labels) or not are_indices:
            raise InputError(
                f"a link names {next(end for end in ends if end not in graph)!r}, which is no node"
            )
        ends = [labels[end] for end in ends]
    elif len(graph) < len(labels):
        raise InputError("two nodes have the same id")
    for u, v, link in zip(ends[::2], ends[1::2], links, strict=True):
        data = {key: value for key, value in link.items() if key not in ("source", "target")}
        graph.add_edges_from([(u, v, data | data.get("attributes", {}))])
    return listing_of(graph, options, tree.get("directed") is True)


def _bqpjson(tree: dict[str, Any]) -> Listing:
    """Read a bqpjson file, whose objective is `scale * (offset + terms)`."""
    terms = [(term["id"], term["id"], term["coeff"]) for term in tree["linear_terms"]]
    pairs = [(term["id_tail"], term["id_head"], term["coeff"]) for term in tree["quadratic_terms"]]
    index = {label: at for at, label in enumerate(dict.fromkeys(tree["variable_ids"]))}
    count = len(index)
    arcs = arcs_of(index, terms + pairs)
    scale = exact_number(tree["scale"], "the scale")
    if len(index) > count or any(u == v for u, v, _ in pairs):
        raise InputError("a term names a variable that variable_ids lacks, or couples one to itself")
    return Listing(arcs, _KINDS[tree["variable_domain"]], exact_number(tree["offset"], "the offset"), scale)


def _dimod(tree: dict[str, Any]) -> Listing:
    """Read a serialised dimod model. dimod's own loader would hand its indices to C++ unchecked."""
    labels = tuple(map(_label, tree["variable_labels"]))
    own = list(range(len(labels)))
    kind = _KINDS[tree["variable_type"].lower()]
    tails = np.array(tree["quadratic_head"] + own, np.int64)
    heads = np.array(tree["quadratic_tail"] + own, np.int64)
    biases = tree["quadratic_biases"] + tree["linear_biases"]
    weights = exact_array([exact_number(bias, "a bias") for bias in biases])
    one_bias_each = len(set(labels)) == len(labels) == len(tree["linear_biases"])
    fits = one_bias_each and tails.shape == heads.shape == weights.shape
    if not fits or not np.isin([tails, heads], own).all():
        raise InputError("its lists of labels, indices and biases do not fit each other")
    return Listing(Arcs(labels, tails, heads, weights), kind, exact_number(tree["offset"], "the offset"))
