"""A pack: up to 64 chains that sweep one graph together. The environments and the policy all step this."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hyperplane_env.envs.sweep.hyperplanes import ACTIONS, NOISE_BITS, Hyperplanes, set_hyperplanes
from hyperplane_env.envs.sweep.kernel import SWEEPS_BY_WIDTH, pack_sides
from hyperplane_env.envs.sweep.layout import Layout, width_for
from hyperplane_env.envs.sweep.nodes import LEVELS
from hyperplane_env.envs.sweep.observation import SAMPLED_NODES, first_observation, observe
from hyperplane_env.kernels.arrays import aligned_zeros
from hyperplane_env.kernels.fixed_point import shuffled_order
from hyperplane_env.kernels.lanes import LANES
from hyperplane_env.kernels.work import SLICE
from hyperplane_env.support.errors import InputError, require_count
from hyperplane_env.support.steps import Work

GREEDY_SWEEPS = 2
"""The last sweeps of an episode are greedy, which leaves few nodes that would gain by crossing."""

_MOST_SWEEPS = 10**9  # so many take minutes even on the smallest graph
_MOST_STEPS = 10**6  # each step is a call from Python, so as many take about a minute
_START_ACTION = np.array([0, 0, 0.4, 0, 0], np.float32)  # its noise has a spread of about one level
_LANES_OF_CHAINS = {width: np.array(shuffled_order(width)) for width in SWEEPS_BY_WIDTH}
_FIRST_STATE = 1  # any will do, since chains differ by their own generators


def check_episode(sweeps: int, horizon: int) -> None:
    """Check the user's lengths of an episode."""
    for name, count, most in (("sweeps", sweeps, _MOST_SWEEPS), ("horizon", horizon, _MOST_STEPS)):
        require_count(name, count)
        if count > most:
            raise InputError(f"{name} is {count:,}, which is past the limit of {most:,}")


