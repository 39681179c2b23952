"""LP and MPS files, through HiGHS. It reads whatever it is given, so completeness is checked here first."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import FLOAT_WHOLE
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.modelling import ModelBuilder, refuse_quadratic_row
from hyperplane_env.sources.ranges import OTHER_SOLVERS
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.readers.text import LineError
from hyperplane_env.support.errors import InputError, warn
from hyperplane_env.support.files import write_anywhere

_OPTIONS = {
    "log_to_console": False,
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
}
_FLAGS = re.I | re.M
_LP_ROWS = re.compile(r"^\s*(subject\s+to|such\s+that|s\.?t\.?)(?=[\s:])", _FLAGS)
_NUMERIC = ("COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QSECTION")  # sections of an MPS file
_NUMERIC_BOUNDS = ("UP", "LO", "FX", "LI", "UI")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.I | re.A)


def read_lp(text: str, name: str, options: ReadOptions) -> Problem:
    text = re.sub(r"\\[^\n]*", "", text)
    if not re.match(r"\s*(min|max)(imi[sz]e|imum)?\b", text, re.I):
        raise InputError("an LP file starts with Minimize or Maximize")
    if not re.search(r"(?<!\S)end\Z", text.rstrip()[-4:], re.I):
        raise InputError("its last line is not End, so it may be cut short")
    if (rows := _LP_ROWS.search(text)) and (
        bracket := re.compile(r"(?<![^\s:+-])\[").search(text, rows.end())
    ):
        named = re.findall(r"([^\s:]+)\s*:", text[rows.end() : bracket.end()])
        raise refuse_quadratic_row(named[-1] if named else "with [")
    for pattern, what in ((r"^\s*sos\s*\n\s*\S.*::", "special ordered sets"), (r"\s->\s", "indicator rows")):
        if re.search(pattern, text, _FLAGS):
            raise InputError(f"it has {what}; {OTHER_SOLVERS} those")
    return _through_highs(text, ".lp", name, maximize=False)


def read_mps(text: str, name: str, options: ReadOptions) -> Problem:
    if not re.search(r"^ROWS\s*$", text, _FLAGS) or not re.search(r"^ENDATA\b", text, _FLAGS):
        raise InputError("it lacks ROWS or ENDATA, so it is no MPS file, or is cut short")
    if row := re.search(r"^QCMATRIX[ \t]+(\S+)", text, _FLAGS):
        raise refuse_quadratic_row(row[1])
    if section := re.search(r"^(SOS|SETS|INDICATORS|CSECTION|GENCONS|PWLOBJ)\b", text, _FLAGS):
        raise InputError(f"it has a section {section[1]}; {OTHER_SOLVERS} those")
    _check_numbers(text)
    by_pulp = re.match(r"\s*\*SENSE:Max", text, re.I) and not re.search(r"^OBJSENSE", text, _FLAGS)
    return _through_highs(text, ".mps", name, maximize=bool(by_pulp))


def _check_numbers(text: str) -> None:
    """Of an MPS file, in which HiGHS would take junk for 0."""
    section = ""
    for at, line in enumerate(text.split("\n"), 1):
        if not (cells := line.split()) or line.startswith("*") or "'MARKER'" in cells:
            continue
        if len(cells) == 1 or (
            not line[0].isspace() and cells[0].upper() in ("NAME", "OBJSENSE", "QSECTION")
        ):
            section = cells[0].upper()
        elif section in _NUMERIC or (section == "BOUNDS" and cells[0].upper() in _NUMERIC_BOUNDS):
            two = section != "BOUNDS" and len(cells) == 5
            if not all(map(_NUMBER.fullmatch, cells[2::2] if two else cells[-1:])):
                raise LineError(at, "a number after each name", line)


def _through_highs(text: str, suffix: str, name: str, maximize: bool) -> Problem:
    import highspy

    highs, remarks = highspy.Highs(), list[str]()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(lambda event: remarks.append(" ".join(event.message.split())))
    path: Path = write_anywhere(text.encode(), suffix)
    try:
        status = highs.readModel(str(path))
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
    complaints = [
        remark.replace(str(path), name) for remark in remarks if remark.startswith(("ERROR", "WARNING"))
    ]
    lost = [
        one
        for one in complaints
        if re.search("ignored|not defined|undefined", one, re.I) and "|value" not in one
    ]
    if status == highspy.HighsStatus.kError or lost:
        cause = (lost or complaints or ["it gives no reason"])[0].split(": ", 1)[-1]
        raise InputError(f"HiGHS cannot read all of it as an {suffix[1:].upper()} file: {cause[:200]}")
    for complaint in (one for one in complaints if "|value" in one and "[0, 0]" not in one):
        warn(f"{name}: HiGHS says: {complaint.split(': ', 1)[-1]}")
    return _model_of(highs.getModel(), name, maximize)


def _model_of(model: Any, name: str, maximize: bool) -> Problem:
    lp, hessian = model.lp_, model.hessian_
    builder, size = ModelBuilder(name, maximize=maximize or lp.sense_.name == "kMaximize"), lp.num_col_
    types = [one.name for one in lp.integrality_] or ["kContinuous"] * size
    columns = zip(
        lp.col_names_ or [f"x{at}" for at in range(size)], lp.col_lower_, lp.col_upper_, types, strict=True
    )
    for label, low, high, own in columns:
        if own.startswith("kSemi"):
            raise InputError(f"the variable {label!r} is semi-continuous; {OTHER_SOLVERS} such models")
        builder.variable(label, low, high, int(own == "kInteger"))
    if len(builder.places) != size:
        raise InputError("two of its columns have the same name")
    costs, matrix = np.array(lp.col_cost_, float), lp.a_matrix_
    builder.add_term((), lp.offset_)
    builder.add_terms(costs, np.arange(size))
    if hessian.dim_:  # half of x' H x, from one triangle of H
        entries = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (size, size)).tocoo()
        twice = (entries.row != entries.col) & (hessian.format_.name == "kTriangular")
        builder.add_terms(entries.data * (1 + twice) / 2, entries.row, entries.col)
    layout = sparse.csc_array if matrix.format_.name == "kColwise" else sparse.csr_array
    rows = sparse.csr_array(
        layout((np.array(matrix.value_, float), matrix.index_, matrix.start_), (lp.num_row_, size))
    )
    builder.add_rows(
        rows, np.array(lp.row_lower_, float), np.array(lp.row_upper_, float), lp.row_names_ or None
    )
    if (
        max(np.abs(part).max(initial=0) for part in (costs, rows.data, np.array(hessian.value_)))
        >= FLOAT_WHOLE
    ):
        warn(f"{name}: HiGHS reads numbers past 2**53 as the nearest floats, and those are what is solved")
    return builder.build()
