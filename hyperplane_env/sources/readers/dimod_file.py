"""The binary files of dimod's `to_file`, through dimod."""

import json
from typing import Any

from hyperplane_env.sources.objects.ocean import from_ocean
from hyperplane_env.sources.readers.binary import as_input_error
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_size

# A file starts with a mark and a version, then the length of its header, and then that header in JSON.
_LENGTH_START = 10
_HEADER_START = 14
# A variable has an index and a bias of four bytes or more each, and a pair has them under both variables.
_LEAST_VARIABLE_BYTES = 8
_LEAST_PAIR_BYTES = 16


def read_bqm(data: bytes, name: str, options: ReadOptions) -> Any:
    try:
        import dimod
    except ImportError:
        raise InputError("it is a dimod model, and reading one needs dimod: pip install dimod") from None
    with as_input_error("dimod model"):
        header_bytes = int.from_bytes(data[_LENGTH_START:_HEADER_START], "little")
        header = json.loads(data[_HEADER_START : _HEADER_START + header_bytes])
        variables, pairs = header["shape"]
        check_size(variables, pairs)
        if _LEAST_VARIABLE_BYTES * variables + _LEAST_PAIR_BYTES * pairs > len(data):
            raise InputError("it is cut short: its header promises more terms than it holds")
        return from_ocean(dimod.BinaryQuadraticModel.from_file(data), name)
