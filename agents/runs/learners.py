"""From options to settings, and on to an algorithm that is ready to train, if it can fit."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from agents.algorithms.samplers import CrossEntropy, Uniform
from agents.algorithms.tracking import Learner
from agents.settings.presets import ALGORITHMS, SAMPLERS
from agents.settings.resolved import Settings, complete, given_options
from hyperplane_env.env import task_of
from hyperplane_env.mdp.devices import resolve_device
from hyperplane_env.mdp.embedding import Embedding, dimension_of
from hyperplane_env.mdp.rounding import Rounding
from hyperplane_env.problems.graph import Graph, Pairs
from hyperplane_env.problems.reduction import reduce
from hyperplane_env.sdp import solution
from hyperplane_env.sdp.lowrank import first_width
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory


def resolve(options: Mapping[str, Any]) -> tuple[Settings, type | None]:
    """The settings, and the algorithm's class if it is the user's own."""
    given = given_options(options)
    algo = given.get("algo", "ppo")
    if isinstance(algo, str) and algo in ALGORITHMS:
        return complete(given, algo), None
    if isinstance(algo, str) and ":" not in algo:
        raise InputError(
            f"unknown algorithm {algo!r}; choose from {', '.join(ALGORITHMS)}, or give package.module:Class"
        )
    from agents.sb3.classes import applicable, class_of, family_of, takes_actor_critic

    own = class_of(algo)
    if not takes_actor_critic(own):
        given.setdefault("policy", "mlp")
    given["algo"] = algo if isinstance(algo, str) else f"{algo.__module__}:{algo.__qualname__}"
    return complete(given, family_of(own), partial(applicable, own)), own


def check_fits(graph: Pairs, settings: Settings) -> None:
    reduce(graph)  # which refuses a problem of another family
    solution.check_fits(graph, settings.sdp_solver)
    embedding = "factor" if settings.algo == "pgw" and settings.embedding == "gram" else settings.embedding
    size = dimension_of(embedding, graph.num_nodes, first_width(graph.num_nodes, graph.num_edges))
    floats = 8 * settings.n_envs * size + settings.n_envs * graph.num_nodes / 8
    if settings.algo not in SAMPLERS:
        hyper, weights = (
            settings.hyper,
            (3 * size + settings.hidden * (settings.policy == "mlp")) * settings.hidden,
        )
        rollout = hyper.get("n_steps", 1) * settings.n_envs
        # Weights with their gradients, moments and checkpoints; the buffer and its copy; activations.
        floats += weights * (10 + 2 * settings.n_envs * (settings.algo == "ars"))
        floats += size * (4 * rollout + 3 * hyper.get("buffer_size", 0))
        floats += (14 * size + 4 * settings.hidden) * min(hyper.get("batch_size", rollout), max(rollout, 256))
    what = f"{settings.algo} ({settings.preset} preset, {embedding} embedding) on {graph.num_nodes:,} nodes"
    smaller = "use a smaller --n-envs, --n-steps or --hidden"
    check_memory(
        4 * floats, what, smaller if embedding == "factor" else "use --preset fast with --embedding factor"
    )


def uniform_sampler(
    graph: Graph, sdp: SDPSolution, settings: Settings, embedding: str, polish: int
) -> Uniform:
    compact = Embedding(embedding, sdp.vectors, settings.lift).compact()
    return Uniform(_rounding(graph, compact, polish, settings), settings)


def make_learner(
    graph: Graph,
    sdp: SDPSolution,
    settings: Settings,
    algorithm: type | None = None,
    callback: Any = None,
    log_folder: Path | None = None,
) -> Learner:
    if settings.algo == "pgw":
        return uniform_sampler(graph, sdp, settings, settings.embedding, settings.polish)
    if settings.algo == "cem":
        embedding = Embedding(settings.embedding, sdp.vectors, settings.lift)
        return CrossEntropy(_rounding(graph, embedding, settings.polish, settings), settings)
    from agents.sb3.learner import SB3Learner

    return SB3Learner(graph, sdp, settings, algorithm, callback, log_folder)


def _rounding(graph: Graph, embedding: Embedding, polish: int, settings: Settings) -> Rounding:
    device = resolve_device("cuda") if settings.device == "cuda" else "cpu"  # looking would import torch
    task = task_of(graph)
    return Rounding(task.rule(embedding, device), task.scorer(polish, device))
