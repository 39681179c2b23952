"""`NodePolicy`: a trained network that runs on any graph, without torch."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from hyperplane_env.mdp.walk.dynamics import FEATURES, STARTS
from hyperplane_env.mdp.walk.network import Network
from hyperplane_env.mdp.walk.policy_file import policy_bytes, read_policy
from hyperplane_env.sources.load import Source
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.files import write_atomically
from hyperplane_env.support.threads import limit_threads
from hyperplane_env.walk.graphs import WalkGraph


@dataclass(frozen=True, eq=False)
class WalkResult:
    """Where the chains ended, in the problem's own terms: a cut, or a QUBO's or an Ising objective."""

    values: np.ndarray
    """Each chain's value after its last step."""
    value: float
    """The best of those, counted again from `assignment`."""
    assignment: dict[Any, int] = field(repr=False)


class NodePolicy(Network):
    """The network that every node of `HyperplaneWalk-v0` shares. `agents.train` makes one."""

    def __repr__(self) -> str:
        return f"NodePolicy({len(self.encoder)} hidden units, {len(self.vector)} parameters)"

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """Load a saved file, the directory of a run of `agents.train`, or "sparse", "dense" or "large".

        Raises:
            InputError: If the file is missing, damaged or of a newer format.
        """
        return cls(**vars(read_policy(source)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one small .npz file, under exactly this name."""
        path = Path(path).expanduser()
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise InputError(f"cannot save the policy as {path}: {cause}")
        write_atomically(path.parent, {path.name: policy_bytes(self)})

    def act(self, observations: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """Actions for the environment's (..., features) observations: sampled, or without `rng` the mean."""
        if np.shape(observations)[-1:] != (len(FEATURES),):
            raise InputError(
                f"observations have {len(FEATURES)} features, not the shape {np.shape(observations)}"
            )
        mean, deviation = self.distribution(np.asarray(observations, np.float32))
        noise = rng.standard_normal(mean.shape, np.float32) if rng else 0
        return np.clip(mean + deviation * noise, -1, 1)

    def run(
        self,
        source: Source,
        steps: int = 200,
        chains: int = 16,
        seed: int = 0,
        *,
        start: str = "random",
        threads: int | None = None,
        kind: str | None = None,
        maximize: bool = False,
    ) -> WalkResult:
        """Walk on a Max-Cut, QUBO or Ising problem, in compiled code. No search or polish follows.

        Args:
            source: Anything that `load_graph` takes.
            steps: How often every node moves. More steps give better values.
            chains: Independent walks. They run in groups of 16, so fewer are no faster.
            seed: The same seed gives the same result, with any number of threads.
            start: "random", or "sdp" for roundings of the SDP, which has to be solved first.
            threads: Use at most this many. The default is one for each core.
            kind: "qubo" or "ising", if the source is a matrix or terms of that kind.
            maximize: Whether to maximise a QUBO or Ising problem.
        """
        require_count("steps", steps)
        require_count("chains", chains)
        require_count("seed", seed, 0)
        require_count("threads", 1 if threads is None else threads)
        require_choice("start", start, STARTS)
        graph = WalkGraph(source, kind=kind, maximize=maximize)
        with limit_threads(threads):
            cuts, sides = graph.walks(self.vector, steps, chains, start, seed)
        value, assignment = graph.answer(sides)
        values = np.where(cuts == cuts.max(), value, graph.task.figures(cuts)["value"])
        return WalkResult(values, value, assignment)
