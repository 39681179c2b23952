"""What the formats share that name their edges' attributes: GML, GraphML, GEXF and node-link JSON.

Each is read as a directed multigraph, which keeps every edge as listed for our own rule on repeats.
"""

import re
from typing import Any
from xml.etree import ElementTree

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.libraries import from_networkx, refuse_terms_on_nodes
from hyperplane_env.sources.readers.options import ReadOptions, asks_for_objective, wanted_weight
from hyperplane_env.support.errors import InputError


def parse_xml(text: str) -> ElementTree.Element:
    """Parse XML, and take the namespaces off the tags."""
    if re.search(r"<!ENTITY|<!DOCTYPE[^>]*\[", text):
        raise InputError("it declares XML entities, which are never expanded; remove its DOCTYPE")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"it is not well-formed XML, and may be cut short: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def listing_of(graph: Any, options: ReadOptions, directed: bool, label: str | None = None) -> Listing:
    """List a graph that was read from a file, which says whether it is `directed`.

    The nodes are named by their attribute `label` if it differs for all of them.
    """
    arcs = from_networkx(graph, wanted_weight(options))
    arcs.directed = directed
    labels = [data.pop(label, None) for _, data in graph.nodes(data=True)]
    if asks_for_objective(options):
        refuse_terms_on_nodes(graph)
    if all(isinstance(one, str | int) for one in labels) and len(set(labels)) == len(labels):
        arcs.labels = tuple(labels)
    return Listing(arcs)
