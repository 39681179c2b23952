"""The choices that settle what a file leaves open."""

from dataclasses import dataclass

from hyperplane_env.support.errors import InputError, require_choice

FORMATS = (
    *("rudy", "dimacs", "mtx", "metis", "edgelist", "dense", "npy", "npz", "gml", "graphml"),
    *("sparse", "qubo", "ising"),
)
CHOICES = {"format": FORMATS, "header": ("yes", "no"), "decimal": ("point", "comma")}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a graph file, where its content leaves a doubt."""

    format: str | None = None
    """rudy (also Gset, Biq Mac, MQLib), dimacs, mtx, metis, edgelist, dense, npy, npz, gml, graphml,
    sparse (Biq Mac QUBO), qubo (qbsolv) or ising."""
    weight: str | None = None
    """The column (a name, or a number from 1) or edge attribute with the weights, or none."""
    header: str | None = None
    """yes or no: whether an edge list's first row names its columns."""
    decimal: str | None = None
    """The decimal mark: point or comma."""
    encoding: str | None = None
    """The text encoding, such as cp1251."""
    comments: str | None = None
    """The characters that start a comment line, or none."""
    ignore_edge_count: bool = False
    """Read a file whose edges are fewer or more than its header says."""

    def check(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        for name in ("weight", "encoding", "comments"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be a string, not {getattr(self, name)!r}")
