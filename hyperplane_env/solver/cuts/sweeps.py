"""A `SweepPolicy` in the search: as the start of the annealer's jobs, and as a method of its own."""

import math
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from hyperplane_env.envs.sweep.dynamics import Pack
from hyperplane_env.envs.sweep.graphs import chain_seeds
from hyperplane_env.envs.sweep.kernel import NARROWEST
from hyperplane_env.envs.sweep.layout import Layout, matrix_work, rows_work
from hyperplane_env.kernels.arrays import unpack
from hyperplane_env.kernels.cuts.count import counter_of
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.policies.sweep.play import longest_episode, play, steps_for
from hyperplane_env.policies.sweep.policy import SweepPolicy
from hyperplane_env.problems.graph import Graph
from hyperplane_env.solver.annealing.pacer import Pacer
from hyperplane_env.solver.cuts.anneal.cooler import Anneal
from hyperplane_env.solver.engine.protocols import SMALLEST_JOB, Job, Method, Steps
from hyperplane_env.support.steps import Work

_SETTLING_SWEEPS = 50  # sweeps in the smallest job; in fewer, heights do not settle
_CUT_SHORT_SWEEPS = 6  # sweeps in a job that the time limit has cut short
_LONGEST_SWEEPS = 6000  # beyond this many sweeps, an episode gains little on any graph

# The share of the annealer's jobs that the policy starts; the others reach other valleys.
_SHARE_OF_JOBS_SWEPT = 0.5
_POLICY_SHARE = 0.3  # the policy's share of such a job; from 0.3 to 0.6 is about as good
_REHEATING = 0.27  # the temperature from which the annealer goes on, which keeps the policy's valley
_COLDEST_SETTING = 0.2  # a problem that anneals best below this is a penalty model, where the policy fails

_HALF_PACK = LANES // 2
# 32 chains beat a longer episode of 4 once there is time for this many sweeps divided by the squared mean
# degree. Sparser graphs settle more slowly.
_WIDE_ENOUGH = 200_000

_DENSE_SWEEPS = 300  # sweeps of an episode on a dense graph, where restarts gain more than length does
_LONGEST_DENSE_SWEEPS = 50_000  # up to so many, one job is best, since each new job gives up its cut
_RESTART_HEIGHT = 0.5  # a restart puts each node this far towards its side, so that it can still cross
# A restart skips a share of an episode. Skipping much changes only details of the cut, and is quick. Each
# failure lowers the share, until nearly all of the cut is forgotten.
_MOST_SKIPPED = 0.3
_MOST_SKIPPED_WITH_FIELDS = 0.6  # on QUBOs, restarts that skip less seldom come back to as good a cut
_LEAST_SKIPPED = 0.08
_PATIENCE = 14  # restarts in a row that gain nothing, after which a cut is given up


@cache
def shipped_policy() -> SweepPolicy:
    return SweepPolicy.load("maxcut")


def _layout_of(graph: Graph) -> Layout:
    return Layout(graph, anchored=graph.anchor == graph.num_nodes - 1)


def _new_pack(layout: Layout, policy: SweepPolicy, chains: int, work: float, job: Job) -> Pack:
    """A pack whose episode takes about so much work."""
    sweeps = max(int(work / layout.sweep_work(chains)), _CUT_SHORT_SWEEPS)
    return Pack(layout, chain_seeds(job.rng, chains), sweeps, steps_for(sweeps, policy.horizon))


class SweptAnneal(Anneal):
    """Annealing, in which the policy takes the place of a job's first anneal."""

    def __init__(self, graph: Graph, policy: SweepPolicy) -> None:
        super().__init__(graph)
        self._policy = policy
        self._least_swept_work = (
            _SETTLING_SWEEPS * rows_work(graph.num_nodes, graph.num_edges, LANES) / _POLICY_SHARE
        )

    def run(self, job: Job) -> Steps:
        if not self._starts_with_policy(job):
            return (yield from super().run(job))
        layout = _layout_of(self.graph)
        longest_work = longest_episode(self.graph.num_nodes) * layout.sweep_work(LANES)
        sweeping_work = min(_POLICY_SHARE * job.work, longest_work)
        pack = _new_pack(layout, self._policy, LANES, sweeping_work, job)
        yield from play(pack, self._policy.actor())
        words = pack.words()
        del pack
        rest = replace(job, work=job.work - sweeping_work, setting=1.0)
        return (yield from self.rounds(rest, words, hot=_REHEATING, warm=_REHEATING))

    def _starts_with_policy(self, job: Job) -> bool:
        if job.trial or job.parents or job.work < self._least_swept_work or job.setting < _COLDEST_SETTING:
            return False
        is_last = job.timer is not None
        return is_last or job.rng.random() < _SHARE_OF_JOBS_SWEPT


