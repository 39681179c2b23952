"""Random regular graphs: NetworkX's algorithm and its draws, compiled.

The algorithm (Steger and Wormald, 1999) gives each node a stub for each of its edges. It shuffles the stubs,
pairs them up, and does the same again with those that would make a loop or a repeated edge.
"""

import random

import numpy as np

from hyperplane_env.kernels.jit import kernel, signed, small_subroutine, subroutine

# An attempt at a nearly complete graph seldom succeeds. After this many shuffled stubs, which NetworkX needs
# about ten minutes for, the graph is made as the complement of a sparse one.
_MOST_SHUFFLED = 10**9
_WORDS = 624  # in the state of the Mersenne Twister. Python keeps the place of the next word after them.
_MIDDLE_WORD = 397
_EMPTY = -1  # a free slot in the hash table of edges


def regular_edges(nodes: int, degree: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of `networkx.random_regular_graph(degree, nodes, seed)`."""
    _, state, _ = random.Random(seed).getstate()
    twister = np.array(state, np.int64)
    stubs = np.empty(nodes * degree, np.int64)
    table = np.empty(2 << len(stubs).bit_length(), np.int64)
    waiting = np.empty(nodes, np.int64)
    spare_stubs = np.zeros(nodes, np.int64)
    shuffled = 0
    while shuffled < _MOST_SHUFFLED or 2 * degree < nodes:
        table.fill(_EMPTY)
        stubs.reshape(degree, nodes)[:] = np.arange(nodes)
        succeeded, work = _attempt(twister, stubs, table, waiting, spare_stubs)
        if succeeded:
            return np.divmod(table[table != _EMPTY], nodes)
        shuffled += work
    return complement_edges(nodes, degree, seed)


def complement_edges(nodes: int, degree: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges of a regular graph as the complement of another, which is quick if it is dense."""
    is_edge = np.ones((nodes, nodes), bool)
    is_edge[regular_edges(nodes, nodes - 1 - degree, seed)] = False
    tails, heads = np.nonzero(np.triu(is_edge, 1))
    return tails, heads


@kernel
def _attempt(
    twister: np.ndarray, stubs: np.ndarray, table: np.ndarray, waiting: np.ndarray, spare_stubs: np.ndarray
) -> tuple[bool, int]:
    """Pair all stubs into the edges of `table`. Return whether that succeeded, and the stubs shuffled.

    `waiting` lists the nodes that have stubs left over after a round, and `spare_stubs` counts those.
    """
    nodes = len(waiting)
    count = len(stubs)
    shuffled = 0
    while count:
        _shuffle(twister, stubs, count)
        shuffled += count
        waiting_count = 0
        for at in range(0, count, 2):
            tail = min(stubs[at], stubs[at + 1])
            head = max(stubs[at], stubs[at + 1])
            slot = _slot_of(table, tail * nodes + head)
            if tail != head and table[slot] == _EMPTY:
                table[slot] = tail * nodes + head
                continue
            for node in (tail, head):
                if spare_stubs[node] == 0:
                    waiting[waiting_count] = node
                    waiting_count += 1
                spare_stubs[node] += 1
        count = 0
        for node in waiting[:waiting_count]:
            for _ in range(spare_stubs[node]):
                stubs[count] = node
                count += 1
            spare_stubs[node] = 0
        if count and not _can_go_on(table, waiting[:waiting_count], nodes):
            return False, shuffled
    return True, shuffled


@subroutine
def _can_go_on(table: np.ndarray, waiting: np.ndarray, nodes: int) -> bool:
    """Whether two waiting nodes can still be joined.

    NetworkX keeps the smaller node of each pair for the next pair, and so skips some. The same seed gives
    the same graph only if the same pairs are tried.
    """
    for node in waiting:
        for other in waiting:
            if node == other:
                break
            larger = max(node, other)
            node = min(node, other)
            if table[_slot_of(table, node * nodes + larger)] == _EMPTY:
                return True
    return False


@small_subroutine
def _slot_of(table: np.ndarray, key: int) -> int:
    """The slot that holds this key, or else the free one where it belongs."""
    mask = len(table) - 1
    slot = key & mask
    while table[slot] != _EMPTY and table[slot] != key:
        slot = (slot + 1) & mask
    return slot


@subroutine
def _shuffle(twister: np.ndarray, stubs: np.ndarray, count: int) -> None:
    """Shuffle the first `count` stubs as `random.shuffle` does."""
    bits = 32
    last = count - 1
    while last > 0:
        while (last + 1) >> (bits - 1) == 0:
            bits -= 1
        drawn = _next_word(twister) >> (32 - bits)
        # A draw that is too large swaps the last stub with itself, which is faster than a branch.
        chosen = min(drawn, last)
        stub = stubs[chosen]
        stubs[chosen] = stubs[last]
        stubs[last] = stub
        last -= signed(drawn <= last)


@small_subroutine
def _next_word(twister: np.ndarray) -> int:
    """The next 32 bits of MT19937 (Matsumoto and Nishimura, 1998), whose constants these are."""
    if twister[_WORDS] == _WORDS:
        for at in range(_WORDS):
            joined = (twister[at] & 0x80000000) | (twister[(at + 1) % _WORDS] & 0x7FFFFFFF)
            twister[at] = twister[(at + _MIDDLE_WORD) % _WORDS] ^ (joined >> 1) ^ ((joined & 1) * 0x9908B0DF)
        twister[_WORDS] = 0
    word = twister[twister[_WORDS]]
    twister[_WORDS] += 1
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return word ^ (word >> 18)
