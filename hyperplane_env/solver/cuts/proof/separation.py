"""Finding the odd-cycle inequalities that a point violates.

`x[e]` is how far edge e is cut. A cycle crosses a cut evenly often, so for any odd subset F of a cycle's
edges, `x(F) - x(the others) <= |F| - 1`. A violated one is a path shorter than 1 between the two copies of a
node in the doubled graph, where an edge of length `x[e]` stays in a copy and one of `1 - x[e]` changes it.
"""

from typing import NamedTuple, Self

import numpy as np

from hyperplane_env.kernels.edges import Adjacency, root_of
from hyperplane_env.kernels.jit import inline, kernel, signed, subroutine

_HOP = 1e-6  # added to every length, so that of equal paths the one with fewest edges is found
_SCANS = 500_000  # edges scanned between two returns to Python, which takes a few milliseconds
_DEGREE_A_CYCLE = 5  # a source yields one more cycle for so many edges
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, the usual multiplier for hashing
# The entries of `Scratch.clock`.
_SEARCHES = 0
_TRACINGS = 1


class Cycles(NamedTuple):
    starts: np.ndarray  # (cycles + 1,) int32
    entries: np.ndarray  # int32: twice an edge's index, plus 1 if it is in F

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(1, np.int32), np.zeros(0, np.int32))

    def sums(self, per_entry: np.ndarray) -> np.ndarray:
        return np.add.reduceat(per_entry, self.starts[:-1]) if len(per_entry) else per_entry

    def signs(self) -> np.ndarray:
        return 2.0 * (self.entries & 1) - 1

    def limits(self) -> np.ndarray:
        return self.sums(self.entries & 1) - 1.0

    def slacks(self, x: np.ndarray) -> np.ndarray:
        return self.limits() - self.sums(self.signs() * x[self.entries >> 1])

    def keys(self) -> np.ndarray:
        """A hash of each inequality, which does not depend on the order of its edges."""
        mixed = (self.entries.astype(np.uint64) + np.uint64(1)) * _HASH_FACTOR
        return self.sums((mixed ^ (mixed >> np.uint64(29))) * mixed)

    def only(self, kept: np.ndarray) -> Self:
        lengths = np.diff(self.starts)
        starts = np.cumsum(np.append(0, lengths[kept]), dtype=np.int32)
        return type(self)(starts, self.entries[np.repeat(kept, lengths)])

    def followed_by(self, more: "Cycles") -> Self:
        starts = np.append(self.starts[:-1], more.starts + self.starts[-1])
        return type(self)(starts, np.append(self.entries, more.entries))


@inline
def _push(keys: np.ndarray, items: np.ndarray, size: int, key: float, item: int) -> None:
    """Add an item to a binary heap of this size, which has its least key first."""
    at = size
    while at and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at] = keys[parent]
        items[at] = items[parent]
        at = parent
    keys[at] = key
    items[at] = item


@inline
def _drop_first(keys: np.ndarray, items: np.ndarray, size: int) -> None:
    """Remove the first item of a binary heap. `size` is the heap's new size."""
    at = 0
    child = 1
    while child < size:
        child += child + 1 < size and keys[child + 1] < keys[child]  # the lesser child, without a branch
        if keys[child] >= keys[size]:
            break
        keys[at] = keys[child]
        items[at] = items[child]
        at = child
        child = 2 * child + 1
    keys[at] = keys[size]
    items[at] = items[size]


class Scratch(NamedTuple):
    """Scratch arrays. The first five have an entry for each copy of a node, `2 node + copy`."""

    distances: np.ndarray
    stamps: np.ndarray  # the last search to reach it, doubled, plus 1 once it is settled
    parents: np.ndarray
    via: np.ndarray  # the entry that reached it
    depths: np.ndarray
    visited: np.ndarray  # (nodes,) the number of the last tracing that passed through each node
    keys: np.ndarray  # the heap
    items: np.ndarray
    clock: np.ndarray  # searches and tracings so far

    @classmethod
    def for_size(cls, nodes: int, edges: int) -> Self:
        most_in_heap = 4 * edges + 2
        return cls(
            distances=np.zeros(2 * nodes),
            stamps=np.zeros(2 * nodes, np.int64),
            parents=np.zeros(2 * nodes, np.int64),
            via=np.zeros(2 * nodes, np.int64),
            depths=np.zeros(2 * nodes, np.int64),
            visited=np.zeros(nodes, np.int64),
            keys=np.empty(most_in_heap),
            items=np.empty(most_in_heap, np.int64),
            clock=np.zeros(2, np.int64),
        )


