"""`NodePolicy`: a trained network that runs on any graph, without torch."""

import os
from typing import Any, Self

import numpy as np

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.walk.dynamics import FEATURES
from hyperplane_env.envs.walk.graphs import WalkGraph, walk_on
from hyperplane_env.policies.file import checked_weights, entry, read_policy, write_policy
from hyperplane_env.policies.node.network import Network, shapes
from hyperplane_env.policies.node.walks import check_walks, walk_chains
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.result import PolicyResult
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.load import Source
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_count
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.options import refuse_others, takes
from hyperplane_env.support.threads import limit_threads


class NodePolicy(Network, Policy):
    """The network that every node of `HyperplaneWalk-v0` shares. `agents.train` makes one."""

    kind = "node"
    length_name = "steps"
    default_length = 200
    default_chains = 16

    def __repr__(self) -> str:
        return f"NodePolicy({len(self.encoder)} hidden units, {len(self.vector)} parameters)"

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """Load a saved file, the directory of a run of `agents.train`, or "sparse", "dense" or "large".

        Raises:
            InputError: If the file is missing, damaged or of a newer format.
        """
        return read_policy(source, [cls])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one small .npz file, under exactly this name.

        Raises:
            InputError: For a subclass that has its own `act` or `distribution`, which the file cannot hold.
        """
        write_policy(self, path)

    @takes(ReadOptions)
    def run(
        self,
        source: Source,
        steps: int = default_length,
        chains: int = default_chains,
        seed: int = 0,
        *,
        start: str = "random",
        threads: int | None = None,
        maximize: bool = False,
        **reading: Any,
    ) -> PolicyResult:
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
            if self.is_weights_only:
                cuts, sides = walk_chains(graph, self.vector, steps, chains, start, seed)
            else:
                cuts, sides = self._walks_by_act(graph, steps, chains, start, seed)
        return PolicyResult.of(graph, cuts, sides)

    def _walks_by_act(
        self, graph: WalkGraph, steps: int, chains: int, start: str, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `walk_chains`. `act` sees each chain as it would in `HyperplaneWalk-v0`."""
        cuts = []
        best_cut = -np.inf
        for chain in range(chains):
            rng = np.random.default_rng([seed, chain])
            walk = walk_on([graph], rng, start, steps, "cpu")
            for _ in range(steps):
                actions = self.act(walk.observations(), rng)
                walk.step(checked_actions(actions, (graph.nodes,), "what act returns"))
            cut = graph.cuts(walk.heights[None])[0]
            cuts.append(cut)
            if cut > best_cut:
                best_cut = cut
                best_heights = walk.heights
        return np.array(cuts), graph.couplings.sides(best_heights)

    def require_suitable(self, problem: Problem) -> None:
        WalkGraph.require_cut(problem)

    @property
    def is_weights_only(self) -> bool:
        return not (self.overrides("act", Network) or self.overrides("distribution", Network))

    def require_weights_only(self, user: str) -> None:
        if not self.is_weights_only:
            raise InputError(
                f"{user} takes only a policy's weights, so it would lose the act or distribution that this "
                f"{type(self).__name__} has of its own. Its run and compare use them, and pickle keeps them; "
                "for the weights alone, give NodePolicy.from_vector(policy.vector)"
            )

    def arrays(self) -> dict[str, Any]:
        layers = {name: getattr(self, name) for name in shapes(len(self.encoder))}
        return {"features": FEATURES, **layers}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], imitation: bool) -> Self:
        if entry(arrays, "features").tolist() != list(FEATURES):
            raise InputError(f"it is damaged: its features are not {', '.join(FEATURES)}")
        hidden = len(np.atleast_1d(entry(arrays, "encoder")))
        layers = {name: checked_weights(arrays, name, shape) for name, shape in shapes(hidden).items()}
        return cls(**layers, imitation=imitation)
