"""Count a core's cycles by growing paths, and merging those that have the same future.

A cycle is grown from its lowest vertex. A state is a bundle of paths with one start, one end and
one set of *useful* vertices: those off the path that lie on some walk from its end back to its
start. Each step shrinks that set, so states are swept in buckets of falling set size, and a bucket
is complete when its turn comes. A bucket with more than `width` states is thinned at random,
keeping each state's expected weight; a sweep that thinned nothing is exact.

Layout: a set is `limbs` 64-bit words. Row v of `neighbours` is the successors of v, and row
size + v its predecessors. Row s of `states` is the set, then ``start << 32 | end``; `weights[s]`
counts its paths, and `links[s]` chains it into its bucket or into the list of free rows.

Work is counted in steps, each weighted to take a nanosecond or two.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import bare_kernel, intrinsic, step
from gpu_eeg.kernels.cpu.cycles_thinning import Guide, log_completions, make_guide, thin
from gpu_eeg.kernels.cpu.graph_reduction import Core

MAX_CORE = 2048
"""The most vertices that a sweep takes: its table of multiplicities is square."""

_STATE_BYTES = 192 << 20
_STATE_WORK = 24
_ONE = np.uint64(1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SCATTER = np.uint64(0xD6E8FEB86659FD93)
_NO_GUIDE = Guide(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0), np.empty(0))


class Tables(NamedTuple):
    """A core, laid out for sweeps."""

    multiplicities: NDArray[np.float64]
    neighbours: NDArray[np.uint64]
    directed: bool
    guide: Guide


class Sweep(NamedTuple):
    """One pass over a core. `total` is NaN where the work or the memory ran out."""

    total: float
    thinned: bool
    work: int


def tabulate(core: Core, directed: bool, for_thinning: bool = False) -> Tables:
    """Lay out a core with its busiest vertices first, which leaves later starts little to do."""
    size, (sources, targets) = core.size, core.ends.T
    out, into = np.bincount(sources, minlength=size), np.bincount(targets, minlength=size)
    rank = np.argsort(np.argsort(-(out * into if directed else out + into), kind="stable"))
    multiplicities = np.zeros((size, size))
    multiplicities[rank[sources], rank[targets]] = core.multiplicities
    if not directed:
        multiplicities[rank[targets], rank[sources]] = core.multiplicities
    joined = np.zeros((2 * size, -(-size // 64) * 64), bool)
    joined[:size, :size] = multiplicities > 0
    joined[size:, :size] = joined[:size, :size].T
    neighbours = np.packbits(joined, axis=1, bitorder="little").view("<u8").astype(np.uint64)
    guide = make_guide(multiplicities) if for_thinning else _NO_GUIDE
    return Tables(multiplicities, neighbours, directed, guide)


def sweep(
    tables: Tables, budget: int, width: int = 0, random: np.random.Generator | None = None
) -> Sweep:
    """Count the cycles within `budget`, thinning with `random` to `width` where they are given."""
    size, limbs = len(tables.multiplicities), tables.neighbours.shape[1]
    # A state also takes a weight, a link, a priority, a place in `members` and four table slots.
    capacity = min(_STATE_BYTES // (8 * limbs + 40), max(budget, 0) // _STATE_WORK + size)
    if width and not tables.guide.offsets.size:
        raise ValueError("These tables were not laid out for thinning.")
    # Pages of these arrays cost nothing until they are written.
    count, thinned, work = _sweep(
        tables.multiplicities,
        tables.neighbours,
        bool(tables.directed),
        tables.guide,
        budget,
        width or capacity,
        np.zeros(size) if random is None else random.random(size),
        np.empty((capacity, limbs + 1), np.uint64),
        np.empty(capacity),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty(4 * capacity, np.int32),
        np.full(size, -1, np.int32),
        np.zeros((4, limbs), np.uint64),
        np.empty(capacity if width else 0),
        np.empty(size + 2, np.int32),
        np.zeros((2, size)),
    )
    # An undirected cycle is found once in each direction.
    return Sweep(count if tables.directed else count / 2, thinned, work)


@intrinsic
def _lowest_bit(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.uint64), emit


@intrinsic
def _bit_count(_context: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


@step
def _keep_useful(
    neighbours: NDArray[np.uint64], start: int, end: int, sets: NDArray[np.uint64]
) -> int:
    """Cut ``sets[0]`` down to the vertices between `end` and `start`, and return the work."""
    size, limbs = neighbours.shape[0] // 2, neighbours.shape[1]
    visits = 0
    # Search forward from the end, then backward from the start.
    for side in range(2):
        first = side * size
        origin = first + (start if side else end)
        if limbs == 1:
            # Level by level, so that the loads of one level do not wait for each other.
            level = neighbours[origin, 0] & sets[0, 0]
            unseen = sets[0, 0] ^ level
            while level and unseen:
                found = np.uint64(0)
                while level:
                    found |= neighbours[first + _lowest_bit(level), 0]
                    level &= level - _ONE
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
                    row = first + 64 * k + _lowest_bit(level)
                    level &= level - _ONE
                    for j in range(limbs):
                        sets[3, j] |= neighbours[row, j]
                    visits += 1
        for k in range(limbs):
            sets[0, k] ^= sets[1, k]
    return visits if limbs == 1 else visits * (3 + limbs // 3)


@step
def _merge(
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
def _list_vertices(states: NDArray[np.uint64], state: int, vertices: NDArray[np.int32]) -> int:
    """Write a state's useful vertices, its end and its start. Return how many are useful."""
    limbs, count = states.shape[1] - 1, 0
    for k in range(limbs):
        rest = states[state, k]
        while rest:
            vertices[count] = 64 * k + _lowest_bit(rest)
            rest &= rest - _ONE
            count += 1
    ends = np.int64(states[state, limbs])
    vertices[count], vertices[count + 1] = ends & 0xFFFFFFFF, ends >> 32
    return count


