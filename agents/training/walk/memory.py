"""Sizing a run on walks, and refusing one that cannot fit in memory, before any of it is taken."""

from agents.runs.memory import FLOAT_BYTES, network_floats
from agents.training.split import Split, bytes_of
from agents.training.walk.settings import CANDIDATES_PER_GRAPH, WalkSettings
from hyperplane_env import NodePolicy
from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.support.limits import check_memory

_DOUBLE_BYTES = 8
_SHAPE_COPIES = 5  # of the square matrix of es: the first, the present, and an update's temporaries
_DRAW_COPIES = 3  # of each candidate's parameters in es: the draw, the perturbation and the sum


def default_n_envs(split: Split, settings: WalkSettings) -> int:
    """For SB3 each node is one environment, so there must be enough for the largest graph."""
    if not settings.uses_sb3:
        return settings.n_envs
    return max(settings.n_envs, split.training.most_nodes)


def check_fits(split: Split, settings: WalkSettings) -> None:
    what = f"{settings.algo} with n_envs={settings.n_envs:,} and hidden={settings.hidden:,}"
    if settings.uses_sb3:
        floats = network_floats(settings, len(FEATURES))
        check_memory(
            FLOAT_BYTES * floats, what, "use a smaller --n-envs, --n-steps, --batch-size or --hidden"
        )
    else:
        check_memory(_evolution_bytes(split, settings), what, "use a smaller --n-envs or --hidden")


def _evolution_bytes(split: Split, settings: WalkSettings) -> float:
    parameters = len(NodePolicy.untrained(settings.hidden).vector)
    doubles = _SHAPE_COPIES * parameters**2 + _DRAW_COPIES * settings.n_envs * parameters
    # A generation holds a fresh graph for each group of candidates, unless all graphs are fixed.
    all_fixed = len(split.fixed_training) == len(split.training.members)
    fresh_graphs = 0 if all_fixed else settings.n_envs // CANDIDATES_PER_GRAPH
    return _DOUBLE_BYTES * doubles + fresh_graphs * min(map(bytes_of, split.validation_graphs))
