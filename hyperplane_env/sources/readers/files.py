"""Reading a file of any supported format."""

import io
import stat
import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.listing import Listing, check_kind, interpret
from hyperplane_env.sources.objects.matrices import loosely
from hyperplane_env.sources.readers import archives, foreign, lookalikes
from hyperplane_env.sources.readers.detect import model_format, table_format, text_format
from hyperplane_env.sources.readers.formats import BY_SUFFIX, FORMATS
from hyperplane_env.sources.readers.options import ReadOptions, chosen_instance
from hyperplane_env.sources.readers.products import has_higher_terms
from hyperplane_env.sources.readers.remarks import Remarks
from hyperplane_env.sources.readers.table import Table
from hyperplane_env.sources.readers.text import decode, naming_stray_characters
from hyperplane_env.sources.readers.xlsx import sheet_as_text
from hyperplane_env.support.errors import InputError, warn

_MODEL_FORMATS = ("lp", "mps", "opb", "qplib")
_GRAPH_FORMATS = ("dimacs", "metis", "pajek")  # their content outweighs a name such as .qubo
_BINARY_MARKS = {"npy": archives.NPY, "npz": archives.ZIP, "bqm": archives.DIMOD}
_NAMED_KINDS = {".qubo": "qubo", ".qs": "qubo", ".sparse": "qubo", ".ising": "ising"}
# The warning about near names shows this many groups, and this many names of each.
_SHOWN_GROUPS = 5
_SHOWN_NAMES = 4


def read_file(path: Path, options: ReadOptions) -> Any:
    try:
        with path.open("rb") as stream:
            status = path.stat()
            if stat.S_ISREG(status.st_mode):
                return _read(stream, status.st_size, path, options)
            return read_bytes(archives.drain(stream), path, options)  # a pipe
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; a graph is a path, er:N:P:SEED or gset:NAME") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def read_bytes(data: bytes, path: Path, options: ReadOptions) -> Any:
    return _read(io.BytesIO(data), len(data), path, options)


def _read(stream: BinaryIO, size: int, path: Path, options: ReadOptions) -> Any:
    try:
        found = _parse(*archives.unpack(stream, size, path.name), path, options)
        if isinstance(found, Listing) and options.weight == "none":
            found.arcs = replace(found.arcs, weights=np.ones(len(found.arcs.weights)))
        # A model's variables are named by a program, which does not misspell them.
        if isinstance(found, Listing) and found.kind in (None, "maxcut"):
            _report_near_names(found.arcs.labels, path.name)
        return replace(interpret(found, path.name, options.kind), name=path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(data: bytes, inner_name: str, path: Path, options: ReadOptions) -> Listing | Problem:
    name = path.name
    layout = options.format
    suffix = Path(inner_name.lower()).suffix
    if data.startswith(archives.ZIP) and "xl/workbook.xml" in archives.members_of(io.BytesIO(data)):
        content = sheet_as_text(data, options)
        options = replace(options, instance=None)  # it chose the sheet
    else:
        foreign.refuse_binary(data)
        if not layout:
            layout = next((one for one, mark in _BINARY_MARKS.items() if data.startswith(mark)), None)
        if layout and FORMATS[layout].takes == "bytes":
            return _call(layout, options, data, name, options)
        content = decode(data, options.encoding)
    del data
    if not layout:
        foreign.refuse_text(content, suffix)
        lookalikes.refuse_tu_data_set(path)
        layout = model_format(content, suffix) or text_format(content, suffix)
    if layout in _MODEL_FORMATS:
        with naming_stray_characters(content):
            return _call(layout, options, content, name, options)
    if layout and FORMATS[layout].takes != "table":
        return _call(layout, options, content if FORMATS[layout].takes == "text" else b"", name, options)
    return _parse_table(Table(content, name, options), layout, suffix)


def _call(layout: str, options: ReadOptions, *arguments: object) -> Listing | Problem:
    if not FORMATS[layout].several:
        chosen_instance(options, 1, "problem")
    if not FORMATS[layout].names_weights and options.weight not in (None, "none"):
        raise InputError(f"--weight names a column or attribute, but the {layout} format has none")
    return FORMATS[layout].read(*arguments)


def _parse_table(table: Table, layout: str | None, suffix: str) -> Listing | Problem:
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
    if isinstance(found, Listing):
        if layout == "qubo":  # its header says so, where other layouts and names only suggest a kind
            check_kind("qubo", kind)
        if layout in _GRAPH_FORMATS:
            kind_by_name = None
        found.kind = kind or found.kind or kind_by_name
        if found.kind in ("qubo", "ising"):
            found.offset, found.scale, found.maximize = remarks.objective()
        elif not found.kind:
            remarks.refuse_objective("maxcut")
    elif layout != "terms" and not kind:
        remarks.refuse_objective("maxsat")
    table.report_decimal_marks()
    return found


def _table_layout(table: Table, remarks: Remarks, suffix: str, kind: str | None) -> str:
    is_objective = kind in ("qubo", "ising")
    if remarks.of_qoblib:
        return "qs"
    lookalikes.refuse_several_graphs(table)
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
