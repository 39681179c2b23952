"""What stands in for a private class that an old pickle names."""

from typing import Any, Self


class Remnant:
    """It only keeps what the pickle gives it: its attributes, and a tuple's items as `arguments`."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: Any) -> Self:
        remnant = super().__new__(cls)
        remnant.arguments = arguments
        return remnant
