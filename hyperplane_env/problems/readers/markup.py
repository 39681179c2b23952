"""GML and GraphML, through NetworkX.

Both are read as directed multigraphs, which keeps every edge as listed for our own rule on repeats.
"""

import re
import warnings
from typing import Any
from xml.etree import ElementTree

from hyperplane_env.problems.graph import Graph, build_graph
from hyperplane_env.problems.objects import choose_weight, from_networkx
from hyperplane_env.support.errors import InputError, warn

_GML_START = re.compile(r"(?:^|(?<=[\s\"]))graph\s*\[")
_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"


def markup_format(text: str) -> str | None:
    start = text[:100_000]
    if re.match(r"\s*<[?!]", start) or re.search(r"<(\w+:)?graphml[\s>]", start):
        return "graphml"
    return (
        "gml"
        if re.search(r"^[ \t]*graph\s*\[", start, re.M) or re.match(r"\w+ \".*\"\s+graph\s*\[", start)
        else None
    )


def read_gml(text: str, name: str, weight: str | None) -> Graph:
    import networkx as nx

    start = re.search(r"^[ \t]*graph\s*\[", text, re.M) or _GML_START.search(text)
    if start is None:
        raise InputError("expected GML, which starts with 'graph ['")
    skipped_lines = "\n" * text.count("\n", 0, start.end())  # so that NetworkX counts lines as the file does
    try:
        graph = nx.parse_gml(
            f"{skipped_lines}graph [ directed 1 multigraph 1 {text[start.end() :]}", label=None
        )
    except Exception as error:  # NetworkX meets malformed files with errors of many kinds
        cause = re.sub(r"at \((\d+), \d+\)", r"at line \1", str(error)[:200])
        raise InputError(f"it is not valid GML: {cause}") from None
    arcs = from_networkx(graph, _weight_key(graph, name, weight))
    labels = [data.get("label") for _, data in graph.nodes(data=True)]
    if all(isinstance(label, str | int) for label in labels) and len(set(labels)) == len(labels):
        arcs.labels = tuple(labels)
    return build_graph(arcs, name)


def read_graphml(text: str, name: str, weight: str | None) -> Graph:
    from networkx.readwrite.graphml import GraphMLReader

    if re.search(r"<!ENTITY|<!DOCTYPE[^>]*\[", text):
        raise InputError("it declares XML entities, which are never expanded; remove its DOCTYPE")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"it is not well-formed XML, and may be cut short: {error}") from None
    for element in root.iter():
        element.tag = element.tag if element.tag.startswith("{") else _NAMESPACE + element.tag
        if element.tag == f"{_NAMESPACE}graph":
            element.set("edgedefault", "directed")
        elif element.tag == f"{_NAMESPACE}edge":
            element.attrib = {end: element.get(end, "") for end in ("source", "target")}
            if not all(element.attrib.values()):
                raise InputError("it is not valid GraphML: an edge lacks its source or target")
    graphs = root.findall(f"{_NAMESPACE}graph")
    if len(graphs) != 1:
        raise InputError(f"expected GraphML with one graph, but found {len(graphs)}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys
            reader = GraphMLReader(force_multigraph=True)
            graph = reader.make_graph(graphs[0], *reader.find_graphml_keys(root))
    except Exception as error:  # as for GML
        raise InputError(f"it is not valid GraphML: {str(error)[:200]}") from None
    defaults = graph.graph.get("edge_default")
    for *_, data in graph.edges(data=True):
        data.update({**defaults, **data} if isinstance(defaults, dict) else {})
    return build_graph(from_networkx(graph, _weight_key(graph, name, weight)), name)


def _weight_key(graph: Any, name: str, wanted: str | None) -> str | None:
    """Files often call their weights something else, such as "value"."""
    if wanted is not None:
        return wanted
    attributes = {key: value for *_, data in graph.edges(data=True) for key, value in data.items()}
    if any(str(key).lower() == "weight" for key in attributes):
        return None
    numeric = [key for key, value in attributes.items() if isinstance(value, int | float) and key != "id"]
    if chosen := choose_weight(numeric, [], None):
        warn(
            f"{name}: read the attribute {chosen!r} as weights; settle it with --weight NAME or --weight none"
        )
    return chosen
