"""The states that the sweeps for cycles and for paths share.

Layout: a set of vertices is `limbs` 64-bit words. Row v of `neighbours` is the successors of v, and
row size + v its predecessors. Row s of `states` is a set, then ``start << 32 | end``; `weights[s]`
counts its paths, and `links[s]` chains it into its bucket or into the list of free rows.

Work is counted in steps, each weighted to take a nanosecond or two.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import intrinsic, step
from gpu_eeg.kernels.cpu.cycles_thinning import Guide

MAX_CORE = 2048
"""The most vertices that a sweep takes: its table of multiplicities is square."""

STATE_WORK = 24
ONE = np.uint64(1)
NO_GUIDE = Guide(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0), np.empty(0), 0.0)

_STATE_BYTES = 128 << 20
# About how many ways on a state follows, in a sweep that has thinned.
_BRANCHES = 4
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SCATTER = np.uint64(0xD6E8FEB86659FD93)


class Sweep(NamedTuple):
    """One pass over a core. `total` is NaN where the work or the memory ran out."""

    total: float
    thinned: bool
    work: int


def pack_neighbours(joined: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Turn a square table of edges into `neighbours`."""
    size = len(joined)
    padded = np.zeros((2 * size, -(-size // 64) * 64), bool)
    padded[:size, :size], padded[size:, :size] = joined, joined.T
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64)


def workspace(
    neighbours: NDArray[np.uint64],
    seeds: int,
    budget: int,
    width: int,
    random: np.random.Generator | None,
) -> tuple[Any, ...]:
    """Return a sweep's arguments from `budget` on, with room for `seeds` first states."""
    size, limbs = len(neighbours) // 2, neighbours.shape[1]
    # A state also takes a weight, a link, a priority, a place in `members` and four table slots.
    capacity = seeds + min(_STATE_BYTES // (8 * limbs + 40), max(budget, 0) // STATE_WORK)
    # Pages of these arrays cost nothing until they are written.
    return (
        budget,
        width or capacity,
        np.zeros((2, size)) if random is None else random.random((2, size)),
        np.empty((capacity, limbs + 1), np.uint64),
        np.empty(capacity),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty(4 * capacity, np.int32),
        np.full(size, -1, np.int32),
        np.zeros((4, limbs), np.uint64),
        np.empty(capacity if width else 0),
        np.empty(size + 2, np.int32),
        np.zeros((2, size + 1)),
    )


@intrinsic
def lowest_bit(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.uint64), emit


@intrinsic
def bit_count(_context: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


@step
def keep_useful(
    neighbours: NDArray[np.uint64], start: int, end: int, sets: NDArray[np.uint64]
) -> int:
    """Cut ``sets[0]`` down to the vertices between `end` and `start`, and return the work.

    With a negative `start`, a path may stop anywhere.
    """
    size, limbs = neighbours.shape[0] // 2, neighbours.shape[1]
    visits = 0
    # Search forward from the end, then backward from the start.
    for side in range(1 if start < 0 else 2):
        first = side * size
        origin = first + (start if side else end)
        if limbs == 1:
            # Level by level, so that the loads of one level do not wait for each other.
            level = neighbours[origin, 0] & sets[0, 0]
            unseen = sets[0, 0] ^ level
            while level and unseen:
                found = np.uint64(0)
                while level:
                    found |= neighbours[first + lowest_bit(level), 0]
                    level &= level - ONE
                    visits += 1
                level = found & unseen
                unseen ^= level
                visits += 3
            sets[0, 0] ^= unseen
            continue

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
    return visits if limbs == 1 else visits * (3 + limbs // 3)


@step
def gather(links: NDArray[np.int32], state: int, members: NDArray[np.int32]) -> int:
    """Write the bucket that begins with `state` into `members`, and return its length."""
    count = 0
    while state >= 0:
        members[count] = state
        count += 1
        state = links[state]
    return count


@step
def merge(
    states: NDArray[np.uint64],
    weights: NDArray[np.float64],
    members: NDArray[np.int32],
    count: int,
    table: NDArray[np.int32],
) -> int:
    """Add up equal states among `members`, zeroing the repeats. Return how many are distinct."""
    slots = 2
    while slots < 2 * count:
        slots *= 2
    for entry in range(slots):
        table[entry] = -1
    distinct = 0
    for i in range(count):
        state = members[i]
        mixed = np.uint64(0)
        for k in range(states.shape[1]):
            mixed = (mixed ^ states[state, k]) * _GOLDEN
            mixed ^= mixed >> np.uint64(32)
        slot = np.int64((mixed * _SCATTER) >> np.uint64(32)) & (slots - 1)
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
    return distinct


@step
def list_vertices(states: NDArray[np.uint64], state: int, vertices: NDArray[np.int32]) -> int:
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


@step
def weigh_branches(
    guide: Guide, states: NDArray[np.uint64], state: int, end: int
) -> tuple[int, float]:
    """Count a state's ways on and sum their scaled entries. Few enough to follow count as none."""
    branches, promise = 0, 0.0
    bits = 64 * (states.shape[1] - 1)
    if guide.offsets[end + 1] - guide.offsets[end] > _BRANCHES:
        for edge in range(guide.offsets[end], guide.offsets[end + 1]):
            vertex = np.int64(guide.targets[edge])
            if vertex < bits and states[state, vertex >> 6] >> np.uint64(vertex & 63) & ONE:
                branches, promise = branches + 1, promise + guide.scaled[edge]
    return (branches if branches > _BRANCHES else 0), promise


@step
def branch_chance(branches: int, share: float) -> float:
    """Return the chance to follow one way on. A part is even, in case its `share` misleads."""
    chance = _BRANCHES * (0.75 * share + 0.25 / branches)
    return chance if chance < 1.0 else 1.0
