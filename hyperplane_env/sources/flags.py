"""The commands' flags for reading and posing a problem."""

from pathlib import Path
from typing import Annotated, Any

from hyperplane_env.sources.part_options import PartOptions
from hyperplane_env.sources.readers.formats import FORMATS
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.shell import flags_of, shown

ReadingFlags: Any = flags_of(ReadOptions, "reading", choices={"format": FORMATS})
PartFlags: Any = flags_of(PartOptions, "cutting")
ConstraintsFlag = Annotated[Path | None, shown("none", metavar="FILE")]
