"""The states that the sweeps for cycles and for paths share.

Layout: a set of vertices is `limbs` 64-bit words. Row v of `neighbours` is the successors of v, and
row size + v its predecessors. Row s of `states` is a set, then ``start << 32 | end``; `weights[s]`
counts its paths, and `links[s]` chains it into its bucket or into the list of free rows.

`sets` opens with four working rows. With one limb, `fill_unions` adds 256 rows for each byte of a
set, the successors of every choice of those 8 vertices, and then the predecessors likewise.

Work is counted in steps, each weighted to take a nanosecond or two.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import inlined, intrinsic, step
from gpu_eeg.kernels.cpu.cycles_thinning import Guide

MAX_CORE = 2048
"""The most vertices that a sweep takes: its table of multiplicities is square."""

STATE_WORK = 24
ONE = np.uint64(1)
NO_GUIDE = Guide(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0), np.empty(0), 0.0)

# A sweep starts again with more room if it outgrows the first. NumPy gives large arrays huge pages,
# and clearing one for each array takes longer than most sweeps.
_STATE_BYTES = (6 << 20, 128 << 20)
_FORWARD, _BACKWARD, _UNIONS_END = 4, 4 + 8 * 256, 4 + 16 * 256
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


def run_sweep(
    kernel: Callable[..., tuple[float, bool, int]],
    tables: Any,
    seeds: int,
    budget: int,
    width: int,
    random: np.random.Generator | None,
) -> Sweep:
    """Call a sweep with its `tables` and its working arrays, which hold `seeds` first states."""
    size, limbs = len(tables.neighbours) // 2, tables.neighbours.shape[1]
    phases = np.zeros((2, size)) if random is None else random.random((2, size))
    for room in _STATE_BYTES:
        # A state also takes a weight, a link, a priority, a place in `members` and four slots.
        capacity = seeds + min(room // (8 * limbs + 40), max(budget, 0) // STATE_WORK)
        # Pages of these arrays cost nothing until they are written.
        total, thinned, work = kernel(
            *tables,
            budget,
            width or capacity,
            phases,
            np.empty((capacity, limbs + 1), np.uint64),
            np.empty(capacity),
            np.empty(capacity, np.int32),
            np.empty(capacity, np.int32),
            np.empty(4 * capacity, np.int32),
            np.full(size, -1, np.int32),
            np.zeros((_UNIONS_END if limbs == 1 else 4, limbs), np.uint64),
            np.empty(capacity if width else 0),
            np.empty(size + 2, np.int32),
            np.zeros((2, size + 1)),
        )
        if work > budget or not math.isnan(total):
            break
    return Sweep(total, thinned, work)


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
def fill_unions(neighbours: NDArray[np.uint64], sets: NDArray[np.uint64]) -> None:
    """Prepare `sets` for `keep_useful`."""
    size = neighbours.shape[0] // 2
    for row in range(2 * size if neighbours.shape[1] == 1 else 0):
        vertex, first = (row, _FORWARD) if row < size else (row - size, _BACKWARD)
        first, bit = first + 256 * (vertex >> 3), 1 << (vertex & 7)
        for choice in range(first, first + bit):
            sets[choice + bit, 0] = sets[choice, 0] | neighbours[row, 0]


@intrinsic
def _union(_context: Any, sets: Any, first: Any, chosen: Any) -> Any:
    """Return the neighbours of all `chosen` vertices: eight loads, and no branch to mispredict."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        rows = context.make_array(signature.args[0])(context, b, arguments[0]).data
        rows, word = b.gep(rows, [arguments[1]]), arguments[2]
        found = word.type(0)
        for byte in range(8):
            choice = b.and_(b.lshr(word, word.type(8 * byte)), word.type(255))
            found = b.or_(found, b.load(b.gep(rows, [b.add(choice, word.type(256 * byte))])))
        return found

    return types.uint64(sets, types.int64, types.uint64), emit


@inlined
def keep_useful(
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
        return visits + bit_count(ahead) + bit_count(ahead & behind)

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