@subroutine
def _trace(scratch: Scratch, left: int, right: int, entry: int, entries: np.ndarray, at: int) -> int:
    """Write the cycle of two paths and the edge between them.

    Returns its end, or `at` if it is not simple.
    """
    scratch.clock[_TRACINGS] += 1
    end = at + 1
    entries[at] = entry
    while True:
        if scratch.depths[left] < scratch.depths[right]:
            left, right = right, left
        if scratch.visited[left >> 1] == scratch.clock[_TRACINGS]:
            return at
        if left == right:
            return end if end - at > 2 else at
        scratch.visited[left >> 1] = scratch.clock[_TRACINGS]
        entries[end] = scratch.via[left]
        left = scratch.parents[left]
        end += 1


@kernel
def search_from(
    rows: Adjacency,
    x: np.ndarray,
    sources: np.ndarray,
    reach: int,
    margin: float,
    scratch: Scratch,
    found: Cycles,
) -> tuple[int, int]:
    """Search around sources, scanning up to `reach` edges for each.

    Returns the sources done and cycles found.
    """
    starts, columns, edges = rows
    distances, stamps, parents, via, depths, visited, keys, items, clock = scratch
    count = 0
    work = 0
    for done in range(len(sources)):
        if work > _SCANS:
            return done, count
        clock[_SEARCHES] += 1
        source = sources[done]
        stamp = 2 * clock[_SEARCHES]
        distances[2 * source] = 0
        stamps[2 * source] = stamp
        depths[2 * source] = 0
        keys[0] = 0
        items[0] = 2 * source
        size = 1
        wanted = 1 + signed(starts[source + 1] - starts[source]) // _DEGREE_A_CYCLE
        last = work + reach
        while size and wanted and work < last:
            here = items[0]
            distance = keys[0]
            size -= 1
            _drop_first(keys, items, size)
            if stamps[here] > stamp:
                continue
            stamps[here] = stamp + 1
            for k in range(starts[here >> 1], starts[(here >> 1) + 1]):
                work += 1
                for crossing in range(2):
                    there = 2 * signed(columns[k]) + ((here & 1) ^ crossing)
                    length = distance + (1 - x[edges[k]] if crossing else x[edges[k]]) + _HOP
                    if wanted and stamps[there ^ 1] > stamp and length + distances[there ^ 1] < 1 - margin:
                        at = found.starts[count]
                        if at + len(visited) + 1 >= len(found.entries):
                            return done + 1, count
                        end = _trace(scratch, here, there ^ 1, 2 * edges[k] + crossing, found.entries, at)
                        found.starts[count + 1] = end
                        if end > at:
                            count += 1
                            wanted -= 1
                    # A path of half the length is enough, since the two halves of a cycle meet.
                    if length < 0.5 and (
                        stamps[there] < stamp or (stamps[there] == stamp and length < distances[there])
                    ):
                        distances[there] = length
                        stamps[there] = stamp
                        parents[there] = here
                        via[there] = 2 * edges[k] + crossing
                        depths[there] = depths[here] + 1
                        _push(keys, items, size, length, there)
                        size += 1
    return len(sources), count


@kernel
def follow_edges(
    tails: np.ndarray, heads: np.ndarray, order: np.ndarray, cut: np.ndarray, roots: np.ndarray
) -> None:
    """Take each edge as `cut` says, unless earlier ones decide it. `roots` starts as 0, 1, ... 2 nodes - 1.

    Afterwards `roots[2 i]` is twice the lowest node that i is tied to, plus 1 if their sides differ.
    """
    for e in order:
        a = root_of(roots, 2 * signed(tails[e]))
        b = root_of(roots, 2 * signed(heads[e]) + cut[e])
        if a >> 1 != b >> 1:
            roots[max(a, b)] = min(a, b)
            roots[max(a, b) ^ 1] = min(a, b) ^ 1
    for copy in range(len(roots)):
        roots[copy] = roots[roots[copy]]
