"""GraphML, through NetworkX. Nested graphs become one."""

import warnings
from xml.etree.ElementTree import Element

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.readers.markup import listing_of, parse_xml
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.several import Several, numbered
from hyperplane_env.support.errors import InputError

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_KEPT_ATTRIBUTES = {"node": ("id",), "edge": ("source", "target"), "hyperedge": ()}  # by element


def read_graphml(text: str, name: str, options: ReadOptions) -> Several:
    root = parse_xml(text)
    graphs = root.findall("graph")
    if not graphs:
        raise InputError("expected GraphML, but found no graph in it")
    keys = Element("graphml")
    keys[:] = root.findall("key")
    for key in keys:
        key.set("for", key.get("for", "all").replace("all", "edge"))  # or its default would be ignored
        key.set("attr.name", key.get("attr.name", key.get("id", "")))
    _restore_namespace(keys)
    return Several("graphs", numbered(len(graphs)), lambda index: _graph_of(graphs[index], keys, options))


def _restore_namespace(tree: Element) -> None:
    for element in tree.iter():
        element.tag = _NAMESPACE + element.tag


def _graph_of(chosen: Element, keys: Element, options: ReadOptions) -> Listing:
    from networkx.readwrite.graphml import GraphMLReader

    chosen[:] = [element for element in chosen.iter() if element.tag in _KEPT_ATTRIBUTES]
    directed = chosen.get("edgedefault") == "directed"
    chosen.set("edgedefault", "directed")
    for element in chosen:
        element.attrib = {key: element.get(key, "") for key in _KEPT_ATTRIBUTES[element.tag]}
        element[:] = [data for data in element.findall("data") if not len(data)]  # not yEd's drawings
        if not all(element.attrib.values()):
            raise InputError("it is not valid GraphML: a node lacks its id, or an edge its source or target")
    _restore_namespace(chosen)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys
            reader = GraphMLReader(force_multigraph=True)
            graph = reader.make_graph(chosen, *reader.find_graphml_keys(keys))
    except Exception as error:  # NetworkX meets malformed files with errors of many kinds
        raise InputError(f"it is not valid GraphML: {str(error)[:200]}") from None
    defaults = graph.graph.get("edge_default")
    if isinstance(defaults, dict):
        for *_, data in graph.edges(data=True):
            for key, default in defaults.items():
                data.setdefault(key, default)
    return listing_of(graph, options, directed)
