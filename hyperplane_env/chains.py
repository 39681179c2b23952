"""The paper's MDP for a batch of independent chains. Every environment class steps through this."""

import weakref
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from hyperplane_env.problems.quadratic import as_maxcut
from hyperplane_env.problems.sources import Source, load_graph
from hyperplane_env.rounding.batches import Rounding, resolve_device
from hyperplane_env.rounding.embedding import Embedding, check_embedding, uniform_normals
from hyperplane_env.sdp.solution import GivenSDP, SDPSolution, solution_for
from hyperplane_env.support.errors import InputError, require_count

REWARDS = ("difference", "elite")
_in_use: weakref.WeakValueDictionary[tuple[Any, ...], Rounding] = weakref.WeakValueDictionary()


class Chains:
    """`count` hyperplanes on one graph, with the cut of each and its best since the last reset."""

    def __init__(
        self,
        count: int,
        source: Source | None,
        embedding: str,
        sdp: GivenSDP,
        polish: int,
        lift: float,
        device: str,
    ) -> None:
        require_count("the number of environments", count)
        require_count("polish", polish, 0)
        check_embedding(embedding, lift)
        device = resolve_device(device)
        if source is None:
            raise InputError('the environment needs a graph, as in graph="er:100:0.1:1"')
        self.graph = as_maxcut(load_graph(source))
        self.sdp: SDPSolution = solution_for(self.graph, sdp)
        key = (self.sdp, embedding, polish, lift, device)  # environments on one graph share its tables
        self.rounding = _in_use[key] = _in_use.get(key) or Rounding(
            self.graph, Embedding(embedding, self.sdp.vectors, lift), polish, device
        )
        self.count, self.dimension = count, self.rounding.embedding.dimension
        self.states = np.zeros((0, self.dimension), dtype=np.float32)  # (count, dimension) once reset
        self.best: np.ndarray = np.zeros(0)

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.dimension,), np.float32)

    def reset(self, rng: np.random.Generator, which: np.ndarray | None = None) -> None:
        """Start afresh, from uniform hyperplanes: every chain, or those of a mask."""
        if which is None or not len(self.states):
            self.place(uniform_normals(rng, self.count, self.dimension))
            return
        states, best = self.states.copy(), self.best
        states[which] = uniform_normals(rng, int(which.sum()), self.dimension)
        self.place(states)
        self.best = np.where(which, self.best, best)

    def place(self, states: np.ndarray) -> None:
        self.states, self.batch = states, self.rounding(states)
        self.best = self.batch.cuts

    def next_states(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """a / |a| for each action, or the present state where it is zero. Changes nothing."""
        self.require_reset()
        try:
            actions = np.asarray(actions)
        except ValueError:
            raise InputError(f"the action must be an array of shape {shape}") from None
        if actions.dtype.kind not in "fiub":
            raise InputError(f"the action must hold real numbers, not {actions.dtype}")
        if actions.shape != shape:
            raise InputError(f"the action must have shape {shape}, not {actions.shape}")
        rows = actions.reshape(self.count, self.dimension)
        rows = rows if rows.dtype == np.float32 else rows.astype(np.float64)
        peaks = np.abs(rows).max(axis=1, keepdims=True)
        if not np.isfinite(peaks).all():
            raise NonFiniteActionError("the action must be finite, but holds NaN or infinity")
        moved = peaks > 0
        rows = rows / np.where(moved, peaks, 1)  # so that squares neither overflow nor vanish
        rows /= np.sqrt(np.maximum(np.einsum("ij,ij->i", rows, rows), 1))[:, None]
        return (rows if moved.all() else np.where(moved, rows, self.states)).astype(np.float32, copy=False)

    def move(self, states: np.ndarray) -> np.ndarray:
        """Go to `states`, and return the rewards Cut(s') - Cut(s)."""
        before, best = self.batch.cuts, self.best
        self.place(states)
        self.best = np.maximum(best, self.batch.cuts)
        return (self.batch.cuts - before).astype(np.float64)

    def partition(self, index: int) -> dict[Any, int]:
        self.require_reset()
        if not 0 <= index < self.count:
            raise InputError(f"the index must be from 0 to {self.count - 1}, not {index}")
        return self.graph.labelled(self.batch.sides(index))

    def require_reset(self) -> None:
        if not len(self.states):
            raise ResetNeeded("call reset() before using the environment")


class NonFiniteActionError(InputError):
    """In training, the sign of a policy that has diverged."""
