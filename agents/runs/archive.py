"""Trees of plain values and arrays in one .npz file, with no pickles.

The entry "tree" is UTF-8 JSON. In it, `{"array": name}` stands for another entry, and `{"dict": pairs}`,
`{"tuple": items}`, `{"frozenset": items}`, `{"range": [start, stop]}` and `{"fraction": [above, below]}` for
those types. `{"objects": items}` is an array of numbers that no machine type holds.
"""

import json
from collections import Counter
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from hyperplane_env.sources.readers.binary import read_arrays

_PLAIN = (str, int, float, bool, type(None))


def write_tree(stream: BinaryIO, tree: Any) -> None:
    """Write a tree. An object of a type that the format lacks is stored as its `str`."""
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if isinstance(value, Fraction):
            return {"fraction": [value.numerator, value.denominator]}
        if isinstance(value, np.ndarray) and value.dtype == object:
            return {"objects": encode(value.tolist())}
        if isinstance(value, np.ndarray):
            name = f"a{len(arrays)}"
            arrays[name] = value
            return {"array": name}
        if isinstance(value, np.number | np.bool_):
            return encode(value.item())
        if isinstance(value, dict):
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
        if isinstance(value, range):
            return {"range": [value.start, value.stop]}
        if isinstance(value, list):
            return [encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": [encode(item) for item in value]}
        if isinstance(value, frozenset):
            return {"frozenset": [encode(item) for item in value]}
        return str(value)

    text = json.dumps(encode(tree))
    np.savez(stream, tree=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def _dict_with_distinct_labels(pairs: list[Any]) -> dict[Any, Any]:
    """Labels that were stored as their `str` may have become equal. Each of those gets its position added."""
    entries = dict(pairs)
    labels = entries.get("labels")
    if not isinstance(labels, list | tuple):
        return entries
    while len(set(labels)) < len(labels):
        counts = Counter(labels)
        labels = [f"{label} #{at}" if counts[label] > 1 else label for at, label in enumerate(labels)]
    return entries | {"labels": labels}


def read_tree(data: bytes) -> Any:
    arrays = read_arrays(data, limited=False)
    decoders: dict[str, Any] = {
        "array": arrays.__getitem__,
        "dict": _dict_with_distinct_labels,
        "range": lambda ends: range(*ends),
        "tuple": tuple,
        "fraction": lambda terms: Fraction(*terms),
        "objects": lambda items: np.array(items, object),
        "frozenset": frozenset,
    }

    def decode(tagged: dict[str, Any]) -> Any:
        ((tag, content),) = tagged.items()
        return decoders[tag](content)

    return json.loads(arrays["tree"].tobytes(), object_hook=decode)
