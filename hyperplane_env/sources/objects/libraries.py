"""The graphs and models of other libraries. Whoever holds one has imported its library, so we never do."""

import sys
from typing import Any

import numpy as np

from hyperplane_env.problems.graph import Arcs, Pairs
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.pairs import arcs_of, attribute_weights, from_rows
from hyperplane_env.support.errors import InputError


def _is(source: Any, library: str, *classes: str) -> bool:
    return any(isinstance(source, getattr(sys.modules.get(library), name, ())) for name in classes)


def from_library(source: Any, weight: str | None) -> Listing | Pairs | None:
    if _is(source, "networkx", "Graph"):
        return Listing(from_networkx(source, weight))
    if _is(source, "igraph", "Graph"):
        names = source.vs["name"] if "name" in source.vs.attributes() else ()
        attributes = [{k: v for k, v in edge.attributes().items() if v is not None} for edge in source.es]
        rows = [(*ends, data) for ends, data in zip(source.get_edgelist(), attributes, strict=True)]
        return _named(from_rows(rows, weight, range(source.vcount())), names)
    if _is(source, "rustworkx", "PyGraph", "PyDiGraph"):
        rows = [(u, v, {} if data is None else data) for u, v, data in source.weighted_edge_list()]
        return _named(from_rows(rows, weight, source.node_indices()), source.nodes())
    if _is(source, "dimod", "BinaryQuadraticModel"):
        return from_dimod(source)
    if _is(
        source,
        "dimod",
        "ConstrainedQuadraticModel",
        "QuadraticModel",
        "DiscreteQuadraticModel",
        "BinaryPolynomial",
    ):
        raise InputError(
            f"dimod's {type(source).__name__} must first become a BinaryQuadraticModel, as with "
            "dimod.cqm_to_bqm or dimod.make_quadratic"
        )
    return None


def _named(arcs: Arcs, names: Any) -> Listing:
    """Nodes go by their names if all have one of their own, and else by their indices."""
    if all(isinstance(name, str) for name in names) and len(set(names)) == len(arcs.labels):
        arcs.labels = tuple(names)
    return Listing(arcs)


def from_networkx(graph: Any, weight: str | None) -> Arcs:
    edges = list(graph.edges(data=True))
    weights = attribute_weights([data for *_, data in edges], weight)
    triples = ((u, v, value) for (u, v, _), value in zip(edges, weights, strict=True))
    return arcs_of({label: at for at, label in enumerate(graph)}, triples)


def from_dimod(model: Any, name: str = "model") -> Pairs:
    labels = tuple(model.variables)
    linear, (tails, heads, weights), offset = model.to_numpy_vectors(labels)
    own = np.arange(len(labels))
    arcs = Arcs(
        labels, np.append(tails, own), np.append(heads, own), np.append(weights, linear).astype(np.float64)
    )
    return build_quadratic(arcs, "ising" if model.vartype.name == "SPIN" else "qubo", name, float(offset))
