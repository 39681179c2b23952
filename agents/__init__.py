"""Learning to cut: `solve` on one problem, `train` for any graph, and the pieces for your own agent.

torch is loaded only when a name or an algorithm that needs it is used.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from agents.kinds import resume
    from agents.rounding.api import solve, solve_ising, solve_qubo
    from agents.rounding.result import Result
    from agents.runs.errors import RunError
    from agents.sb3.node_env import make_node_env
    from agents.sb3.policy import MultiHeadPolicy
    from agents.sb3.vec_env import make_vec_env
    from agents.studies.comparison import compare
    from agents.studies.methods.agent import as_method
    from agents.training.api import train

__all__ = [
    "MultiHeadPolicy",
    "Result",
    "RunError",
    "as_method",
    "compare",
    "make_node_env",
    "make_vec_env",
    "resume",
    "solve",
    "solve_ising",
    "solve_qubo",
    "train",
]

_HOMES = {
    "MultiHeadPolicy": "sb3.policy",
    "Result": "rounding.result",
    "RunError": "runs.errors",
    "as_method": "studies.methods.agent",
    "compare": "studies.comparison",
    "make_node_env": "sb3.node_env",
    "make_vec_env": "sb3.vec_env",
    "resume": "kinds",
    "solve": "rounding.api",
    "solve_ising": "rounding.api",
    "solve_qubo": "rounding.api",
    "train": "training.api",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _importlib.import_module(f"agents.{_HOMES[name]}")
    return getattr(home, name)


def __dir__() -> list[str]:
    return __all__
