"""graph6 and sparse6, through NetworkX: one graph a line."""

import re

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.libraries import from_networkx
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.several import Several, numbered
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory, check_size

# Each character is a digit of six bits, and "?" is 0. The size has one digit, or three or six after a mark.
_LINE = re.compile(
    r"(?:>>(?:graph|sparse)6<<)?(?P<sparse>:?)"
    r"(?:~~(?P<large>[?-~]{6})|~(?P<medium>[?-~]{3})|(?P<small>[?-}]))(?P<edges>[?-~]*)"
)
_DIGIT_BITS = 6
_NODE_BYTES = 600  # about what NetworkX takes for each node


def nodes_of(line: str) -> int | None:
    """The number of nodes, if the line is a graph."""
    found = _LINE.fullmatch(line)
    if not found:
        return None
    nodes = 0
    for digit in found["large"] or found["medium"] or found["small"]:
        nodes = (nodes << _DIGIT_BITS) + ord(digit) - ord("?")
    if found["sparse"]:
        return nodes
    pairs = nodes * (nodes - 1) // 2
    digits = (pairs + _DIGIT_BITS - 1) // _DIGIT_BITS  # graph6 has one bit for each pair.
    return nodes if len(found["edges"]) == digits else None


def read_graph6(text: str, name: str, options: ReadOptions) -> Several:
    lines = text.split() or [""]
    return Several("graphs", numbered(len(lines)), lambda index: _graph_of(lines[index]))


def _graph_of(line: str) -> Listing:
    import networkx as nx

    nodes = nodes_of(line)
    if nodes is None:
        raise InputError("it is not valid graph6 or sparse6, and may be cut short")
    check_size(nodes)
    what = f"reading {nodes:,} nodes through NetworkX"
    check_memory(_NODE_BYTES * nodes, what, "save the graph as an edge list")
    parse = nx.from_sparse6_bytes if ":" in line else nx.from_graph6_bytes
    try:
        graph = parse(line.encode())
    except (nx.NetworkXError, ValueError) as error:
        raise InputError(f"it is not valid graph6 or sparse6: {error}") from None
    return Listing(from_networkx(graph, None))
