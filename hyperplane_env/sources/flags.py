"""The commands' flags for reading and posing a problem."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.load import load_posed
from hyperplane_env.sources.posing import PartOptions
from hyperplane_env.sources.readers.formats import FORMATS
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.shell import flags_of, shown

ReadingFlags: Any = flags_of(ReadOptions, "reading", choices={"format": FORMATS})
PartFlags: Any = flags_of(PartOptions, "cutting")
ConstraintsFlag = Annotated[Path | None, shown("none", metavar="FILE")]


def flagged_problem(
    source: str, reading: Any, options: Mapping[str, Any], constraints: Path | None
) -> Problem:
    flags: Any = vars(reading)
    return load_posed(source, flags, options, constraints)
