"""Count a core's cycles by growing paths, and merging those that have the same future.

A cycle is grown from its lowest vertex. A state is a bundle of paths with one start, one end and
one set of *useful* vertices: those off the path that lie on some walk from its end back to its
start. Each step shrinks that set, so states are swept in buckets of falling set size, and a bucket
is complete when its turn comes. A bucket with more than `width` states is thinned at random,
keeping each state's expected weight; a sweep that thinned nothing is exact.

Once a sweep has thinned, a state with many ways on follows only a few, chosen at random and
reweighted likewise: most of its children would be thinned anyway. `sweep_states` has the layout.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import bare_kernel
from gpu_eeg.kernels.cpu.cycles_thinning import Guide, log_completions, make_guide, thin
from gpu_eeg.kernels.cpu.graph_reduction import Core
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
    lowest_bit,
    merge,
    pack_neighbours,
    run_sweep,
    weigh_branches,
)


class Tables(NamedTuple):
    """A core, laid out for sweeps."""

    multiplicities: NDArray[np.float64]
    neighbours: NDArray[np.uint64]
    directed: bool
    guide: Guide


def tabulate(core: Core, directed: bool, for_thinning: bool = False) -> Tables:
    """Lay out a core with its busiest vertices first, which leaves later starts little to do."""
    size, (sources, targets) = core.size, core.ends.T
    out, into = np.bincount(sources, minlength=size), np.bincount(targets, minlength=size)
    rank = (-(out * into if directed else out + into)).argsort(kind="stable").argsort()
    sources, targets = rank[core.ends.T]
    multiplicities = np.zeros((size, size))
    multiplicities[sources, targets] = core.multiplicities
    if not directed:
        multiplicities[targets, sources] = core.multiplicities
    guide = make_guide(multiplicities, directed) if for_thinning else NO_GUIDE
    return Tables(multiplicities, pack_neighbours(multiplicities > 0), bool(directed), guide)


def sweep(
    tables: Tables, budget: int, width: int = 0, random: np.random.Generator | None = None
) -> Sweep:
    """Count the cycles within `budget`, thinning with `random` to `width` where they are given."""
    if width and not tables.guide.offsets.size:
        raise ValueError("These tables were not laid out for thinning.")
    seeds = len(tables.multiplicities)
    count, thinned, work = run_sweep(_sweep, tables, seeds, budget, width, random)
    # An undirected cycle is found once in each direction.
    return Sweep(count if tables.directed else count / 2, thinned, work)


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
    fill_unions(neighbours, sets)

    # Each start begins as an empty path that may use every higher vertex.
    for lowest in range(size - 1, -1, -1):
        for k in range(limbs):
            states[lowest, k] = sets[0, k]
        states[lowest, limbs] = lowest << 32 | lowest
        weights[lowest], links[lowest] = 1.0, -1
        buckets[size - 1 - lowest] = lowest
        sets[0, lowest >> 6] |= ONE << np.uint64(lowest & 63)
    used, free = size, -1

    for bucket in range(size - 1, 0, -1):
        count = gather(links, np.int64(buckets[bucket]), members)
        if merge(states, weights, members, count, table) > width:
            for i in range(count):
                state = members[i]
                if weights[state]:
                    listed = list_vertices(states, state, vertices)
                    guess, spent = log_completions(guide, vertices, listed, sums)
                    priorities[i] = guess + math.log(weights[state])
                    work += STATE_WORK + spent
                    if work > budget:
                        return np.nan, thinned, work
            thin(weights, members, priorities, count, width, phases[0, bucket])
            thinned = True

        phase = phases[1, bucket]
        for i in range(count):
            state = members[i]
            ends = np.int64(states[state, limbs])
            start, end = ends >> 32, ends & 0xFFFFFFFF
            branches, promise = 0, 0.0
            if thinned and weights[state]:
                branches, promise = weigh_branches(guide, states, state, end)
                work += branches
            for limb in range(limbs if weights[state] else 0):
                choices = neighbours[end, limb] & states[state, limb]
                while choices:
                    bit = lowest_bit(choices)
                    choices &= choices - ONE
                    vertex = 64 * limb + bit
                    paths = weights[state] * multiplicities[end, vertex]
                    # There and back along one undirected edge is no cycle.
                    if multiplicities[vertex, start] and (directed or end != start):
                        total += paths * multiplicities[vertex, start]
                    if branches:
                        share = multiplicities[end, vertex] * guide.scale[vertex] / promise
                        chance = branch_chance(branches, share)
                        phase, work = phase + chance, work + 4
                        if phase < 1.0:
                            continue
                        phase, paths = phase - 1.0, paths / chance

                    for k in range(limbs):
                        sets[0, k] = states[state, k]
                    sets[0, limb] ^= ONE << np.uint64(bit)
                    work += STATE_WORK + 2 * limbs + keep_useful(neighbours, start, vertex, sets)
                    if work > budget or (free < 0 and used == weights.size):
                        return np.nan, thinned, work
                    useful = 0
                    for k in range(limbs):
                        useful += bit_count(sets[0, k])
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
