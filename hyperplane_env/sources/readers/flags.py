"""The reading options as flags of a command."""

from typing import Annotated

import tyro

from hyperplane_env.sources.readers.formats import CHOICES
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.shell import show_defaults, shown

_DEFAULTS = {
    "format": "from the content",
    "weight": "the one named weight, or the only numeric one",
    "header": "from the content",
    "decimal": "from the content",
    "encoding": "UTF-8, or as marked",
    "kind": "as the file says, or else maxcut",
    "instance": "the only one",
    "comments": "#, % and //",
}
show_defaults(ReadOptions, {name: shown(text, CHOICES.get(name, ())) for name, text in _DEFAULTS.items()})

ReadingFlags = Annotated[ReadOptions, tyro.conf.arg(name="reading")]
