"""What the formats share that name their edges' attributes: GML, GraphML, GEXF and node-link JSON.

Each is read as a directed multigraph, which keeps every edge as listed for our own rule on repeats.
"""

import re
from typing import Any
from xml.etree import ElementTree

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.libraries import from_networkx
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


def listing_of(graph: Any, name: str, weight: str | None, label: str | None = None) -> Listing:
    """Nodes go by their attribute `label` if all differ in it."""
    arcs = from_networkx(graph, weight, name, strict=True)
    labels = [data.get(label) for _, data in graph.nodes(data=True)]
    if all(isinstance(one, str | int) for one in labels) and len(set(labels)) == len(labels):
        arcs.labels = tuple(labels)
    return Listing(arcs)
