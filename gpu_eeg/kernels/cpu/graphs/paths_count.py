"""Count the paths through a graph's junctions, merging and thinning as `cycles_sweep` does.

A path may stop anywhere, so its useful vertices are all that its end can still reach. Its start
matters only if it began inside an arc, whose far part it may yet end in. Such a state holds that
arc plus one in place of a start, and its weight leaves out the arc's entries. Once the arc's tail
is out of reach the entries are multiplied in and the arc is forgotten, so that more states merge.

The guide has one more vertex, to which every path is closed by its exits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import bare_kernel
from gpu_eeg.kernels.cpu.cycles_thinning import Guide, log_completions, make_guide, thin
from gpu_eeg.kernels.cpu.paths_reduction import Arcs, Junctions
from gpu_eeg.kernels.cpu.sweep_states import (
    NO_GUIDE,
    ONE,
    STATE_WORK,
    Sweep,
    bit_count,
    branch_chance,
    fill_unions,
    gather,
    keep_useful,
    list_vertices,
    merge,
    pack_neighbours,
    run_sweep,
    weigh_branches,
)


class Tables(NamedTuple):
    """Junctions, laid out for sweeps. Junction v has the arcs ``offsets[v]:offsets[v + 1]``."""

    entries: NDArray[np.float64]
    exits: NDArray[np.float64]
    arcs: Arcs
    offsets: NDArray[np.int64]
    neighbours: NDArray[np.uint64]
    guide: Guide


def tabulate(junctions: Junctions, for_thinning: bool = False) -> Tables:
    """Lay out junctions for `sweep`."""
    _, entries, exits, arcs, _ = junctions
    size = entries.size
    closed = np.zeros((size + 1, size + 1))
    np.add.at(closed, (arcs.tails, arcs.heads), arcs.tails != arcs.heads)
    closed[size, :size] = entries + np.bincount(arcs.heads, arcs.entries, size)
    closed[:size, size] = exits
    return Tables(
        entries,
        exits,
        arcs,
        np.searchsorted(arcs.tails, np.arange(size + 1)),
        pack_neighbours(closed[:size, :size] > 0),
        make_guide(closed, directed=arcs.twins[0] < 0) if for_thinning else NO_GUIDE,
    )


def sweep(
    tables: Tables, budget: int, width: int = 0, random: np.random.Generator | None = None
) -> Sweep:
    """Count the paths that are not banked, an undirected one twice. `random` thins to `width`."""
    if width and not tables.guide.offsets.size:
        raise ValueError("A sweep that thins needs tables with a guide.")
    seeds = tables.entries.size + int(np.count_nonzero(tables.arcs.entries))
    return run_sweep(_sweep, tables, seeds, budget, width, random)


@bare_kernel
def _sweep(
    entries: NDArray[np.float64],
    exits: NDArray[np.float64],
    arcs: Arcs,
    offsets: NDArray[np.int64],
    neighbours: NDArray[np.uint64],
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
    size, limbs = entries.size, neighbours.shape[1]
    total, thinned, work, used, free = 0.0, False, 0, 0, -1
    fill_unions(neighbours, sets)

    # A path begins at a junction or inside an arc, and may use every other junction.
    for vertex in range(size):
        sets[0, vertex >> 6] |= ONE << np.uint64(vertex & 63)
    for origin in range(-size, arcs.heads.size):
        if origin >= 0 and not arcs.entries[origin]:
            continue
        end = origin + size if origin < 0 else arcs.heads[origin]
        for k in range(limbs):
            states[used, k] = sets[0, k]
        states[used, end >> 6] ^= ONE << np.uint64(end & 63)
        states[used, limbs] = end if origin < 0 else (origin + 1) << 32 | end
        weights[used], links[used] = entries[end] if origin < 0 else 1.0, used - 1
        used += 1
    buckets[size - 1] = used - 1

    for bucket in range(size - 1, 0, -1):
        count = gather(links, np.int64(buckets[bucket]), members)
        if merge(states, weights, members, count, table) > width:
            for i in range(count):
                state = members[i]
                if not weights[state]:
                    continue
                listed = list_vertices(states, state, vertices)
                origin, vertices[listed + 1] = vertices[listed + 1] - 1, size
                guess, spent = log_completions(guide, vertices, listed, sums)
                paths = weights[state] * (arcs.entries[origin] if origin >= 0 else 1.0)
                priorities[i] = guess + math.log(paths)
                work += STATE_WORK + spent
                if work > budget:
                    return np.nan, thinned, work
            thin(weights, members, priorities, count, width, phases[0, bucket])
            thinned = True

        phase = phases[1, bucket]
        for i in range(count):
            state = members[i]
            origin = int(np.int64(states[state, limbs] >> np.uint64(32))) - 1
            end = np.int64(states[state, limbs]) & 0xFFFFFFFF
            branches, promise = 0, 0.0
            if thinned and weights[state]:
                branches, promise = weigh_branches(guide, states, state, end)
            for arc in range(offsets[end], offsets[end + 1] if weights[state] else 0):
                vertex, twin, work = arcs.heads[arc], arcs.twins[arc], work + 3
                bit = ONE << np.uint64(vertex & 63)
                if not states[state, vertex >> 6] & bit or (origin >= 0 and twin == origin):
                    continue
                paths = weights[state]
                endings = exits[vertex] - (arcs.exits[twin] if twin >= 0 else 0.0)
                if origin >= 0 and arcs.tails[origin] == vertex:
                    elsewhere = endings - arcs.exits[origin]
                    endings = arcs.entries[origin] * elsewhere + arcs.wraps[origin]
                elif origin >= 0:
                    endings *= arcs.entries[origin]
                total += paths * endings
                if branches:
                    chance = branch_chance(branches, guide.scale[vertex] / promise)
                    phase += chance
                    if phase < 1.0:
                        continue
                    phase, paths = phase - 1.0, paths / chance

                for k in range(limbs):
                    sets[0, k] = states[state, k]
                sets[0, vertex >> 6] ^= bit
                work += STATE_WORK + 2 * limbs + keep_useful(neighbours, np.int64(-1), vertex, sets)
                if work > budget or (free < 0 and used == weights.size):
                    return np.nan, thinned, work
                reach = 0
                for k in range(limbs):
                    reach += bit_count(sets[0, k])
                if not reach:
                    continue

                held = origin + 1
                if held:
                    tail = arcs.tails[origin]
                    if not sets[0, tail >> 6] >> np.uint64(tail & 63) & ONE:
                        held, paths = 0, paths * arcs.entries[origin]
                child = used if free < 0 else free
                used, free = (used + 1, free) if free < 0 else (used, links[free])
                for k in range(limbs):
                    states[child, k] = sets[0, k]
                states[child, limbs] = held << 32 | vertex
                weights[child], links[child], buckets[reach] = paths, buckets[reach], child
            links[state], free = free, state
    return total, thinned, work