class Pack:
    """One episode of a chain for each of the uint64 `seeds`. A chain's course depends on no other chain."""

    def __init__(
        self,
        layout: Layout,
        seeds: Sequence[int] | np.ndarray,
        sweeps: int,
        horizon: int,
        heights: np.ndarray | None = None,
        dense: bool = False,
        steps_done: int = 0,
    ) -> None:
        """The first `heights` are (nodes, chains). By default they are small and random.

        A `dense` pack has one chain, and reads the graph as a matrix, whose sums round a little differently.
        With `steps_done`, the episode begins as if so many were done.
        """
        nodes = layout.nodes
        self._nodes = nodes
        self.chains = len(seeds)
        self.sweeps = int(sweeps)
        self.horizon = int(horizon)
        self.steps = steps_done
        """How many steps are done."""
        self._generators = np.array(seeds, np.uint64)
        self._noise_state = np.uint64(_FIRST_STATE)

        width = width_for(self.chains)
        self.sweep_work = layout.sweep_work(self.chains, dense)
        self._kernel = layout.kernel(self.chains, dense)
        self._lanes = _LANES_OF_CHAINS[width]
        gains, memories = aligned_zeros((2, len(nodes.class_starts) - 1, width), np.int16)
        self._hyperplanes = Hyperplanes(gains, memories, aligned_zeros((1 << NOISE_BITS, width), np.int16))
        # The rows after the last node stay 0. The first pads odd rows, and all are read by loads of 64 bytes.
        self._stored = aligned_zeros((nodes.count + LANES // width, width), np.uint8)
        if heights is None:
            self._scatter()
        else:
            sizes = np.maximum(np.rint(np.abs(heights) * LEVELS), 1)  # A small height keeps its side.
            self._stored[nodes.places, : self.chains] = LEVELS + np.sign(heights) * sizes

        sampled = min(nodes.count, SAMPLED_NODES)
        self._sample = np.arange(sampled) * nodes.count // sampled
        self._earlier = aligned_zeros((sampled, LANES), np.int8)
        self._sums = aligned_zeros((4, LANES), np.int16)
        self.observations = np.tile(first_observation(nodes.figures, sweeps), (self.chains, 1))
        """(chains, features). Each step overwrites it."""
        self._observe()

    def _scatter(self) -> None:
        """Give every node a random height, by one sweep whose hyperplane holds nothing but noise."""
        self.set_actions(np.tile(_START_ACTION, (self.chains, 1)))
        self._hyperplanes.gains[:] = 0
        self._hyperplanes.memories[:] = 0
        self._sweep(1, greedy=False)

    @property
    def ended(self) -> bool:
        return self.steps == self.horizon

    @property
    def _time(self) -> float:
        """From 0 at the first step to 1 at the last."""
        return min(self.steps / max(self.horizon - 1, 1), 1.0)

    def step(self, actions: np.ndarray) -> Work[None]:
        """Take one step: a block of sweeps under each chain's hyperplane."""
        self.set_actions(actions)
        soft_sweeps = max(self.sweeps - GREEDY_SWEEPS, 0)
        done = soft_sweeps * self.steps // self.horizon
        due = soft_sweeps * (self.steps + 1) // self.horizon
        yield from self.sweep(due - done)
        self.end_step()

    def set_actions(self, actions: np.ndarray) -> None:
        """Begin a step with these (chains, actions) float32 numbers, which must lie between -1 and 1."""
        assert actions.shape == (self.chains, len(ACTIONS))
        least_strength = self._nodes.least_strength
        set_hyperplanes(actions, self._time, least_strength, self._lanes, self._generators, self._hyperplanes)

    def sweep(self, count: int) -> Work[None]:
        """Sweep so many times under the present hyperplanes."""
        stride = max(int(SLICE / self.sweep_work), 1)
        for first in range(0, count, stride):
            self._sweep(min(stride, count - first), greedy=False)
            yield

    def _sweep(self, count: int, greedy: bool) -> None:
        state = self._kernel(self._hyperplanes, self._stored, count, greedy, self._noise_state)
        self._noise_state = np.uint64(state)

    def end_step(self) -> None:
        """After the last step, every node goes to -1 or 1, and the greedy sweeps follow."""
        self.steps += 1
        if self.ended:
            stored = self._stored[: self._nodes.count]
            np.greater_equal(stored, LEVELS, out=stored.view(bool))
            stored *= 2 * LEVELS
            self._sweep(min(GREEDY_SWEEPS, self.sweeps), greedy=True)
        self._observe()

    def _observe(self) -> None:
        is_last = self.steps >= self.horizon - 1
        stored = self._stored.view(np.int8)
        observe(stored, self._sample, self._earlier, self._time, is_last, self._sums, self.observations)

    def heights(self, nodes: slice = slice(None)) -> np.ndarray:
        """(nodes, chains) heights, in the graph's order of nodes."""
        stored = self._stored[self._nodes.places[nodes], : self.chains]
        return stored.astype(np.float32) / LEVELS - 1

    def words(self) -> np.ndarray:
        """A uint64 for each node and the anchor, whose bit c is its side in chain c. Height 0 is side 1."""
        nodes = self._nodes
        words = np.zeros(nodes.count + 1 if nodes.anchored else nodes.count, np.uint64)
        pack_sides(self._stored, nodes.places, words)
        return words

    def saved(self) -> dict[str, Any]:
        """The state between two steps, as plain values and arrays."""
        return {
            "sweeps": self.sweeps,
            "horizon": self.horizon,
            "steps": self.steps,
            "generators": self._generators.copy(),
            "state": int(self._noise_state),
            "heights": self.heights(),
            "observations": self.observations.copy(),
        }

    @classmethod
    def restored(cls, layout: Layout, saved: dict[str, Any]) -> "Pack":
        lengths = (saved["sweeps"], saved["horizon"])
        pack = cls(layout, saved["generators"], *lengths, saved["heights"], steps_done=saved["steps"])
        pack._noise_state = np.uint64(saved["state"])
        pack.observations[:] = saved["observations"]
        return pack
