"""The environments that `train` can train in. A new one is a folder beside walk/, and a row here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.runs.extras import Extras
from agents.training.settings import TrainSettings
from agents.training.split import Split
from agents.training.sweep import hooks as sweep
from agents.training.sweep.settings import SweepSettings
from agents.training.trainer import Trainer, Weights
from agents.training.walk import memory as walk_memory
from agents.training.walk import trainers as walk_trainers
from agents.training.walk import validation as walk_validation
from agents.training.walk.settings import WalkSettings
from hyperplane_env.envs.common.graphs import CutGraph, Graphs
from hyperplane_env.envs.sweep.graphs import SweepGraph
from hyperplane_env.envs.walk.graphs import WalkGraph
from hyperplane_env.support.errors import require_choice


@dataclass(frozen=True)
class Environment:
    """All that differs between environments. Each function is given the row's own kind of settings."""

    settings: type[TrainSettings]
    """Its options, and the defaults of each algorithm."""
    graph_class: type[CutGraph]
    """What the environment loads a graph as."""
    make_trainer: Callable[[Graphs[Any], Any, Extras, Path | None], Trainer]
    """From the training graphs, the settings, the extras and a folder for TensorBoard."""
    validation_score: Callable[[Any, Sequence[Any], Any], float]
    """Of a policy, on these graphs and under these settings. Higher is better."""
    check_fits: Callable[[Split, Any], None]
    """It refuses a run that cannot fit in memory."""
    start_from_policy: Callable[[Any, Any], tuple[Any, Weights] | None]
    """From `init_from` and the settings: the settings and the weights to start with.

    It returns None if the algorithm can start only from the checkpoint of an earlier run.
    """
    default_n_envs: Callable[[Split, Any], int] | None = None
    """The batch for these graphs, if the user chose none. By default, it is that of the settings."""


ENVIRONMENTS = {
    "walk": Environment(
        settings=WalkSettings,
        graph_class=WalkGraph,
        make_trainer=walk_trainers.make_trainer,
        validation_score=walk_validation.validation_score,
        default_n_envs=walk_memory.default_n_envs,
        check_fits=walk_memory.check_fits,
        start_from_policy=walk_trainers.start_from_policy,
    ),
    "sweep": Environment(
        settings=SweepSettings,
        graph_class=SweepGraph,
        make_trainer=sweep.make_trainer,
        validation_score=sweep.validation_score,
        check_fits=sweep.check_fits,
        start_from_policy=sweep.start_from_policy,
    ),
}
DEFAULT_ENV = "walk"


def environment_named(env: str) -> Environment:
    require_choice("env", env, ENVIRONMENTS)
    return ENVIRONMENTS[env]
