"""The package's version."""

from functools import cache


@cache
def package_version() -> str | None:
    """It is None in a checkout that runs without being installed."""
    from importlib import metadata  # This is slow to load, and most programs never need it.

    try:
        return metadata.version("hyperplane-rounding")
    except metadata.PackageNotFoundError:
        return None
