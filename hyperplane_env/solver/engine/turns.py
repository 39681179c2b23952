"""Sharing one thread's time between search and proof, as peers."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from hyperplane_env.solver.engine.clock import Clock

_NAP = 0.002  # seconds that a thread sleeps while other threads hold all the work that there is


@dataclass
class Peer:
    """An activity, and its claim on the thread. Times are in seconds."""

    weight: float
    budget: float = math.inf
    head_start: float = 0.0
    spent: float = 0.0
    used: float = 0.0
    """The seconds spent, with each step's divided by the weight at its time."""
    is_idle: bool = False
    """Whether it had nothing to do at its last turn."""
    steps: Iterator[bool] = field(default_factory=lambda: iter(()))
    """Yields False while it has nothing to do."""


def take_turns(peers: Sequence[Peer], clock: Clock, check: Callable[[], None]) -> None:
    """Until `check` raises, each step goes to the peer that is furthest behind its weight."""
    try:
        while True:
            check()
            neediest_first = sorted(peers, key=lambda peer: peer.used - peer.head_start / peer.weight)
            if not any(_step(peer, clock) for peer in neediest_first):
                time.sleep(_NAP)
    finally:  # dropping the peers' generators closes them, which frees their resources at once
        for peer in peers:
            peer.steps = iter(())


def _step(peer: Peer, clock: Clock) -> bool:
    """Let a peer take one step, and charge it for the time. Returns whether it did any work."""
    if peer.spent >= peer.budget:
        return False
    began = clock.work_seconds
    worked = next(peer.steps, False)
    peer.is_idle = not worked
    if worked:
        seconds = clock.work_seconds - began
        peer.spent += seconds
        peer.used += seconds / peer.weight
    return worked
