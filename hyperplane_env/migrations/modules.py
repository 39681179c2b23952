"""The modules of earlier releases that stored pickles, specs and model files name.

Each gets a stand-in. A name in `MOVED` gives today's object. Any other was private, and gives a subclass of
`Remnant`, from which a migration can read what it needs.
"""

import importlib
from functools import partial
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from hyperplane_env.kernels import edges
from hyperplane_env.migrations.remnant import Remnant

MOVED: dict[str, dict[str, str]] = {
    # Run format 1.
    "agents.tracking": {"Schedule": "agents.runs.schedule"},
    # Run formats 1 and 2.
    "hyperplane_env.chains": {"NonFiniteActionError": "hyperplane_env.envs.common.actions"},
    "hyperplane_env.errors": dict.fromkeys(
        ("InputError", "InputWarning", "WorkError"), "hyperplane_env.support.errors"
    ),
    "hyperplane_env.graph": {"Graph": "hyperplane_env"},
    "hyperplane_env.problems.sources": {"load_graph": "hyperplane_env"},
    "hyperplane_env.quadratic": {"Quadratic": "hyperplane_env.problems.quadratic"},
    # Up to release 0.3.0.
    "agents.algorithms.schedule": {"Schedule": "agents.runs.schedule"},
    "agents.api": dict.fromkeys(("resume", "solve", "solve_ising", "solve_qubo"), "agents"),
    "agents.runs.result": {"Result": "agents"},
    "agents.walks.api": {"train": "agents"},
    "agents.walks.result": {"TrainResult": "agents.training.result"},
    "hyperplane_env.env": {
        "HyperplaneRoundingEnv": "hyperplane_env.envs.rounding.env",
        "_Unknown": "hyperplane_env.envs.common.info",  # the NaN in a pickled `info`
    },
    "hyperplane_env.families.boxes": {"ObjectiveError": "hyperplane_env.envs.rounding.tasks.boxes"},
    "hyperplane_env.mdp.chains": {"NonFiniteActionError": "hyperplane_env.envs.common.actions"},
    "hyperplane_env.vector_env": {"HyperplaneRoundingVectorEnv": "hyperplane_env.envs.rounding.vector_env"},
    "hyperplane_env.walk.env": {"HyperplaneWalkEnv": "hyperplane_env.envs.walk.env"},
    "hyperplane_env.walk.policy": {
        "NodePolicy": "hyperplane_env.policies.node.policy",
        "WalkResult": "hyperplane_env.policies.result:PolicyResult",
    },
    "hyperplane_env.walk.vector_env": {"HyperplaneWalkVectorEnv": "hyperplane_env.envs.walk.vector_env"},
}
"""By an old module and a name in it, the module that has that name today, or "module:new name"."""

# These held private classes of live environments, and so did every module inside them.
_PRIVATE = (
    "agents.algorithms",
    "hyperplane_env.families",
    "hyperplane_env.kernels.count",
    "hyperplane_env.kernels.project",
    "hyperplane_env.kernels.sweep",
    "hyperplane_env.kernels.tiers",
    "hyperplane_env.mdp",
    "hyperplane_env.rewards",
    "hyperplane_env.rounding",
    "hyperplane_env.walk",
)

# Environments of run format 2 name this class too, after a module that has moved. Its own module has not.
vars(edges)["Rows"] = Remnant


def _look_up(module: ModuleType, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    home = MOVED.get(module.__name__, {}).get(name)
    if home:
        module_name, _, new_name = home.partition(":")
        return getattr(importlib.import_module(module_name), new_name or name)
    remnant = type(name, (Remnant,), {"__module__": module.__name__})
    setattr(module, name, remnant)
    return remnant


class _StandIn(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_look_up, module)


def stand_in_for(name: str) -> ModuleSpec | None:
    """The spec of a stand-in, if an earlier release had a module of this name that data may refer to."""
    was_private = any(f"{name}.".startswith(f"{package}.") for package in _PRIVATE)
    if name in MOVED or was_private:
        return ModuleSpec(name, _StandIn(), is_package=True)
    return None
