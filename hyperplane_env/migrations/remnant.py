"""What stands in for a private class that an old pickle names."""

from typing import Any, Self


class Remnant:
    """It only keeps the attributes that the pickle gives it. Read them with `vars`."""

    def __new__(cls, *_: Any) -> Self:
        """A pickled named tuple is made from its items, which no migration needs."""
        return super().__new__(cls)

    def __getattr__(self, name: str) -> Any:
        """A pickle holds a bound method as its object and its name, and looks that name up on loading."""
        if name.startswith("__"):
            raise AttributeError(name)
        return Remnant
