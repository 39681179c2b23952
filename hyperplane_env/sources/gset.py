"""Gset graphs by name: found on disk, or downloaded once."""

import csv
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from hyperplane_env.problems.graph import Pairs
from hyperplane_env.sources.readers.files import read_bytes, read_file
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, WorkError, warn
from hyperplane_env.support.files import cache_folder, write_atomically

URL = "https://web.stanford.edu/~yyye/yyye/Gset"
_MOST_BYTES = 16 << 20  # the limit on a download, well above the largest Gset file
_TIMEOUT_SECONDS = 20  # A server that is silent for this long is taken to be out of reach.
_RUDY = ReadOptions(format="rudy")


class Facts(NamedTuple):
    nodes: int
    edges: int
    best_known: int  # for reports only


@cache
def facts() -> dict[str, Facts]:
    lines = Path(__file__).with_name("gset_facts.csv").read_text().splitlines()
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return {name: Facts(*map(int, figures)) for name, *figures in rows}


def best_known(graph: Pairs) -> int | None:
    """The best-known cut of a graph that has the name and the size of a Gset graph."""
    known = facts().get(graph.name.removeprefix("gset:").split(".")[0].upper())
    if known and known.nodes == graph.num_nodes and known.edges == graph.num_edges:
        return known.best_known
    return None


def load(name: str) -> Pairs:
    name = name.upper()
    if name not in facts():
        raise InputError(f"unknown Gset graph {name!r}; they are G1 to G67, G70, G72, G77 and G81")
    folders = [cache_folder() / "gset"]
    if data := os.environ.get("HYPERPLANE_DATA_DIR"):
        folders = [Path(data) / "gset", Path(data), *folders]
    for path in (folder / file for folder in folders for file in (f"{name}.txt", name)):
        if os.path.isfile(path):
            try:
                return _checked(read_file(path, _RUDY), name)
            except InputError as error:
                raise InputError(f"{path} is not Gset's {name}, so replace or delete it: {error}") from None
    return _download(name)


def _checked(graph: Pairs, name: str) -> Pairs:
    nodes, edges, _ = facts()[name]
    if (graph.num_nodes, graph.num_edges) != (nodes, edges):
        raise InputError(
            f"it has {graph.num_nodes} nodes and {graph.num_edges} edges, not {nodes} and {edges}"
        )
    return replace(graph, name=f"gset:{name}")


def _download(name: str) -> Pairs:
    import http.client
    import urllib.request

    url = f"{os.environ.get('HYPERPLANE_GSET_URL', URL).rstrip('/')}/{name}"
    target = cache_folder() / "gset" / f"{name}.txt"
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as reply:
            data = reply.read(_MOST_BYTES)
            if getattr(reply, "length", None):
                raise InputError("the reply was cut short")
        graph = _checked(read_bytes(data, Path(name), _RUDY), name)
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise InputError(
            f"could not download {url} ({error}). Get that file another way and save it as {target}, "
            f"or as gset/{name}.txt in the folder that HYPERPLANE_DATA_DIR names"
        ) from None
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target.parent, {target.name: data}, shared=True)
    except (OSError, WorkError) as error:
        cause = getattr(error.__cause__ or error, "strerror", error)
        warn(f"could not keep {name} in {target.parent} ({cause}); it will be downloaded again")
    return graph
