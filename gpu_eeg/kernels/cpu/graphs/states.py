"""The states of a search for cycles or for paths, and the steps that both searches take.

Layout: a set of vertices is `limbs` 64-bit words. Row v of `neighbours` is the successors of v, and
row size + v its predecessors. Row s of `states` is a set, then ``start << 32 | end``; `weights[s]`
counts its paths, and `links[s]` is the next state in its bucket or in the list of free rows.
`buckets[k]` is the first state with k useful vertices, and `members` lists the current bucket.

The first four rows of `sets` are working space. With one limb, `fill_unions` adds 256 rows for each
byte of a set: the successors of every subset of those 8 vertices. The predecessors follow likewise.

Work is counted in steps, each weighted to take a nanosecond or two.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.thinning import Guide, log_completions, thin
from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.simd.intrinsics import count_bits, lowest_bit
from gpu_eeg.kernels.cpu.simd.llvm_types import primitive

STATE_WORK = 24
STATE_BYTES = 128 << 20
ONE = np.uint64(1)

_FORWARD, _BACKWARD, _UNIONS_END = 4, 4 + 8 * 256, 4 + 16 * 256
# Once a search has thinned, each state follows about this many of its edges.
_BRANCHES = 4
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SCATTER = np.uint64(0xD6E8FEB86659FD93)


class Workspace(NamedTuple):
    """The arrays that a search writes to."""

    states: NDArray[np.uint64]
    weights: NDArray[np.float64]
    links: NDArray[np.int32]
    members: NDArray[np.int32]
    hash_table: NDArray[np.int32]
    buckets: NDArray[np.int32]
    sets: NDArray[np.uint64]
    priorities: NDArray[np.float64]
    vertices: NDArray[np.int32]
    sums: NDArray[np.float64]


def new_workspace(size: int, limbs: int, capacity: int, for_thinning: bool) -> Workspace:
    """Make room for `capacity` states. The pages cost nothing until they are written."""
    return Workspace(
        states=np.empty((capacity, limbs + 1), np.uint64),
        weights=np.empty(capacity),
        links=np.empty(capacity, np.int32),
        members=np.empty(capacity, np.int32),
        hash_table=np.empty(4 * capacity, np.int32),
        buckets=np.full(size, -1, np.int32),
        sets=np.zeros((_UNIONS_END if limbs == 1 else 4, limbs), np.uint64),
        priorities=np.empty(capacity if for_thinning else 0),
        vertices=np.empty(size + 2, np.int32),
        sums=np.zeros((2, size + 1)),
    )


def pack_neighbours(joined: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Turn a square table of edges into `neighbours`."""
    size = len(joined)
    padded = np.zeros((2 * size, -(-size // 64) * 64), bool)
    padded[:size, :size], padded[size:, :size] = joined, joined.T
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


@internal_kernel
def fill_unions(neighbours: NDArray[np.uint64], sets: NDArray[np.uint64]) -> None:
    """Prepare `sets` for `_keep_useful`."""
    size = neighbours.shape[0] // 2
    for row in range(2 * size if neighbours.shape[1] == 1 else 0):
        vertex, first = (row, _FORWARD) if row < size else (row - size, _BACKWARD)
        first, bit = first + 256 * (vertex >> 3), 1 << (vertex & 7)
        for choice in range(first, first + bit):
            sets[choice + bit, 0] = sets[choice, 0] | neighbours[row, 0]


@primitive(types.uint64)
def _union(b: Any, sets: Any, first: Any, chosen: Any) -> Any:
    """Return the neighbours of all `chosen` vertices: eight loads, and no branch to mispredict."""
    rows, found = b.gep(sets, [first]), chosen.type(0)
    for byte in range(8):
        subset = b.and_(b.lshr(chosen, chosen.type(8 * byte)), chosen.type(255))
        found = b.or_(found, b.load(b.gep(rows, [b.add(subset, chosen.type(256 * byte))])))
    return found


@inlined
def _keep_useful(
    neighbours: NDArray[np.uint64], start: int, end: int, sets: NDArray[np.uint64]
) -> int:
    """Cut ``sets[0]`` down to the vertices between `end` and `start`, and return the work.

    With a negative `start`, a path may stop anywhere.
    """
    size, limbs = neighbours.shape[0] // 2, neighbours.shape[1]
    visits = 0
    # Search forward from the end and backward from the start.
    if limbs == 1:
        allowed = sets[0, 0]
        ahead = neighbours[end, 0] & allowed
        behind = allowed if start < 0 else neighbours[size + start, 0] & allowed
        while True:
            new_ahead = _union(sets, _FORWARD, ahead) & allowed & ~ahead
            new_behind = _union(sets, _BACKWARD, behind) & allowed & ~behind
            if not new_ahead | new_behind:
                break
            ahead, behind, visits = ahead | new_ahead, behind | new_behind, visits + 6
        sets[0, 0] = ahead & behind
        return visits + count_bits(ahead) + count_bits(ahead & behind)

    for side in range(1 if start < 0 else 2):
        first = side * size
        origin = first + (start if side else end)
        # Rows 1 to 3 of `sets`: not yet seen, this level, and the level's neighbours.
        for k in range(limbs):
            sets[1, k], sets[3, k] = sets[0, k], neighbours[origin, k]
        while True:
            level = unseen = np.uint64(0)
            for k in range(limbs):
                sets[2, k] = sets[3, k] & sets[1, k]
                sets[1, k] ^= sets[2, k]
                level |= sets[2, k]
                unseen |= sets[1, k]
            visits += 3
            if not (level and unseen):
                break
            for k in range(limbs):
                level = sets[2, k]
                while level:
                    row = first + 64 * k + lowest_bit(level)
                    level &= level - ONE
                    for j in range(limbs):
                        sets[3, j] |= neighbours[row, j]
                    visits += 1
        for k in range(limbs):
            sets[0, k] ^= sets[1, k]
    return visits * (3 + limbs // 3)


@inlined
def step_to(
    space: Workspace, neighbours: NDArray[np.uint64], state: int, start: int, vertex: int
) -> tuple[int, int]:
    """Extend a state to `vertex`, leaving its useful set in ``sets[0]``. Return (size, work)."""
    sets, limbs = space.sets, neighbours.shape[1]
    for k in range(limbs):
        sets[0, k] = space.states[state, k]
    sets[0, vertex >> 6] ^= ONE << np.uint64(vertex & 63)
    work = STATE_WORK + 2 * limbs + _keep_useful(neighbours, start, vertex, sets)
    useful = 0
    for k in range(limbs):
        useful += count_bits(sets[0, k])
    return useful, work


@inlined
def add_state(
    space: Workspace, limbs: int, ends: int, weight: float, bucket: int, used: int, free: int
) -> tuple[int, int]:
    """Add a state with the set ``sets[0]``. Return the rows now used, and the first free one."""
    state = used if free < 0 else free
    used, free = (used + 1, free) if free < 0 else (used, space.links[free])
    for k in range(limbs):
        space.states[state, k] = space.sets[0, k]
    space.states[state, limbs] = ends
    space.weights[state], space.links[state] = weight, space.buckets[bucket]
    space.buckets[bucket] = state
    return used, free


@inlined
def hash_state(states: NDArray[np.uint64], state: int, limbs: int) -> np.uint64:
    """Mix the first `limbs` words of a row into 32 bits."""
    mixed = np.uint64(0)
    for k in range(limbs):
        mixed = (mixed ^ states[state, k]) * _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    return (mixed * _SCATTER) >> np.uint64(32)


@internal_kernel
def merge_bucket(space: Workspace, bucket: int) -> tuple[int, int]:
    """List a bucket in `members`, and add up its equal states, leaving the repeats at weight 0.

    Return how many members there are, and how many of them are distinct.
    """
    states, weights, members, table = space.states, space.weights, space.members, space.hash_table
    count, state = 0, space.buckets[bucket]
    while state >= 0:
        members[count] = state
        count += 1
        state = space.links[state]
    slots = 2
    while slots < 2 * count:
        slots *= 2
    for entry in range(slots):
        table[entry] = -1
    distinct = 0
    for i in range(count):
        state = members[i]
        slot = np.int64(hash_state(states, state, states.shape[1])) & (slots - 1)
        while True:
            other = table[slot]
            if other < 0:
                table[slot] = state
                distinct += 1
                break
            difference = np.uint64(0)
            for k in range(states.shape[1]):
                difference |= states[state, k] ^ states[other, k]
            if not difference:
                weights[other] += weights[state]
                weights[state] = 0.0
                break
            slot = (slot + 1) & (slots - 1)
    return count, distinct


@internal_kernel
def thin_bucket(
    space: Workspace,
    guide: Guide,
    arc_entries: NDArray[np.float64] | None,
    count: int,
    width: int,
    phase: float,
    budget: int,
) -> int:
    """Thin `count` members to about `width`, and return the work. Stop if that passes `budget`.

    Only a search for paths has `arc_entries`. Its states hold an arc in place of a start.
    """
    vertices, work = space.vertices, 0
    for i in range(count):
        weight = space.weights[space.members[i]]
        if not weight:
            continue
        useful = _list_vertices(space.states, space.members[i], vertices)
        if arc_entries is not None:
            # Every path is closed through the guide's extra vertex, which comes last.
            arc, vertices[useful + 1] = vertices[useful + 1] - 1, space.buckets.size
            if arc >= 0:
                weight *= arc_entries[arc]
        guess, spent = log_completions(guide, vertices, useful, space.sums)
        space.priorities[i] = guess + math.log(weight)
        work += STATE_WORK + spent
        if work > budget:
            return work
    thin(space.weights, space.members, space.priorities, count, width, phase)
    return work


@internal_kernel
def _list_vertices(states: NDArray[np.uint64], state: int, vertices: NDArray[np.int32]) -> int:
    """Write a state's useful vertices, its end and its start. Return how many are useful."""
    limbs, count = states.shape[1] - 1, 0
    for k in range(limbs):
        rest = states[state, k]
        while rest:
            vertices[count] = 64 * k + lowest_bit(rest)
            rest &= rest - ONE
            count += 1
    ends = np.int64(states[state, limbs])
    vertices[count], vertices[count + 1] = ends & 0xFFFFFFFF, ends >> 32
    return count


@internal_kernel
def weigh_branches(
    guide: Guide, states: NDArray[np.uint64], state: int, end: int
) -> tuple[int, float]:
    """Count and sum a state's edges in the guide. The count is 0 if all can be followed."""
    branches, scaled_sum = 0, 0.0
    bits = 64 * (states.shape[1] - 1)
    if guide.offsets[end + 1] - guide.offsets[end] > _BRANCHES:
        for edge in range(guide.offsets[end], guide.offsets[end + 1]):
            vertex = np.int64(guide.targets[edge])
            if vertex < bits and states[state, vertex >> 6] >> np.uint64(vertex & 63) & ONE:
                branches, scaled_sum = branches + 1, scaled_sum + guide.scaled[edge]
    return (branches if branches > _BRANCHES else 0), scaled_sum


@internal_kernel
def branch_chance(branches: int, share: float) -> float:
    """Return the chance to follow an edge. A quarter is spread evenly, in case `share` misleads."""
    chance = _BRANCHES * (0.75 * share + 0.25 / branches)
    return chance if chance < 1.0 else 1.0
