"""Which of the solver's methods each baseline runs, with one row for each class of instance."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from hyperplane_env.kernels.division import FREE, Division
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.baselines.alone import Alone
from hyperplane_env.solver.baselines.greedy import Restarts
from hyperplane_env.solver.baselines.rounding import Hyperplanes
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.cuts.instance import Cuts
from hyperplane_env.solver.cuts.shapes import may_hold_penalties
from hyperplane_env.solver.cuts.tabu import Tabu
from hyperplane_env.solver.engine.protocols import Instance, Method
from hyperplane_env.solver.engine.recoded import Recoded
from hyperplane_env.solver.engine.rules import Rules
from hyperplane_env.solver.models.instance import Bits
from hyperplane_env.solver.models.search import tabu as model_tabu
from hyperplane_env.solver.models.search.chains import ChainAnneal
from hyperplane_env.solver.parts.instance import Labels
from hyperplane_env.solver.parts.search import tabu as part_tabu
from hyperplane_env.solver.parts.search.dense import DenseAnneal
from hyperplane_env.solver.parts.search.methods import LabelAnneal

# On a dense graph, one chain beats 64 unless there is time for this many of their smallest jobs.
_LEAST_JOBS_FOR_LANES = 15
_ONE_CHAIN_NODES = 400  # on fewer nodes, 64 chains win however short the time is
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


def _one_chain(graph: Graph) -> Method:
    """The annealer of dense divisions, on two parts. It sweeps one cut, and only a flip costs a whole row."""
    nodes = graph.num_nodes
    division = Division(graph, np.zeros(2, np.int64), np.full(2, nodes), np.full(nodes, FREE, np.int32))
    to_labels = partial(np.asarray, dtype=np.int32)
    to_sides = partial(np.asarray, dtype=np.uint8)
    return Recoded(DenseAnneal(division), to_labels, to_sides)


def _anneal_cuts(cuts: Cuts, work: float) -> Alone:
    anneal = Anneal(cuts.graph)
    if cuts.graph.num_nodes >= _ONE_CHAIN_NODES and work < _LEAST_JOBS_FOR_LANES * anneal.least_work:
        one_chain = Alone(cuts, [_one_chain(cuts.graph)])
        if one_chain.suits:
            return one_chain
    if not may_hold_penalties(cuts.graph):
        anneal.settings = anneal.settings[:1]
    return Alone(cuts, [anneal], _ONE_JOB_AFTER_TRIALS)


def _anneal_parts(labels: Labels, work: float) -> Alone:
    division = labels.division
    if not labels.has_choices:
        return Alone(labels, [])
    anneal = LabelAnneal(division)
    anneal.longest_work = math.inf
    return Alone(labels, [anneal, DenseAnneal(division)])


def _tabu_parts(labels: Labels, work: float) -> Alone:
    if not labels.has_choices:
        return Alone(labels, [])
    return Alone(labels, [part_tabu.Tabu(labels.division)])


def _anneal_model(bits: Bits, work: float) -> Alone:
    if not bits.binary.size:
        return Alone(bits, [])
    return Alone(bits, [ChainAnneal(bits.layout)])


def _tabu_model(bits: Bits, work: float) -> Alone:
    if not bits.binary.size:
        return Alone(bits, [])
    return Alone(bits, [model_tabu.Tabu(bits.layout)])


# Each function takes the instance, and the work that the time limit allows, which may be infinite.
ROWS: dict[type[Instance], Mapping[str, Callable[[Any, float], Alone]]] = {
    Cuts: {
        "greedy": lambda cuts, work: _FromRandomCuts(cuts, Restarts(cuts.graph)),
        "gw": lambda cuts, work: _Unpolished(cuts, Hyperplanes(cuts.graph)),
        "anneal": _anneal_cuts,
        "tabu": lambda cuts, work: Alone(cuts, [Tabu(cuts.graph)]),
    },
    Labels: {"anneal": _anneal_parts, "tabu": _tabu_parts},
    Bits: {"anneal": _anneal_model, "tabu": _tabu_model},
}
