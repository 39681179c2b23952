"""The files of graphs in a folder or under a pattern, without the others that people keep beside them."""

import glob
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hyperplane_env.sources.objects.known import MAX_GRAPHS
from hyperplane_env.sources.objects.weights import name_parts_of_a_graph, plain_name
from hyperplane_env.sources.readers.data_sets import is_beside_tu_edges, is_tu_edges
from hyperplane_env.support.errors import InputError

LEAVE_IT_OUT = "give a pattern or a list of files that leaves it out"
_HIDDEN = re.compile(r"\..*|~\$.*|.*~|thumbs\.db|desktop\.ini|__macosx|__pycache__|icon\r", re.I)
_DOCUMENT = re.compile(
    r"(readme|licen[cs]e|copying|notice|citation|changelog|makefile|md5sums|sha\d+sums)(\..*)?"
    r"|.*[-_]readme\.txt|.*\.(md|rst|pdf|docx?|html?|tex|bib|png|jpe?g|svg|py|ipynb|sh|ya?ml|toml|log)",
    re.I,
)
# What follows a graph's name in the name of a file about that graph.
_ANSWER = re.compile(r"(?P<graph>.+)\.(sol|solution|opt|result|part\.\d+)", re.I)
_ANNEX = re.compile(
    r"(?P<graph>.+)[-_.](sol|solution|opt|cut|partition|labels?|nodes|features|coords|pos)(\.\w+)?", re.I
)
_INDEX_NAME = re.compile(
    "index|manifest|meta(data)?|info|notes|labels|optima|solutions|best(known)?(cuts|values)?|results|summary"
)
_INDEX_SAMPLE = 4096  # An index is recognised from this many of its first bytes.
_COMMENT = re.compile(r"^[ \t]*(?:[#%]|//|c ).*", re.M)
_SEPARATORS = re.compile(r"[\s,;|\"'/\\:]+")


class GraphFiles(NamedTuple):
    root: Path
    """The folder, or the part of the pattern before its first wildcard."""
    paths: list[Path]


def graph_files(source: str | os.PathLike[str], most: int = MAX_GRAPHS) -> GraphFiles | None:
    """The graphs' files in natural order, or None if the source is neither a folder nor a pattern."""
    path = Path(os.path.expanduser(source))
    if source and os.path.isdir(path):
        root = path
        matches = [path]
    elif not os.path.lexists(path) and glob.has_magic(str(path)):
        # A folder that exists is meant literally, even if its name has brackets.
        root = next(parent for parent in path.parents if os.path.isdir(parent))
        names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)
        matches = [root / name for name in names]
        if not matches:
            raise InputError(f"{path}: no such file, and no file matches it as a pattern")
    else:
        return None
    files = (file for match in matches for file in _files_under(match, ()))
    found = list(itertools.islice(files, most + 1))
    if len(found) > most:
        raise InputError(f"{path}: it is past the limit of {most:,} files")
    paths = _graphs_among(sorted(set(found), key=_natural_order))
    if not paths:
        raise InputError(f"{path}: it holds no graph files")
    return GraphFiles(root, paths)


def _files_under(path: Path, above: tuple[str, ...]) -> Iterator[Path]:
    """The path itself, or the files of a folder and its subfolders. `above` has the folders that led here."""
    if not os.path.isdir(path):
        yield path
        return
    real_path = os.path.realpath(path)
    if real_path in above:  # a link to a folder that is being read already
        return
    try:
        names = os.listdir(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if "raw" in names and any(map(is_tu_edges, (path / "raw").glob("*"))):
        names = ["raw"]  # The rest is PyTorch Geometric's processed copy.
    for name in names:
        if not _HIDDEN.fullmatch(name):
            yield from _files_under(path / name, (*above, real_path))


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """A key that puts g2 before g10, whatever the case."""
    pieces = re.split(r"([0-9]+)", str(path).casefold())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], str(path)


def _graphs_among(paths: list[Path]) -> list[Path]:
    """Leave out what is surely no graph, and refuse what would perhaps be misread as one."""
    paths = [
        path for path in paths if not _HIDDEN.fullmatch(path.name) and not _DOCUMENT.fullmatch(path.name)
    ]
    paths = [path for path in paths if not is_beside_tu_edges(path)]
    names = {path.name for path in paths}
    stems = {path.stem for path in paths if not _ANSWER.fullmatch(path.name)}
    graphs = []
    for path in paths:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not a regular file; {LEAVE_IT_OUT}")
        answer = _ANSWER.fullmatch(path.name)
        if answer and (answer["graph"] in names or answer["graph"] in stems):
            continue
        if _is_index(path, names, stems):
            continue
        annex = _ANNEX.fullmatch(path.name)
        is_annex = annex and annex["graph"] != path.stem and annex["graph"] in stems
        if is_annex or name_parts_of_a_graph([path.stem]):
            raise _doubt(path, "may describe the nodes of another file's graph")
        graphs.append(path)
    return graphs


def _is_index(path: Path, names: set[str], stems: set[str]) -> bool:
    """Whether a file lists the others, which have these `names` and `stems`."""
    try:
        with path.open("rb") as stream:
            start = stream.read(_INDEX_SAMPLE).replace(b"\0", b"").decode(errors="replace")
    except OSError:
        return False  # Its reader will say why.
    words = set(_SEPARATORS.split(_COMMENT.sub("", start))) - {path.name, path.stem}
    # A number or a letter is as likely to be a node as the name of a file.
    listed_stems = [word for word in words & stems if len(word) > 1 and re.search(r"[^\W\d]", word)]
    listed_names = [word for word in words & names if re.search(r"\.[^\W\d]", word)]
    has_index_name = _INDEX_NAME.fullmatch(plain_name(path.stem)) is not None
    if len(listed_names) > 1 or (has_index_name and (listed_names or listed_stems)):
        return True
    if len(names) > 1 and (has_index_name or len(listed_stems) > 1):
        raise _doubt(path, "may be an index of the other files")
    return False


def _doubt(path: Path, suspicion: str) -> InputError:
    return InputError(f"{path} {suspicion}. If so, {LEAVE_IT_OUT}; if it is a graph, list it by its own name")
