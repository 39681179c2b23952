"""From options to settings, and on to an algorithm that is ready to train, if it can fit."""

import importlib.util
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from agents.rounding.presets import ALGORITHMS, BOX_EVALUATIONS, SAMPLERS
from agents.rounding.samplers import CrossEntropy, Uniform
from agents.rounding.settings import Settings, complete, given_options, names_a_class, without_effect
from agents.rounding.tracking import Learner
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.common.rewards import reward_of
from hyperplane_env.envs.rounding.embedding import Embedding, dimension_of
from hyperplane_env.envs.rounding.scoring import Rounding
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.subject import Subject
from hyperplane_env.solver.table import family_of
from hyperplane_env.support.errors import warn
from hyperplane_env.support.limits import check_memory
from hyperplane_env.support.paths import with_objects

# These estimate the memory that training takes, in float32 numbers.
_WEIGHT_COPIES = 10  # for each weight: itself, its gradient, the optimiser's moments and checkpoints
_ROLLOUT_COPIES = 4  # for each entry of a rollout's states: the state and the action, and a copy of both
_REPLAY_COPIES = 3  # for each entry of a replay buffer's states: the state, the action and the next state
_ACTION_TEMPORARIES = 14  # activations and gradients for each entry of a minibatch's actions
_HIDDEN_TEMPORARIES = 4  # activations and gradients for each hidden unit and transition
_STATE_COPIES = 8  # for each entry of a batch's states: states, actions, and the temporaries of a step
_ENV_FLOATS = 250  # as much memory as the dicts and lists that SB3 needs for each environment
_TRANSITION_FLOATS = 8  # beside the state and the action: the reward, the value, the advantage and so on

_LAYER_KEYS = ("net_arch", "pi", "vf", "qf", "hidden", "lstm_hidden_size")  # in policy_kwargs


class Resolved(NamedTuple):
    settings: Settings
    algorithm: type | None
    """The algorithm's class, if it is the user's own."""
    idle: dict[str, str]
    """The options that have no effect, each with the reason."""


def resolve(options: Mapping[str, Any], problem: Problem | None = None) -> Resolved:
    """Complete and check a run's options. Some defaults depend on the `problem`, once that is loaded."""
    given = dict(asked := given_options(options))
    algo = given.get("algo", "ppo")
    subject = problem and family_of(problem).subject
    if subject and subject.costly:
        given = {"refine": False} | ({} if "steps" in given else {"evaluations": BOX_EVALUATIONS}) | given
    if subject and algo == "pgw":
        given.setdefault("embedding", subject.baseline)
    if algo == "es":
        raise InputError("es trains a policy for many graphs; use agents.train, or train.py --graphs")
    if isinstance(algo, str) and ":" not in algo and algo not in ALGORITHMS:
        raise InputError(
            f"unknown algorithm {algo!r}; choose from {', '.join(ALGORITHMS)}, or give package.module:Class"
        )
    reward_of(given.get("reward", "difference"))
    own = None
    network = None
    if names_a_class(given.get("policy")) and algo not in SAMPLERS:
        from agents.sb3.classes import policy_class_of
        from agents.sb3.policy import MultiHeadPolicy

        network = "multihead" if issubclass(policy_class_of(given["policy"]), MultiHeadPolicy) else None
    if isinstance(algo, str) and algo in ALGORITHMS:
        settings = complete(given, algo, network=network)
    else:
        from agents.sb3 import classes

        if not classes.takes_actor_critic(own := classes.class_of(algo)):
            given.setdefault("policy", "mlp")
        given["algo"] = algo if isinstance(algo, str) else f"{algo.__module__}:{algo.__qualname__}"
        settings = complete(given, classes.family_of(own), partial(classes.applicable, own), network)
    with_objects(settings.hyper, "")
    idle = without_effect(asked, settings, "multihead" in (network, settings.policy))
    if subject and subject.costly and "sdp_solver" in asked:
        idle["sdp_solver"] = "the problem brings its own vectors"
    return Resolved(settings, own, idle)


