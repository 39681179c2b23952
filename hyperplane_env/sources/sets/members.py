"""`members_of`: from any way of giving several graphs to a flat list of them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperplane_env.sources.load import is_file
from hyperplane_env.sources.objects.known import check_graphs
from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.files import FileGraph, read_graphs
from hyperplane_env.sources.readers.formats import check_options
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.sets import suites
from hyperplane_env.sources.sets.containers import check_depth, items_of, settled
from hyperplane_env.sources.sets.folders import LEAVE_IT_OUT, graph_files
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.options import declared, picked


@dataclass(frozen=True)
class Member:
    """One graph of a set."""

    source: Any
    """What `load_posed` takes, or a generated source that varies, or a function."""
    name: str | None = None
    """Its key in a dict, or its name in a folder, a file or a suite. Without one, it goes by its own."""
    set_name: str | None = None
    """The suite, folder, pattern, file or key that it came from."""
    reference: float | None = None
    """The best cut that is known for a suite's graph."""


def members_of(graphs: Any, keywords: Mapping[str, Any]) -> list[Member]:
    """Flatten a set, or sets within sets. One graph gives one member, and a member stands for itself.

    `keywords` are those with which the members will be loaded. Files are read here, since any may hold
    several graphs, and are not read again. Other members are not loaded.
    """
    reading = picked(ReadOptions, keywords)
    check_options(reading)
    members = _flattened(graphs, reading, keys=(), depth=0)
    if _pose_plain_cuts(keywords):
        return members
    return [replace(member, reference=None) for member in members]


def _pose_plain_cuts(keywords: Mapping[str, Any]) -> bool:
    """Whether the keywords leave a graph's Max-Cut problem as it is."""
    if keywords.get("kind") not in (None, "maxcut") or keywords.get("weight") == "none":
        return False
    posing = [keywords.get(name) for name in ("constraints", *declared(PartOptions))]
    return all(value is None or value is False for value in posing)


def _flattened(source: Any, reading: ReadOptions, keys: tuple[str, ...], depth: int) -> list[Member]:
    """The members of a source, which lies in `depth` containers and under these `keys` of dicts."""
    check_depth(depth)
    if isinstance(source, Member):
        return [source]
    if isinstance(source, np.str_):
        source = str(source)
    source = settled(source)
    items = items_of(source)
    if items is None:
        return _under(keys, list(_named_by(source, reading)))
    if not items:
        where = f" under {keys[-1]!r}" if keys else ""
        raise InputError(
            f'give at least one graph{where}, as in graphs=["ba:200-300:4"]; a generator serves only once'
        )
    members = []
    for key, item in items:
        if key is None:
            members += _in_set(keys, _flattened(item, reading, (), depth + 1))
        else:
            members += _flattened(item, reading, (*keys, key), depth + 1)
        check_graphs(len(members))
    return members


def _under(keys: tuple[str, ...], members: list[Member]) -> list[Member]:
    """Name the members of one source by its keys. The last key of a single graph is that graph's name."""
    if keys and members[0].set_name is None:
        return _in_set(keys[:-1], [replace(members[0], name=keys[-1])])
    return _in_set(keys, members)


def _in_set(keys: tuple[str, ...], members: list[Member]) -> list[Member]:
    if not keys:
        return members
    return [replace(member, set_name="/".join(keys)) for member in members]


def _named_by(source: Any, reading: ReadOptions) -> Iterator[Member]:
    """The members of a source that is no container: a suite, a folder, a pattern, a file or one graph."""
    if suites.is_suite(source):
        suite, entries = suites.entries_of(source)
        for entry in entries:
            yield Member(entry.name, entry.name, suite, entry.reference)
        return
    if not is_file(source) or isinstance(source, FileGraph):
        yield Member(source)
        return
    path = Path(os.path.expanduser(source))
    set_name = str(Path(source))
    files = graph_files(source)
    if files:
        for file in files.paths:
            for graph in _read_in_folder(file, reading):
                name = (file.parent.relative_to(files.root) / graph.problem.name).as_posix()
                yield Member(graph, name, set_name)
    elif os.path.lexists(path):
        graphs = read_graphs(path, reading)
        for graph in graphs:
            yield Member(graph, graph.problem.name, set_name) if len(graphs) > 1 else Member(graph)
    else:
        yield Member(source)  # It may be "module:function". If it is not, loading it names the cause.


def _read_in_folder(path: Path, reading: ReadOptions) -> list[FileGraph]:
    try:
        return read_graphs(path, reading)
    except InputError as error:
        raise InputError(f"{error}. If this file is no graph, {LEAVE_IT_OUT}") from None
