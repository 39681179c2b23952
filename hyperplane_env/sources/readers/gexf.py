"""GEXF. NetworkX's reader refuses mixed edge types and later versions, so only its graph class is used."""

from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.markup import listing_of, parse_xml
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError

_NUMBERS = ("integer", "long", "float", "double")


def read_gexf(text: str, name: str, options: ReadOptions) -> Listing:
    import networkx as nx

    root = parse_xml(text)
    graph = nx.MultiDiGraph()
    if root.tag != "gexf":
        raise InputError(f"expected GEXF, but its root is <{root.tag}>")
    edge_attributes = root.iterfind("graph/attributes[@class='edge']/attribute")
    declared = {attribute.get("id"): attribute for attribute in edge_attributes}
    defaults = [(key, attribute.findtext("default")) for key, attribute in declared.items()]
    graph.add_nodes_from((node.get("id", ""), {"label": node.get("label")}) for node in root.iter("node"))
    for attribute in root.iterfind("graph/attributes[@class='node']/attribute"):
        if attribute.get("type") in _NUMBERS:  # all that matters is that the nodes carry numbers
            nx.set_node_attributes(graph, 0, attribute.get("title", "value"))
    for edge in root.iter("edge"):
        ends = edge.get("source"), edge.get("target")
        if not all(end in graph for end in ends):
            raise InputError(f"it is not valid GEXF: the edge {ends!r} has an end that is no node")
        given = [(value.get("for"), value.get("value")) for value in edge.iter("attvalue")]
        data: dict[str, Any] = {}
        for key, value in [*defaults, *given]:
            declaration = declared.get(key)
            title = key if declaration is None else declaration.get("title", key)
            numeric = declaration is not None and declaration.get("type") in _NUMBERS
            if value is not None:
                data[str(title)] = _number(value, ends) if numeric else value
            if str(title).lower() == "weight" and len({value for other, value in given if other == key}) > 1:
                raise InputError(f"the weight of {ends!r} changes over time; export one moment of the graph")
        if "weight" in edge.attrib:
            data["weight"] = _number(edge.attrib["weight"], ends)
        graph.add_edges_from([(*ends, data)])
    directed = root.find("graph[@defaultedgetype='directed']") is not None
    return listing_of(graph, options, directed, "label")


def _number(text: str, ends: object) -> float:
    try:
        return exact_number(text, "")
    except ValueError:
        raise InputError(f"the edge {ends!r} has {text!r} where a number belongs") from None
