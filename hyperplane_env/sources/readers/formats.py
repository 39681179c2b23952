"""The formats that we read, one row each."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from hyperplane_env.sources.readers import (
    binary,
    cnf,
    data_sets,
    dense,
    dimacs,
    dimod_file,
    edgelist,
    gexf,
    gml,
    graph6,
    graphml,
    json_files,
    lp,
    matrix_market,
    metis,
    mps,
    opb,
    orlib,
    pajek,
    products,
    qbsolv,
    qplib,
    rudy,
    terms,
)
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.several import Found
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.options import declared


class Format(NamedTuple):
    takes: Literal["table", "text", "bytes"]  # Text and bytes are passed with the name and the options.
    read: Callable[..., Found]
    suffixes: str = ""  # the endings of a file's name that decide for this format where several fit
    names_weights: bool = False  # whether it has columns or attributes for `weight` to choose from


FORMATS = {
    "rudy": Format("table", rudy.read_rudy, ".rudy .rud .mc"),
    "dimacs": Format("table", dimacs.read_dimacs),
    "mtx": Format("table", matrix_market.read_matrix_market, ".mtx .mm"),
    "metis": Format("table", metis.read_metis, ".graph .metis"),
    "edgelist": Format(
        "table", edgelist.read_edge_list, ".edges .edgelist .el .konect .snap .coo", names_weights=True
    ),
    "dense": Format("table", dense.read_dense),
    "pajek": Format("table", pajek.read_pajek),
    "lines": Format("table", data_sets.read_graph_lines),
    "lists": Format("table", data_sets.read_counted_lists),
    "sparse": Format("table", terms.read_sparse, ".sparse"),
    "qs": Format("table", terms.read_sparse, ".qs"),
    "ising": Format("table", terms.read_ising, ".ising"),
    "qubo": Format("table", qbsolv.read_qbsolv),
    "orlib": Format("table", orlib.read_orlib),
    "cnf": Format("table", cnf.read_cnf, ".cnf"),
    "wcnf": Format("table", partial(cnf.read_cnf, weighted=True), ".wcnf"),
    "terms": Format("table", products.read_products),
    "lp": Format("text", lp.read_lp),
    "mps": Format("text", mps.read_mps),
    "qplib": Format("text", qplib.read_qplib),
    "opb": Format("text", opb.read_opb),
    "gml": Format("text", gml.read_gml, names_weights=True),
    "graphml": Format("text", graphml.read_graphml, names_weights=True),
    "gexf": Format("text", gexf.read_gexf, names_weights=True),
    "json": Format("text", json_files.read_json, ".json .jsonl", names_weights=True),
    "graph6": Format("text", graph6.read_graph6, ".g6 .s6 .graph6 .sparse6"),
    "npy": Format("bytes", binary.read_npy),
    "npz": Format("bytes", binary.read_npz),
    "bqm": Format("bytes", dimod_file.read_bqm),
}
BY_SUFFIX = {suffix: name for name, row in FORMATS.items() for suffix in row.suffixes.split()}


def check_options(options: ReadOptions) -> None:
    for name, option in declared(ReadOptions).items():
        choices = FORMATS if name == "format" else option.choices
        if choices and getattr(options, name) is not None:
            require_choice(name, getattr(options, name), choices)
    if isinstance(options.weight, bool) or not isinstance(options.weight, str | int | None):
        raise InputError(f"weight must be a string or a column's number, not {options.weight!r}")
    for name in ("encoding", "comments"):
        if not isinstance(getattr(options, name), str | None):
            raise InputError(f"{name} must be a string, not {getattr(options, name)!r}")
    if options.instance is not None:
        require_count("instance", options.instance)
