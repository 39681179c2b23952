"""The options for reading and for cutting, as flags of a command."""

from typing import Any

from hyperplane_env.sources.posing import PartOptions
from hyperplane_env.sources.readers.formats import FORMATS
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.shell import flags_of

ReadingFlags: Any = flags_of(ReadOptions, "reading", choices={"format": FORMATS})
PartFlags: Any = flags_of(PartOptions, "cutting")
