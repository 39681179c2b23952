"""Refusing a run of `solve` that does not suit its problem or cannot fit in memory, before any is taken."""

from agents.rounding.settings import Settings
from agents.rounding.subjects.base import Subject
from agents.runs.memory import FLOAT_BYTES, network_floats
from hyperplane_env import InputError
from hyperplane_env.envs.rounding.embedding import dimension_of
from hyperplane_env.support.limits import check_memory

_STATE_COPIES = 8  # for each entry of a batch's states: states, actions, and the temporaries of a step
_SIDES_IN_A_FLOAT = 8  # sides are packed as bits, of which a step makes about four copies


def check_fits(subject: Subject, settings: Settings) -> None:
    if subject.costly and (settings.refine or settings.prove):
        raise InputError("a BlackBox has no finishing search and no proof")
    nodes, rank, normals = subject.shape(settings.sdp_solver)
    embedding = settings.embedding
    if settings.algo == "pgw" and embedding == "gram":  # Uniform sampling draws in a compact form of it.
        embedding = "factor"
    size = normals * dimension_of(embedding, nodes, rank)
    point_floats = nodes / _SIDES_IN_A_FLOAT if subject.in_cuts else nodes * normals
    floats = settings.n_envs * (_STATE_COPIES * size + point_floats)
    if settings.uses_sb3:
        floats += network_floats(settings, size)

    what = f"{settings.algo} ({settings.preset} preset, {embedding} embedding) on {nodes:,} nodes"
    advice = "use a smaller --n-envs, --n-steps, --batch-size or --hidden"
    if embedding != "factor":
        advice += ", or --preset fast with --embedding factor"
    check_memory(FLOAT_BYTES * floats, what, advice)
