"""Reading a file of any supported format."""

import io
import stat
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.listing import Listing, check_kind, interpret
from hyperplane_env.sources.objects.matrices import loosely
from hyperplane_env.sources.objects.weights import name_parts_of_a_graph
from hyperplane_env.sources.readers import archives, data_sets, foreign, lookalikes
from hyperplane_env.sources.readers.detect import model_format, table_format, text_format
from hyperplane_env.sources.readers.formats import BY_SUFFIX, FORMATS
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.products import has_higher_terms
from hyperplane_env.sources.readers.remarks import Remarks
from hyperplane_env.sources.readers.several import Found, Several, chosen, each
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.sources.readers.text import decode, naming_stray_characters
from hyperplane_env.sources.readers.xlsx import describe_sheets, sheet_as_text, sheets_of
from hyperplane_env.support.errors import InputError, warn

_MODEL_FORMATS = ("lp", "mps", "opb", "qplib")
_GRAPH_FORMATS = ("dimacs", "metis", "pajek")  # their content outweighs a name such as .qubo
_BINARY_MARKS = {"npy": archives.NPY, "npz": archives.ZIP, "bqm": archives.DIMOD}
_NAMED_KINDS = {".qubo": "qubo", ".qs": "qubo", ".sparse": "qubo", ".ising": "ising"}
# The warning about near names shows this many groups, and this many names of each.
_SHOWN_GROUPS = 5
_SHOWN_NAMES = 4


@dataclass(frozen=True)
class FileGraph:
    """A graph that was read from a file. As a source it stands for that file, which is not read again."""

    path: Path
    problem: Problem

    def __fspath__(self) -> str:
        return str(self.path)


def read_file(path: Path, options: ReadOptions) -> Any:
    """The file's only graph, or the one that `options.instance` picks."""
    with _naming(path):
        return _problem(chosen(_open(path, options), options.instance), path.name, options)


def read_bytes(data: bytes, path: Path, options: ReadOptions) -> Any:
    with _naming(path):
        found = _parse(io.BytesIO(data), len(data), path, options)
        return _problem(chosen(found, options.instance), path.name, options)


def read_graphs(path: Path, options: ReadOptions) -> list[FileGraph]:
    """All the file's graphs, or the one that `options.instance` picks."""
    if options.instance is not None:
        return [FileGraph(path, read_file(path, options))]
    graphs = []
    with _naming(path):
        for name, found in each(_open(path, options), path.name):
            with _naming(name) if name != path.name else nullcontext():
                graphs.append(FileGraph(path, _problem(found, name, options)))
    return graphs


