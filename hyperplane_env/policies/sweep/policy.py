"""`SweepPolicy`: a trained agent of `HyperplaneSweep-v0`, which runs on any graph."""

import json
import os
import threading
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hyperplane_env.envs.common.actions import checked_actions
from hyperplane_env.envs.common.heights import STARTS
from hyperplane_env.envs.sweep.dynamics import check_episode
from hyperplane_env.envs.sweep.graphs import SweepGraph
from hyperplane_env.envs.sweep.hyperplanes import ACTIONS
from hyperplane_env.envs.sweep.observation import FEATURES
from hyperplane_env.policies.file import entry, read_policy, write_policy
from hyperplane_env.policies.policy import Policy
from hyperplane_env.policies.result import PolicyResult, check_chains
from hyperplane_env.policies.sweep.network import Actor, Layers, Network
from hyperplane_env.policies.sweep.play import longest_episode, play_chains
from hyperplane_env.policies.sweep.torch_network import RECIPE, TorchNetwork
from hyperplane_env.problems.problem import Problem
from hyperplane_env.sources.load import Source
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.errors import InputError, require_choice, require_count
from hyperplane_env.support.limits import check_threads
from hyperplane_env.support.options import refuse_others, takes
from hyperplane_env.support.threads import limit_threads

_USERS_CODE = threading.RLock()  # A user's own act or network may not be safe on several threads.


@dataclass(frozen=True, eq=False, repr=False)
class SweepPolicy(Policy):
    """A network that chooses the hyperplane for each block of sweeps. `agents.train` makes one."""

    network: Network
    horizon: int = 16
    """The steps of the episodes that it was trained in. `run` takes as many."""

    kind = "sweep"
    length_name = "sweeps"
    default_length = 200
    default_chains = 64
    imitation = False

    def __repr__(self) -> str:
        return f"SweepPolicy({len(self.vector):,} parameters, horizon={self.horizon})"

    @classmethod
    def untrained(cls) -> Self:
        """The policy that training starts from. Its action is always the centre of the action space."""
        return cls(Layers.zero())

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """Load a saved file, the directory of a run of `agents.train`, or the shipped policy "maxcut".

        Raises:
            InputError: If the file is missing, damaged or of a newer format.
        """
        return read_policy(source, [cls])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one small .npz file, under exactly this name.

        Raises:
            InputError: For a subclass that has its own `act`, which the file cannot hold.
        """
        write_policy(self, path)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The mean actions for the environment's (..., features) observations.

        A recurrent network starts afresh in each call. `actor` keeps its memory through an episode.
        """
        shape = np.shape(observations)
        if shape[-1:] != (len(FEATURES),):
            raise InputError(f"observations have {len(FEATURES)} features, not the shape {shape}")
        rows = np.ascontiguousarray(observations, np.float32).reshape(-1, len(FEATURES))
        return self.network.actor()(rows).reshape(*shape[:-1], len(ACTIONS))

    def actor(self) -> Actor:
        """A function from (chains, features) float32 observations to actions, for one episode."""
        if self.is_weights_only:
            return self.network.actor()
        act = self.act if self.overrides("act", SweepPolicy) else self.network.actor()

        def checked(observations: np.ndarray) -> np.ndarray:
            shape = (len(observations), len(ACTIONS))
            with _USERS_CODE:
                given = act(observations.copy())
            actions = checked_actions(given, shape, "what the policy returns")
            return np.ascontiguousarray(actions.clip(-1, 1), np.float32)

        return checked

    @takes(ReadOptions)
    def run(
        self,
        source: Source,
        sweeps: int = default_length,
        chains: int = default_chains,
        seed: int = 0,
        *,
        start: str = "random",
        threads: int | None = None,
        maximize: bool = False,
        **reading: Any,
    ) -> PolicyResult:
        """Play one episode in each chain, on a Max-Cut, QUBO or Ising problem. No search follows.

        Args:
            source: Anything that `load_graph` takes.
            sweeps: How often every node is visited. More sweeps give better values.
            chains: Independent episodes. 64 take about twice as long as 4.
            seed: The same seed gives the same result, with any number of threads.
            start: "random", or "sdp" for roundings of the SDP, which has to be solved first.
            threads: Use at most this many. The default is one for each core.
            maximize: Whether to maximise a QUBO or Ising problem.
        """
        refuse_others(reading, SweepPolicy.run)
        check_episode(sweeps, self.horizon)
        check_chains(chains)
        require_count("seed", seed, 0)
        require_choice("start", start, STARTS)
        check_threads(threads)
        graph = SweepGraph(source, maximize=maximize, **reading)
        with limit_threads(threads):
            cuts, sides = self.play(graph, sweeps, chains, seed, start)
        return PolicyResult.of(graph, cuts, sides)

    def play(
        self, graph: SweepGraph, sweeps: int, chains: int, seed: int, start: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """`run` on a loaded graph, without checks. It gives each chain's cut, and the sides of the best."""
        # Threads change the size of a pack, on which the result of a user's own code may depend.
        with limit_threads(None if self.is_weights_only else 1):
            return play_chains(graph, self.actor, sweeps, self.horizon, chains, start, seed)

    def require_suitable(self, problem: Problem) -> None:
        SweepGraph.require_cut(problem)

    @property
    def vector(self) -> np.ndarray:
        return self.network.vector

    @property
    def is_weights_only(self) -> bool:
        return isinstance(self.network, Layers) and not self.overrides("act", SweepPolicy)

    @property
    def fingerprint(self) -> bytes:
        layers = self.network.layers if isinstance(self.network, Layers) else ()
        outline = [(len(layer.biases), layer.activation) for layer in layers]
        return json.dumps([int(self.horizon), outline]).encode() + super().fingerprint

    def require_weights_only(self, user: str) -> None:
        if self.overrides("act", SweepPolicy):
            raise InputError(
                f"{user} takes only a policy's network, so it would lose the act that this "
                f"{type(self).__name__} has of its own. "
                "Its run, optimize and compare use that act, and pickle keeps it"
            )

    @property
    def modules(self) -> set[str]:
        return self.network.modules if isinstance(self.network, TorchNetwork) else set()

    def longest_length(self, nodes: int) -> int:
        return longest_episode(nodes)

    def arrays(self) -> dict[str, Any]:
        return {"features": FEATURES, "horizon": self.horizon, **self.network.arrays()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], imitation: bool) -> Self:
        if entry(arrays, "features").tolist() != list(FEATURES):
            raise InputError(f"it is damaged: its features are not {', '.join(FEATURES)}")
        horizon = entry(arrays, "horizon").tolist()
        check_episode(sweeps=1, horizon=horizon)
        network = TorchNetwork.from_arrays(arrays) if RECIPE in arrays else Layers.from_arrays(arrays)
        return cls(network, horizon)