@bare_kernel
def _sweep(
    multiplicities: NDArray[np.float64],
    neighbours: NDArray[np.uint64],
    directed: bool,
    guide: Guide,
    budget: int,
    width: int,
    phases: NDArray[np.float64],
    states: NDArray[np.uint64],
    weights: NDArray[np.float64],
    links: NDArray[np.int32],
    members: NDArray[np.int32],
    table: NDArray[np.int32],
    buckets: NDArray[np.int32],
    sets: NDArray[np.uint64],
    priorities: NDArray[np.float64],
    vertices: NDArray[np.int32],
    sums: NDArray[np.float64],
) -> tuple[float, bool, int]:
    size, limbs = multiplicities.shape[0], neighbours.shape[1]
    total, thinned, work = 0.0, False, 0

    # Each start begins as an empty path that may use every higher vertex.
    for lowest in range(size - 1, -1, -1):
        for k in range(limbs):
            states[lowest, k] = sets[0, k]
        states[lowest, limbs] = lowest << 32 | lowest
        weights[lowest], links[lowest] = 1.0, -1
        buckets[size - 1 - lowest] = lowest
        sets[0, lowest >> 6] |= _ONE << np.uint64(lowest & 63)
    used, free = size, -1

    for bucket in range(size - 1, 0, -1):
        count = np.int64(0)
        state = buckets[bucket]
        while state >= 0:
            members[count] = state
            count += 1
            state = links[state]
        if _merge(states, weights, members, count, table) > width:
            for i in range(count):
                state = members[i]
                if weights[state]:
                    listed = _list_vertices(states, state, vertices)
                    guess, spent = log_completions(guide, vertices, listed, sums)
                    priorities[i] = guess + math.log(weights[state])
                    work += _STATE_WORK + spent
                    if work > budget:
                        return np.nan, thinned, work
            thin(weights, members, priorities, count, width, phases[bucket])
            thinned = True

        for i in range(count):
            state = members[i]
            ends = np.int64(states[state, limbs])
            start, end = ends >> 32, ends & 0xFFFFFFFF
            for limb in range(limbs if weights[state] else 0):
                choices = neighbours[end, limb] & states[state, limb]
                while choices:
                    bit = _lowest_bit(choices)
                    choices &= choices - _ONE
                    vertex = 64 * limb + bit
                    paths = weights[state] * multiplicities[end, vertex]
                    # There and back along one undirected edge is no cycle.
                    if multiplicities[vertex, start] and (directed or end != start):
                        total += paths * multiplicities[vertex, start]

                    for k in range(limbs):
                        sets[0, k] = states[state, k]
                    sets[0, limb] ^= _ONE << np.uint64(bit)
                    work += _STATE_WORK + 2 * limbs + _keep_useful(neighbours, start, vertex, sets)
                    if work > budget or (free < 0 and used == weights.size):
                        return np.nan, thinned, work
                    useful = 0
                    for k in range(limbs):
                        useful += _bit_count(sets[0, k])
                    if not useful:
                        continue

                    if free >= 0:
                        child, free = free, links[free]
                    else:
                        child, used = used, used + 1
                    for k in range(limbs):
                        states[child, k] = sets[0, k]
                    states[child, limbs] = start << 32 | vertex
                    weights[child], links[child] = paths, buckets[useful]
                    buckets[useful] = child
            links[state], free = free, state
    return total, thinned, work
