"""The binary files of dimod's `to_file`, through dimod."""

import json
from typing import Any

from hyperplane_env.sources.objects.ocean import from_ocean
from hyperplane_env.sources.readers.binary import as_input_error
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size


def read_bqm(data: bytes, name: str, options: ReadOptions) -> Any:
    try:
        import dimod
    except ImportError:
        raise InputError("it is a dimod model, and reading one needs dimod: pip install dimod") from None
    with as_input_error("dimod model"):
        variables, pairs = json.loads(data[14 : 14 + int.from_bytes(data[10:14], "little")])["shape"]
        check_size(variables, pairs)
        if 8 * variables + 16 * pairs > len(data):
            raise InputError("it is cut short: its header promises more terms than it holds")
        return from_ocean(dimod.BinaryQuadraticModel.from_file(data), name)