@contextmanager
def _naming(place: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _open(path: Path, options: ReadOptions) -> Found:
    try:
        with path.open("rb") as stream:
            status = path.stat()
            if stat.S_ISREG(status.st_mode):
                return _parse(stream, status.st_size, path, options)
            data = archives.drain(stream)  # a pipe
    except FileNotFoundError:
        raise InputError("no such file; a graph is a path, er:N:P:SEED or gset:NAME") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    return _parse(io.BytesIO(data), len(data), path, options)


def _problem(found: Listing | Problem, name: str, options: ReadOptions) -> Problem:
    if isinstance(found, Listing) and options.weight == "none":
        found.arcs = replace(found.arcs, weights=np.ones(len(found.arcs.weights)))
    # A model's variables are named by a program, which does not misspell them.
    if isinstance(found, Listing) and found.kind in (None, "maxcut"):
        _report_near_names(found.arcs.labels, name)
    return replace(interpret(found, name, options.kind), name=name)


def _parse(stream: BinaryIO, size: int, path: Path, options: ReadOptions) -> Found:
    data, inner_name = archives.unpack(stream, size, path.name)
    suffix = Path(inner_name.lower()).suffix
    if data.startswith(archives.ZIP) and "xl/workbook.xml" in archives.members_of(io.BytesIO(data)):
        return _parse_workbook(data, path, suffix, options)
    foreign.refuse_binary(data)
    layout = options.format
    if not layout:
        layout = next((one for one, mark in _BINARY_MARKS.items() if data.startswith(mark)), None)
    if layout and FORMATS[layout].takes == "bytes":
        return _call(layout, options, data, path.name, options)
    content = decode(data, options.encoding)
    del data
    return _parse_text(content, path, suffix, options)


def _parse_workbook(data: bytes, path: Path, suffix: str, options: ReadOptions) -> Several:
    sheets = sheets_of(data)
    titles = list(sheets)
    what = describe_sheets(titles)
    if len(titles) > 1 and options.instance is None and name_parts_of_a_graph(titles):
        raise InputError(f"it holds {len(titles)} {what}; pick the one with the edges with --instance")

    def read(index: int) -> Found:
        return _parse_text(sheet_as_text(sheets[titles[index]]), path, suffix, options)

    return Several(what, titles, read)


def _parse_text(content: str, path: Path, suffix: str, options: ReadOptions) -> Found:
    name = path.name
    layout = options.format
    if not layout:
        foreign.refuse_text(content, suffix)
        data_set = data_sets.read_tu_data_set(content, path, options)
        if data_set:
            return data_set
        layout = model_format(content, suffix) or text_format(content, suffix)
    if layout in _MODEL_FORMATS:
        with naming_stray_characters(content):
            return _call(layout, options, content, name, options)
    if layout and FORMATS[layout].takes != "table":
        return _call(layout, options, content if FORMATS[layout].takes == "text" else b"", name, options)
    return _parse_table(Table(content, name, options), layout, suffix)


def _call(layout: str, options: ReadOptions, *arguments: object) -> Found:
    if not FORMATS[layout].names_weights and options.weight not in (None, "none"):
        raise InputError(f"--weight names a column or attribute, but the {layout} format has none")
    return FORMATS[layout].read(*arguments)


def _parse_table(table: Table, layout: str | None, suffix: str) -> Found:
    if not table.head:
        raise InputError("it is empty, or holds only comments (--comments none reads those as rows)")
    options = table.options
    remarks = Remarks(table)
    check_kind(remarks.kind, options.kind)
    kind = options.kind or remarks.kind
    kind_by_name = None if layout else _NAMED_KINDS.get(suffix)
    layout = layout or _table_layout(table, remarks, suffix, kind or kind_by_name)
    if layout == "terms":
        found = _call(layout, options, table, kind or kind_by_name)
    else:
        found = _call(layout, options, table)
    if layout == "qubo":  # its header says so, where other layouts and names only suggest a kind
        check_kind("qubo", kind)
    if layout in _GRAPH_FORMATS:
        kind_by_name = None
    if isinstance(found, Problem) and layout != "terms" and not kind:
        remarks.refuse_objective("maxsat")
    found = _with_remarks(found, remarks, kind, kind_by_name)
    table.report_decimal_marks()
    return found


def _with_remarks(found: Found, remarks: Remarks, kind: str | None, kind_by_name: str | None) -> Found:
    """Give each listing its kind, and the offset, scale and sense that the file's comments state."""
    if isinstance(found, Several):
        read = found.read
        return replace(found, read=lambda index: _with_remarks(read(index), remarks, kind, kind_by_name))
    if isinstance(found, Listing):
        found.kind = kind or found.kind or kind_by_name
        if found.kind in ("qubo", "ising"):
            found.offset, found.scale, found.maximize = remarks.objective()
        elif not found.kind:
            remarks.refuse_objective("maxcut")
    return found


def _table_layout(table: Table, remarks: Remarks, suffix: str, kind: str | None) -> str:
    is_objective = kind in ("qubo", "ising")
    if remarks.of_qoblib:
        return "qs"
    if data_sets.has_graph_lines(table):
        return "lines"
    if data_sets.has_counted_lists(table):
        return "lists"
    if is_objective and has_higher_terms(table):
        return "terms"
    if remarks.kind and len(table.head[0].cells) == 3:
        return "edgelist"  # dimod's COO
    layout = table_format(table, suffix, kind)
    is_settled = is_objective or suffix in BY_SUFFIX or table.options.header
    if layout in ("edgelist", "rudy") and not is_settled:
        lookalikes.refuse_nets(table, layout)
    return layout


def _report_near_names(labels: Sequence[Hashable], name: str) -> None:
    if isinstance(labels, range):
        return
    groups: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            groups.setdefault(loosely(label), []).append(label)
    near = [group for group in groups.values() if len(group) > 1]
    if not near:
        return
    shown = "; ".join(map(_spelled, near[:_SHOWN_GROUPS]))
    if len(near) > _SHOWN_GROUPS:
        shown += f"; and {len(near) - _SHOWN_GROUPS:,} more"
    warn(
        f"{name}: these names differ only in case, a trailing full stop or Unicode form, "
        f"and were kept as separate nodes: {shown}"
    )


def _spelled(names: list[str]) -> str:
    """Quote near names. If some would look the same, add their spellings in ASCII."""
    alike = len({unicodedata.normalize("NFKC", name) for name in names}) < len(names)
    return " and ".join(f"{name!r} ({name!a})" if alike else repr(name) for name in names[:_SHOWN_NAMES])
