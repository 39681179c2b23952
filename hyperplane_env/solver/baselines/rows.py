"""Which of the solver's methods each baseline runs, with one row for each class of instance."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from hyperplane_env.solver.baselines.alone import Alone
from hyperplane_env.solver.baselines.greedy import Restarts
from hyperplane_env.solver.baselines.rounding import Hyperplanes
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.instance import Cuts
from hyperplane_env.solver.cuts.tabu import Tabu
from hyperplane_env.solver.engine.protocols import Instance, Method
from hyperplane_env.solver.engine.rules import Rules
from hyperplane_env.solver.models.instance import Bits
from hyperplane_env.solver.models.search import tabu as model_tabu
from hyperplane_env.solver.models.search.chains import ChainAnneal
from hyperplane_env.solver.parts.instance import Labels
from hyperplane_env.solver.parts.search import tabu as part_tabu
from hyperplane_env.solver.parts.search.dense import DenseAnneal
from hyperplane_env.solver.parts.search.methods import LabelAnneal

# The method's first job is its last.
_ONE_JOB = Rules(stretch=math.inf)
# The same, but for a method that must first compare its settings. Until then its jobs are the smallest.
_ONE_JOB_AFTER_TRIALS = Rules(
    scouting=0,
    longest_job=math.inf,
    stuck_after=math.inf,
    most_opening=0,
    leaders_jobs=math.inf,
    trials_share=0,
    first_trials_fit=10,
)


class _FromRandomCuts(Alone):
    """It never offers the solver's constructive first cut, which would flatter a weak baseline."""

    def __init__(self, cuts: Cuts, method: Method) -> None:
        super().__init__(cuts, [method], _ONE_JOB)
        self._nodes = cuts.graph.num_nodes

    def first_points(self) -> Iterator[np.ndarray]:
        sides = np.random.default_rng(0).integers(2, size=self._nodes, dtype=np.uint8)
        yield sides
        yield self.improved(sides)


class _Unpolished(_FromRandomCuts):
    def improved(self, point: np.ndarray) -> np.ndarray:
        return point


def _anneal_cuts(cuts: Cuts) -> Alone:
    anneal = Anneal(cuts.graph)
    if not anneal.may_hold_penalties:
        anneal.settings = anneal.settings[:1]
    return Alone(cuts, [anneal], _ONE_JOB_AFTER_TRIALS)


def _anneal_parts(labels: Labels) -> Alone:
    division = labels.division
    if not labels.has_choices:
        return Alone(labels, [])
    return Alone(labels, [LabelAnneal(division), DenseAnneal(division)])


def _tabu_parts(labels: Labels) -> Alone:
    if not labels.has_choices:
        return Alone(labels, [])
    return Alone(labels, [part_tabu.Tabu(labels.division)])


def _anneal_model(bits: Bits) -> Alone:
    if not bits.binary.size:
        return Alone(bits, [])
    return Alone(bits, [ChainAnneal(bits.layout)])


def _tabu_model(bits: Bits) -> Alone:
    if not bits.binary.size:
        return Alone(bits, [])
    return Alone(bits, [model_tabu.Tabu(bits.layout)])


ROWS: dict[type[Instance], Mapping[str, Callable[[Any], Alone]]] = {
    Cuts: {
        "greedy": lambda cuts: _FromRandomCuts(cuts, Restarts(cuts.graph)),
        "gw": lambda cuts: _Unpolished(cuts, Hyperplanes(cuts.graph)),
        "anneal": _anneal_cuts,
        "tabu": lambda cuts: Alone(cuts, [Tabu(cuts.graph)]),
    },
    Labels: {"anneal": _anneal_parts, "tabu": _tabu_parts},
    Bits: {"anneal": _anneal_model, "tabu": _tabu_model},
}