def report_idle(idle: Mapping[str, str]) -> None:
    for name, reason in idle.items():
        warn(f"{name} has no effect, since {reason}")


def check_extras(algo: str, device: str, callback: Any, tensorboard: bool, out: object) -> None:
    if device == "cuda":
        resolve_device("cuda")
    if algo in (*SAMPLERS, "es") and (callback is not None or tensorboard):
        raise InputError(f"callbacks and TensorBoard belong to Stable-Baselines3, which {algo} does not use")
    if tensorboard and out is None:
        raise InputError("TensorBoard logs go in the run's directory, so give out=")
    if tensorboard and not importlib.util.find_spec("tensorboard"):
        raise InputError("--tensorboard needs the tensorboard package: pip install tensorboard")


def check_fits(subject: Subject, settings: Settings) -> None:
    if subject.costly and (settings.refine or settings.prove):
        raise InputError("a BlackBox has no finishing search and no proof")
    nodes, rank, normals = subject.shape(settings.sdp_solver)
    embedding = "factor" if settings.algo == "pgw" and settings.embedding == "gram" else settings.embedding
    size = normals * dimension_of(embedding, nodes, rank)
    point_floats = nodes / 8 if subject.in_cuts else nodes * normals
    floats = settings.n_envs * (_STATE_COPIES * size + point_floats)
    if settings.algo not in SAMPLERS:
        floats += network_floats(settings, size)
    what = f"{settings.algo} ({settings.preset} preset, {embedding} embedding) on {nodes:,} nodes"
    smaller = "use a smaller --n-envs, --n-steps, --batch-size or --hidden"
    advice = smaller if embedding == "factor" else f"{smaller}, or --preset fast with --embedding factor"
    check_memory(4 * floats, what, advice)


def network_floats(settings: Settings, size: int) -> float:
    """Estimate the memory that an SB3 algorithm takes for states of this `size`, in float32 numbers."""
    hyper = settings.hyper
    widths = _widths(hyper.get("policy_kwargs"))
    width = max(widths, default=settings.hidden)
    deep = settings.policy == "mlp" or len(widths) > 1
    weights = 3 * size * width
    if deep:
        weights += width**2
    candidates = 2 * settings.n_envs if settings.algo == "ars" else 0

    rollout = hyper.get("n_steps", 1) * settings.n_envs
    replay = hyper.get("buffer_size", 0)
    batch = hyper.get("batch_size", rollout)
    if not replay:  # only a replay buffer can be sampled for more than it holds
        batch = min(batch, rollout)
    return (
        weights * (_WEIGHT_COPIES + candidates)
        + settings.n_envs * (_ENV_FLOATS + width)
        + rollout * (_ROLLOUT_COPIES * size + _TRANSITION_FLOATS)
        + replay * _REPLAY_COPIES * size
        + batch * (_ACTION_TEMPORARIES * size + _HIDDEN_TEMPORARIES * width)
    )


def _widths(layers: Any) -> list[int]:
    """The widths of the layers that `policy_kwargs`, or a part of it, asks for."""
    if isinstance(layers, Mapping):
        layers = [value for name, value in layers.items() if name in _LAYER_KEYS]
    if isinstance(layers, list | tuple):
        return [width for part in layers for width in _widths(part)]
    return [layers] if isinstance(layers, int) else []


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
        from agents.rounding.cma import CovarianceAdaptation

        return CovarianceAdaptation(rounding, settings)
    from agents.rounding.sb3_learner import SB3Learner

    return SB3Learner(subject.task, subject.unit, sdp, settings, algorithm, callback, log_folder)


def _rounding(subject: Subject, embedding: Embedding, polish: int, settings: Settings) -> Rounding:
    device = resolve_device("cuda") if settings.device == "cuda" else "cpu"  # looking would import torch
    return subject.rounding(embedding, polish, device)
