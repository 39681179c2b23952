"""Building the algorithm that a run's settings name."""

from pathlib import Path

from agents.rounding.samplers import CrossEntropy, Uniform
from agents.rounding.settings import Settings
from agents.rounding.subjects.base import Subject
from agents.rounding.tracking import Learner
from agents.runs.extras import Extras
from hyperplane_env import SDPSolution
from hyperplane_env.envs.common.devices import resolve_device
from hyperplane_env.envs.rounding.embedding import Embedding
from hyperplane_env.envs.rounding.scoring import Rounding


def uniform_sampler(
    subject: Subject, sdp: SDPSolution, settings: Settings, embedding: str, polish: int
) -> Uniform:
    compact = Embedding(embedding, sdp.vectors, settings.lift).compact()
    return Uniform(_rounding(subject, compact, polish, settings), settings)


def make_learner(
    subject: Subject, sdp: SDPSolution, settings: Settings, extras: Extras, log_folder: Path | None
) -> Learner:
    if settings.uses_sb3:
        from agents.rounding.sb3_learner import SB3Learner

        return SB3Learner(subject, sdp, settings, extras, log_folder)
    if settings.algo == "pgw":
        return uniform_sampler(subject, sdp, settings, settings.embedding, settings.polish)
    embedding = Embedding(settings.embedding, sdp.vectors, settings.lift)
    rounding = _rounding(subject, embedding, settings.polish, settings)
    if settings.algo == "cem":
        return CrossEntropy(rounding, settings)
    from agents.rounding.cma import CovarianceAdaptation

    return CovarianceAdaptation(rounding, settings)


def _rounding(subject: Subject, embedding: Embedding, polish: int, settings: Settings) -> Rounding:
    """The device "auto" is the CPU here, since looking for a GPU would import torch."""
    device = resolve_device("cuda") if settings.device == "cuda" else "cpu"
    return subject.rounding(embedding, polish, device)