class Sweep(Method):
    """The policy alone. On a large graph, a job is one episode of a few chains."""

    def __init__(self, graph: Graph, policy: SweepPolicy) -> None:
        self._graph = graph
        self._policy = policy
        nodes = graph.num_nodes
        self.least_work = max(_SETTLING_SWEEPS * rows_work(nodes, graph.num_edges, NARROWEST), SMALLEST_JOB)
        self._longest_sweeps = min(longest_episode(nodes), _LONGEST_SWEEPS)
        self.longest_work = self._longest_sweeps * rows_work(nodes, graph.num_edges, _HALF_PACK)

    @cached_property
    def _layout(self) -> Layout:
        return _layout_of(self._graph)

    def prepare(self) -> None:
        _ = self._layout.rows

    def run(self, job: Job) -> Steps:
        layout = self._layout
        chains = self._chains_for(job.work)
        episodes = max(int(job.work / (self._longest_sweeps * layout.sweep_work(chains))), 1)
        for _ in range(episodes):
            pack = _new_pack(layout, self._policy, chains, job.work / episodes, job)
            if job.timer and episodes == 1:
                yield from self._play_by_the_clock(pack, Pacer(job.timer, merging_sweeps=0))
            else:
                yield from play(pack, self._policy.actor())
            words = pack.words()[None]
            del pack
            cuts = counter_of(self._graph)(words)[:chains]
            for chain in np.argsort(-cuts, kind="stable")[: job.keep]:
                yield unpack(words, chain)
        return None

    def _chains_for(self, work: float) -> int:
        layout = self._layout
        if work >= self._longest_sweeps * layout.sweep_work(LANES):
            return LANES
        mean_degree = 2 * self._graph.num_edges / self._graph.num_nodes
        enough_sweeps = min(_WIDE_ENOUGH / mean_degree**2, self._longest_sweeps)
        return _HALF_PACK if work >= enough_sweeps * layout.sweep_work(_HALF_PACK) else NARROWEST

    def _play_by_the_clock(self, pack: Pack, pacer: Pacer) -> Work[None]:
        """An episode that the time limit cut off would be lost, so each step takes its share of the time."""
        act = self._policy.actor()
        while not pack.ended:
            pacer.later_anneals = pack.horizon - pack.steps - 1
            sweeps = pacer.sweeps_for(1.0) if pacer.sweeps_done else max(pack.sweeps // pack.horizon, 1)
            pack.set_actions(act(pack.observations))
            yield from pack.sweep(sweeps)
            pacer.sweeps_done += sweeps
            pack.end_step()


class DenseSweep(Method):
    """The policy alone, on one chain of a dense graph. It restarts from its cut for as long as that gains."""

    def __init__(self, graph: Graph, policy: SweepPolicy) -> None:
        self._graph = graph
        self._policy = policy
        self.least_work = max(_SETTLING_SWEEPS * matrix_work(graph.num_nodes), SMALLEST_JOB)
        self.longest_work = _LONGEST_DENSE_SWEEPS * matrix_work(graph.num_nodes)

    @cached_property
    def _layout(self) -> Layout:
        return _layout_of(self._graph)

    def prepare(self) -> None:
        _ = self._layout.matrix

    def run(self, job: Job) -> Steps:
        total = max(int(job.work / self._layout.sweep_work(1, dense=True)), _CUT_SHORT_SWEEPS)
        sweeps = min(total, _DENSE_SWEEPS)
        held = job.parents[0] if job.parents else None
        held_cut = -math.inf
        failures = 0
        episodes_left = round(total / sweeps)
        is_last = job.timer is not None  # The last job runs until the clock stops it.
        while episodes_left > 0 or is_last:
            episodes_left -= 1
            pack = self._new_pack(sweeps, held, failures, job.rng)
            yield from play(pack, self._policy.actor())
            words = pack.words()[None]
            sides = unpack(words, 0)
            cut = counter_of(self._graph)(words)[0]
            failures = 0 if cut > held_cut else failures + 1
            if cut >= held_cut or job.keep > 1:
                yield sides
            if cut >= held_cut:
                held = sides
                held_cut = cut
            if failures == _PATIENCE:
                held = None
                held_cut = -math.inf
        return None

    def _new_pack(
        self, sweeps: int, held: np.ndarray | None, failures: int, rng: np.random.Generator
    ) -> Pack:
        """A chain from random heights, or from near the sides of a cut that is `held`."""
        layout = self._layout
        seeds = chain_seeds(rng, 1)
        horizon = steps_for(sweeps, self._policy.horizon)
        if held is None:
            return Pack(layout, seeds, sweeps, horizon, dense=True)
        sides = held ^ held[-1]  # This puts an anchor on its own side.
        heights = np.where(sides[: layout.nodes.count, None], _RESTART_HEIGHT, -_RESTART_HEIGHT)
        most = _MOST_SKIPPED_WITH_FIELDS if layout.nodes.anchored else _MOST_SKIPPED
        skipped = int(horizon * most * (_LEAST_SKIPPED / most) ** (failures / _PATIENCE))
        return Pack(layout, seeds, sweeps, horizon, heights, dense=True, steps_done=skipped)
