"""`NodePolicy`: a trained network that runs on any graph, without torch."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from hyperplane_env.envs.rounding.chains import checked_actions
from hyperplane_env.envs.walk.graphs import WalkGraph, check_walks, walk_on
from hyperplane_env.policies.file import policy_bytes, read_policy
from hyperplane_env.policies.node.network import Network
from hyperplane_env.sources.load import Source
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_count
from hyperplane_env.support.files import write_atomically
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.options import refuse_others, takes
from hyperplane_env.support.threads import limit_threads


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
        """Write one small .npz file, under exactly this name.

        Raises:
            InputError: For a subclass that has its own `act` or `distribution`, which the file cannot hold.
        """
        self.require_plain("save")
        path = Path(path).expanduser()
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise InputError(f"cannot save the policy as {path}: {cause}")
        write_atomically(path.parent, {path.name: policy_bytes(self)})

    @takes(ReadOptions)
    def run(
        self,
        source: Source,
        steps: int = 200,
        chains: int = 16,
        seed: int = 0,
        *,
        start: str = "random",
        threads: int | None = None,
        maximize: bool = False,
        **reading: Any,
    ) -> WalkResult:
        """Walk on a Max-Cut, QUBO or Ising problem, in compiled code. No search or polish follows.

        A subclass's own `act` or `distribution` runs in NumPy instead, on one chain at a time.

        Args:
            source: Anything that `load_graph` takes.
            steps: How often every node moves. More steps give better values.
            chains: Independent walks. They run in groups of 16, so fewer are no faster.
            seed: The same seed gives the same result, with any number of threads.
            start: "random", or "sdp" for roundings of the SDP, which has to be solved first.
            threads: Use at most this many. The default is one for each core.
            maximize: Whether to maximise a QUBO or Ising problem.
        """
        refuse_others(reading, NodePolicy.run)
        check_walks(steps, chains, start)
        require_count("seed", seed, 0)
        check_threads(threads)
        graph = WalkGraph(source, maximize=maximize, **reading)
        with limit_threads(threads):
            if self.is_plain:
                cuts, sides = graph.walks(self.vector, steps, chains, start, seed)
            else:
                cuts, sides = self._walks_by_act(graph, steps, chains, start, seed)
        value, assignment = graph.answer(sides)
        values = np.where(cuts == cuts.max(), value, graph.task.figures(cuts)["value"])
        return WalkResult(values, value, assignment)

    def _walks_by_act(
        self, graph: WalkGraph, steps: int, chains: int, start: str, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `WalkGraph.walks`. `act` sees each chain as it would in `HyperplaneWalk-v0`."""
        cuts = []
        best_cut = -np.inf
        for chain in range(chains):
            rng = np.random.default_rng([seed, chain])
            walk = walk_on([graph], rng, start, steps, "cpu")
            for _ in range(steps):
                actions = self.act(walk.observations(), rng)
                walk.step(checked_actions(actions, (graph.nodes,), "what act returns"))
            cuts.append(graph.cuts(walk.heights[None])[0])
            if cuts[-1] > best_cut:
                best_cut = cuts[-1]
                best_heights = walk.heights
        return np.array(cuts), graph.couplings.sides(best_heights)
