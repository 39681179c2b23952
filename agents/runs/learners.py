"""From options to settings, and on to an algorithm that is ready to train, if it can fit."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from agents.algorithms.samplers import CrossEntropy, Uniform
from agents.algorithms.tracking import Learner
from agents.runs.subjects import Subject
from agents.settings.presets import ALGORITHMS, BOX_EVALUATIONS, SAMPLERS
from agents.settings.resolved import Settings, complete, given_options
from hyperplane_env.mdp.devices import resolve_device
from hyperplane_env.mdp.embedding import Embedding, dimension_of
from hyperplane_env.mdp.rounding import Rounding
from hyperplane_env.problems.blackbox import BlackBox
from hyperplane_env.problems.graph import Pairs
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sdp.solution import SDPSolution
from hyperplane_env.support.errors import InputError
from hyperplane_env.support.limits import check_memory


def resolve(options: Mapping[str, Any], problem: Problem | None = None) -> tuple[Settings, type | None]:
    """The settings, and the algorithm's class if it is the user's own."""
    given = given_options(options)
    algo = given.get("algo", "ppo")
    if isinstance(problem, BlackBox):
        given = {"refine": False} | ({} if "steps" in given else {"evaluations": BOX_EVALUATIONS}) | given
    if algo == "pgw" and not isinstance(problem, Pairs | None):
        given.setdefault("embedding", "factor")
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


def check_fits(subject: Subject, settings: Settings) -> None:
    if isinstance(subject.problem, BlackBox) and (settings.refine or settings.prove):
        raise InputError("a BlackBox has no finishing search and no proof")
    nodes, rank, normals = subject.shape(settings.sdp_solver)
    embedding = "factor" if settings.algo == "pgw" and settings.embedding == "gram" else settings.embedding
    size = normals * dimension_of(embedding, nodes, rank)
    floats = 8 * settings.n_envs * size + settings.n_envs * nodes * (1 / 8 if subject.in_cuts else normals)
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
    what = f"{settings.algo} ({settings.preset} preset, {embedding} embedding) on {nodes:,} nodes"
    smaller = "use a smaller --n-envs, --n-steps or --hidden"
    check_memory(
        4 * floats, what, smaller if embedding == "factor" else "use --preset fast with --embedding factor"
    )


def uniform_sampler(
    subject: Subject, sdp: SDPSolution, settings: Settings, embedding: str, polish: int
) -> Uniform:
    compact = Embedding(embedding, sdp.vectors, settings.lift).compact()
    return Uniform(_rounding(subject, compact, polish, settings), settings)


def make_learner(
    subject: Subject,
    sdp: SDPSolution,
    settings: Settings,
    algorithm: type | None = None,
    callback: Any = None,
    log_folder: Path | None = None,
) -> Learner:
    if settings.algo == "pgw":
        return uniform_sampler(subject, sdp, settings, settings.embedding, settings.polish)
    if settings.algo in SAMPLERS:
        embedding = Embedding(settings.embedding, sdp.vectors, settings.lift)
        rounding = _rounding(subject, embedding, settings.polish, settings)
        if settings.algo == "cem":
            return CrossEntropy(rounding, settings)
        from agents.algorithms.cma import CovarianceAdaptation

        return CovarianceAdaptation(rounding, settings)
    from agents.sb3.learner import SB3Learner

    return SB3Learner(subject.task, subject.unit, sdp, settings, algorithm, callback, log_folder)


def _rounding(subject: Subject, embedding: Embedding, polish: int, settings: Settings) -> Rounding:
    device = resolve_device("cuda") if settings.device == "cuda" else "cpu"  # looking would import torch
    task = subject.task
    return Rounding(task.rule(embedding, device), task.scorer(polish, device))
