"""What stands in for a private class that an old pickle names."""

from typing import Any, Self


def _stand_in_for_method(_: object, name: str) -> Any:
    """Old pickles hold bound methods, which loading looks up by name. Nothing calls them afterwards."""
    if name.startswith("__"):
        raise AttributeError(name)
    return Remnant


class _RemnantType(type):
    # `cloudpickle` looks a method up on the class.
    __getattr__ = _stand_in_for_method


class Remnant(metaclass=_RemnantType):
    """It only keeps the attributes that the pickle gives it. Read them with `vars`."""

    # `pickle` looks a method up on the object.
    __getattr__ = _stand_in_for_method

    def __new__(cls, *_: Any) -> Self:
        """A pickled named tuple is made from its items, which no migration needs."""
        return super().__new__(cls)
