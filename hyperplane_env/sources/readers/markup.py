"""What the formats share that name their edges' attributes: GML, GraphML, GEXF and node-link JSON.

Each is read as a directed multigraph, which keeps every edge as listed for our own rule on repeats.
"""

import re
from typing import Any
from xml.etree import ElementTree

from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.libraries import from_networkx
from hyperplane_env.sources.objects.pairs import choose_weight
from hyperplane_env.support.errors import InputError, warn


def parse_xml(text: str) -> ElementTree.Element:
    """With the namespaces taken off the tags."""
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
    arcs = from_networkx(graph, _weight_key(graph, name, weight))
    labels = [data.get(label) for _, data in graph.nodes(data=True)]
    if all(isinstance(one, str | int) for one in labels) and len(set(labels)) == len(labels):
        arcs.labels = tuple(labels)
    return Listing(arcs)


def _weight_key(graph: Any, name: str, wanted: str | None) -> str | None:
    """Files often call their weights something else, such as "value"."""
    if wanted is not None:
        return wanted
    attributes = {key: value for *_, data in graph.edges(data=True) for key, value in data.items()}
    if any(str(key).lower() == "weight" for key in attributes):
        return None
    numeric = [
        key
        for key, value in attributes.items()
        if isinstance(value, int | float) and key not in ("id", "key")
    ]
    if chosen := choose_weight(numeric, [], None):
        warn(
            f"{name}: read the attribute {chosen!r} as weights; settle it with --weight NAME or --weight none"
        )
    return chosen
