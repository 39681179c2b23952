"""Noticing that stored data names a module which has since moved.

Pickles, Gymnasium specs and SB3's model files hold module paths, and other libraries import them. An import
hook is therefore the only place where they can be met.
"""

import sys
from importlib.machinery import ModuleSpec

_PACKAGES = ("hyperplane_env.", "agents.")


class _MovedModules:
    """The last of Python's finders, so that it is asked only for modules that do not exist."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(_PACKAGES):
            return None
        from hyperplane_env.migrations.modules import stand_in_for

        return stand_in_for(name)


def find_moved_modules() -> None:
    if _MovedModules not in sys.meta_path:
        sys.meta_path.append(_MovedModules)
