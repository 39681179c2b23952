"""The graphs and models of other libraries. Whoever holds one has imported its library, so we never do."""

import math
from typing import Any

import numpy as np

from hyperplane_env.problems.clauses import build_maxsat
from hyperplane_env.problems.exact import exact_number
from hyperplane_env.problems.graph import Arcs, Pairs
from hyperplane_env.problems.quadratic import build_quadratic
from hyperplane_env.sources.listing import Listing
from hyperplane_env.sources.objects.geometric import from_data
from hyperplane_env.sources.objects.known import is_of
from hyperplane_env.sources.objects.pairs import arcs_of, attribute_weights, from_rows
from hyperplane_env.sources.objects.qiskit import from_paulis, from_program
from hyperplane_env.support.errors import InputError


def from_library(source: Any, weight: str | None) -> Listing | Pairs | None:
    if is_of(source, "networkx", "Graph"):
        return Listing(from_networkx(source, weight))
    if is_of(source, "igraph", "Graph"):
        names = source.vs["name"] if "name" in source.vs.attributes() else ()
        attributes = [{k: v for k, v in edge.attributes().items() if v is not None} for edge in source.es]
        rows = [(*ends, data) for ends, data in zip(source.get_edgelist(), attributes, strict=True)]
        return _named(from_rows(rows, weight, range(source.vcount())), names)
    if is_of(source, "rustworkx", "PyGraph", "PyDiGraph"):
        rows = [(u, v, {} if data is None else data) for u, v, data in source.weighted_edge_list()]
        return _named(from_rows(rows, weight, source.node_indices()), source.nodes())
    if is_of(source, "dimod", "BinaryQuadraticModel"):
        return from_dimod(source)
    if is_of(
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
    if is_of(source, "torch_geometric.data", "Data"):
        return Listing(from_data(source, weight))
    if is_of(source, "pysat.formula", "CNF", "WCNF"):
        return _from_pysat(source)
    if is_of(source, "qiskit.quantum_info", "SparsePauliOp"):
        return from_paulis(source.to_list())
    if is_of(source, "qiskit.quantum_info", "PauliList"):
        return from_paulis([(label, 1) for label in source.to_labels()])
    if is_of(source, "qiskit_optimization", "QuadraticProgram"):
        return from_program(source)
    return None


def _from_pysat(formula: Any) -> Pairs:
    what = f"PySAT's {type(formula).__name__}"
    if getattr(formula, "atmosts", None) or getattr(formula, "atms", None):
        raise InputError(f"this {what} has cardinality constraints, which cannot be read")
    if hasattr(formula, "soft"):
        weights = [exact_number(weight, "a clause's weight") for weight in formula.wght]
        if not all(0 <= weight < math.inf for weight in weights):
            raise InputError(f"the weights of {what} must be finite, and 0 or more")
        listed = [*zip(formula.soft, weights, strict=True), *((one, math.inf) for one in formula.hard)]
    else:
        listed = [(clause, 1.0) for clause in formula.clauses]
    for clause, weight in listed:
        if len(set(clause)) > 2 or 0 in clause:
            raise InputError(
                f"{what} has the clause {list(clause)}; only Max-2-SAT, with at most two "
                "literals in a clause and none of them 0, reduces to a cut"
            )
        if not len(clause) and weight == math.inf:
            raise InputError("the hard clauses cannot all be met, since one is empty")
    listed = [(clause, weight) for clause, weight in listed if len(clause)]
    variables = max([formula.nv, *(abs(literal) for clause, _ in listed for literal in clause)])
    return build_maxsat(variables, [one for one, _ in listed], [weight for _, weight in listed], "formula")


def _named(arcs: Arcs, names: Any) -> Listing:
    """Nodes go by their names if all have one of their own, and else by their indices."""
    if all(isinstance(name, str) for name in names) and len(set(names)) == len(arcs.labels):
        arcs.labels = tuple(names)
    return Listing(arcs)


def from_networkx(graph: Any, weight: str | None, name: str = "graph", strict: bool = False) -> Arcs:
    edges = list(graph.edges(data=True))
    weights = attribute_weights([data for *_, data in edges], weight, name, strict)
    triples = ((u, v, value) for (u, v, _), value in zip(edges, weights, strict=True))
    return arcs_of({label: at for at, label in enumerate(graph)}, triples)


def from_dimod(model: Any, name: str = "model") -> Pairs:
    labels = tuple(model.variables)
    if model.dtype == object:  # its vectors would be rounded to floats
        terms = [*((v, v, bias) for v, bias in model.linear.items()), *model.iter_quadratic()]
        arcs, offset = arcs_of({label: at for at, label in enumerate(labels)}, terms), model.offset
    else:
        linear, (tails, heads, weights), offset = model.to_numpy_vectors(labels)
        own = np.arange(len(labels))
        arcs = Arcs(labels, np.append(tails, own), np.append(heads, own), np.append(weights, linear))
    return build_quadratic(
        arcs, "ising" if model.vartype.name == "SPIN" else "qubo", name, exact_number(offset, "the offset")
    )
