"""Refusing a run of `train` that cannot fit in memory, before any of it is taken."""

from agents.rounding.learners import network_floats
from agents.training.settings import WalkSettings
from agents.training.split import Split, bytes_of
from hyperplane_env import NodePolicy
from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.policies.node.layout import CHAINS
from hyperplane_env.support.limits import check_memory

_SHAPE_COPIES = 5  # of the square matrix of es: the first, the present, and an update's temporaries
_DRAW_COPIES = 3  # of each candidate's parameters in es: the draw, the perturbation and the sum


def check_fits(split: Split, settings: WalkSettings) -> None:
    what = f"{settings.algo} with n_envs={settings.n_envs:,} and hidden={settings.hidden:,}"
    if settings.algo == "es":
        check_memory(_evolution_bytes(split, settings), what, "use a smaller --n-envs or --hidden")
    else:
        floats = network_floats(settings.for_model(), len(FEATURES))
        check_memory(4 * floats, what, "use a smaller --n-envs, --n-steps, --batch-size or --hidden")


def _evolution_bytes(split: Split, settings: WalkSettings) -> float:
    parameters = len(NodePolicy.untrained(settings.hidden).vector)
    doubles = _SHAPE_COPIES * parameters**2 + _DRAW_COPIES * settings.n_envs * parameters
    # A generation holds a fresh graph for each group of candidates, unless all graphs are fixed.
    all_fixed = len(split.fixed_training) == len(split.training.members)
    fresh_graphs = 0 if all_fixed else settings.n_envs // (2 * CHAINS)
    return 8 * doubles + fresh_graphs * min(map(bytes_of, split.validation_graphs))
