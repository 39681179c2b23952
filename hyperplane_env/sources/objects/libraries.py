"""Converting the graphs and models of other libraries, none of which is imported here."""

import math
from collections.abc import Mapping
from typing import Any

from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.graph import Arcs
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.clauses import from_clauses
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.cvxpy_models import from_cvxpy
from hyperplane_env.sources.objects.geometric import from_data
from hyperplane_env.sources.objects.known import is_of
from hyperplane_env.sources.objects.ocean import from_ocean
from hyperplane_env.sources.objects.pairs import arcs_of, attribute_weights, from_rows
from hyperplane_env.sources.objects.qiskit import from_paulis, from_program, pauli_terms
from hyperplane_env.sources.objects.weights import attribute_samples, may_be_a_weight
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def from_library(source: Any, weight: str | None) -> Listing | Problem | None:
    if is_of(source, "networkx", "Graph"):
        arcs = from_networkx(source, weight)
        arcs.directed = source.is_directed()
        return Listing(arcs)
    if is_of(source, "igraph", "Graph"):
        return _from_igraph(source, weight)
    if is_of(source, "rustworkx", "PyGraph", "PyDiGraph"):
        return _from_rustworkx(source, weight)
    if model := from_ocean(source):
        return model
    if is_of(source, "cvxpy", "Problem"):
        return from_cvxpy(source)
    if is_of(source, "torch_geometric.data", "Data"):
        return Listing(from_data(source, weight))
    if is_of(source, "pysat.formula", "CNF", "WCNF"):
        return _from_pysat(source)
    if is_of(source, "qiskit.quantum_info", "SparsePauliOp", "PauliList"):
        return from_paulis(pauli_terms(source))
    if is_of(source, "qiskit_optimization", "QuadraticProgram"):
        return from_program(source)
    return None


def _from_igraph(graph: Any, weight: str | None) -> Listing:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else ()
    rows = []
    for ends, edge in zip(graph.get_edgelist(), graph.es, strict=True):
        attributes = {name: value for name, value in edge.attributes().items() if value is not None}
        rows.append((*ends, attributes))
    check_size(graph.vcount())
    arcs = from_rows(rows, weight, range(graph.vcount()))
    arcs.directed = graph.is_directed()
    return _named(arcs, names)


def _from_rustworkx(graph: Any, weight: str | None) -> Listing:
    rows = [(u, v, {} if data is None else data) for u, v, data in graph.weighted_edge_list()]
    arcs = from_rows(rows, weight, graph.node_indices())
    arcs.directed = is_of(graph, "rustworkx", "PyDiGraph")
    return _named(arcs, graph.nodes())


def node_attributes(graph: Any) -> list[Mapping[Any, Any]] | None:
    """Each node's attributes, in the order of the labels, if this is a library's graph."""
    if is_of(graph, "networkx", "Graph"):
        return [data for _, data in graph.nodes(data=True)]
    if is_of(graph, "igraph", "Graph"):
        return [node.attributes() for node in graph.vs]
    if is_of(graph, "rustworkx", "PyGraph", "PyDiGraph"):
        return [data if isinstance(data, Mapping) else {} for data in graph.nodes()]
    if is_of(graph, "torch_geometric.data", "Data"):
        names = [name for name in graph.node_attrs() if hasattr(graph[name], "tolist")]
        # A node's single number may be held as a row of one.
        columns = [graph[name].squeeze(1) if graph[name].shape[1:] == (1,) else graph[name] for name in names]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]
    return None


def refuse_terms_on_nodes(graph: Any) -> None:
    """A graph that is read as an objective gives only its edges, so refuse other numbers that may count."""
    samples = attribute_samples(node_attributes(graph) or [])
    found = []
    for name, value in samples.items():
        is_label = name.endswith(("_index", "_name"))  # such as D-Wave's linear_index, or igraph's _nx_name
        if may_be_a_weight(name, value) and not is_label:
            found.append(f"the attribute {name!r} of its nodes")
    if is_of(graph, "networkx", "Graph") and (graph.graph.get("offset") or getattr(graph, "offset", 0)):
        found.append("its offset")
    if found:
        raise InputError(
            f"only a graph's edges are read as terms, but {found[0]} may count too; for an Ising model pass "
            "(h, graph, offset), with the fields in a dict h or None, and for a QUBO pass (Q, offset), "
            "with each linear term as Q[u, u]"
        )


def _from_pysat(formula: Any) -> Problem:
    what = f"PySAT's {type(formula).__name__}"
    if hasattr(formula, "soft"):
        weights = [exact_number(weight, "a clause's weight") for weight in formula.wght]
        if not all(abs(weight) < math.inf for weight in weights):
            raise InputError(f"the weights of {what} must be finite")
        listed = [*zip(formula.soft, weights, strict=True), *((one, math.inf) for one in formula.hard)]
    else:
        listed = [(clause, 1.0) for clause in formula.clauses]
    clauses = [list(clause) for clause, _ in listed]
    weights = [weight for _, weight in listed]
    at_most = []
    for own, bound, *factors in (*getattr(formula, "atmosts", ()), *getattr(formula, "atms", ())):
        at_most.append((own, bound, factors[0] if factors else [1] * len(own)))
    literals = [literal for clause in clauses for literal in clause]
    literals += [literal for own, _, _ in at_most for literal in own]
    if 0 in literals:
        raise InputError(f"{what} has the literal 0; variables count from 1")
    variables = max([formula.nv, *map(abs, literals)])
    return from_clauses(variables, clauses, weights, "formula", at_most)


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
