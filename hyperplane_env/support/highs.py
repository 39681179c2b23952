"""Starting HiGHS, whose module is imported only when it is used."""

from typing import Any


def new_highs(**options: Any) -> Any:
    """A silent solver on one thread, with these of HiGHS's options."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs
