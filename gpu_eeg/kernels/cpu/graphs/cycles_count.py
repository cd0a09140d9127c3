"""Count cycles by growing paths, and merging those that can be completed in the same ways.

Layout: `multiplicities` is the core's square table of edges, and `states` describes the rest.

A cycle is grown from its lowest vertex. A *state* stands for all paths with one start, one end and
one set of *useful* vertices: those off the path that lie on some walk from its end back to its
start. Each step shrinks that set, so the search takes states in buckets of falling set size, and a
bucket is complete when its turn comes. A bucket with more than `width` states is thinned at random,
keeping each state's expected weight. A search that thinned nothing is exact.

Once a search has thinned, a state with many edges follows only a few, chosen at random and
reweighted likewise, because most of its children would be thinned anyway.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.cycles_reduction import Core
from gpu_eeg.kernels.cpu.graphs.search import Search
from gpu_eeg.kernels.cpu.graphs.states import (
    ONE,
    Workspace,
    add_state,
    branch_chance,
    fill_unions,
    merge_bucket,
    pack_neighbours,
    step_to,
    thin_bucket,
    weigh_branches,
)
from gpu_eeg.kernels.cpu.graphs.thinning import NO_GUIDE, Guide, make_guide
from gpu_eeg.kernels.cpu.jit import bare_kernel
from gpu_eeg.kernels.cpu.simd.intrinsics import lowest_bit

# Buckets shrink once fewer vertices than this are useful. Until then they seldom do.
_LAST_BUCKETS = 16


def prepare_search(core: Core, directed: bool, for_thinning: bool = False) -> Search:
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
    neighbours = pack_neighbours(multiplicities > 0)
    return Search(_search, (multiplicities, directed), size, neighbours, guide)


@bare_kernel
def _search(
    multiplicities: NDArray[np.float64],
    directed: bool,
    neighbours: NDArray[np.uint64],
    guide: Guide,
    budget: int,
    width: int,
    phases: NDArray[np.float64],
    space: Workspace,
) -> tuple[float, int]:
    states, weights, sets = space.states, space.weights, space.sets
    size, limbs = multiplicities.shape[0], neighbours.shape[1]
    total, thinned, work, used, free = 0.0, False, 0, 0, -1
    expanded = 1
    fill_unions(neighbours, sets)

    # Each start begins as an empty path that may use every higher vertex.
    for lowest in range(size - 1, -1, -1):
        ends = np.int64(lowest << 32 | lowest)
        used, free = add_state(space, limbs, ends, 1.0, size - 1 - lowest, used, free)
        sets[0, lowest >> 6] |= ONE << np.uint64(lowest & 63)

    for bucket in range(size - 1, 0, -1):
        count, distinct = merge_bucket(space, bucket)
        if distinct > width:
            phase = phases[0, bucket]
            work += thin_bucket(space, guide, None, count, width, phase, budget - work)
            if work > budget:
                return np.nan, work
            thinned = True
        elif not guide.offsets.size:
            # Give up early if buckets half as large as this one would use up the budget.
            if work + work / expanded * distinct / 2 * (bucket - _LAST_BUCKETS) > budget:
                return np.nan, work
            expanded += distinct

        phase = phases[1, bucket]
        for i in range(count):
            state = space.members[i]
            ends = np.int64(states[state, limbs])
            start, end = ends >> 32, ends & 0xFFFFFFFF
            branches, scaled_sum = 0, 0.0
            if thinned and weights[state]:
                branches, scaled_sum = weigh_branches(guide, states, state, end)
                work += branches
            for limb in range(limbs if weights[state] else 0):
                choices = neighbours[end, limb] & states[state, limb]
                while choices:
                    vertex = 64 * limb + lowest_bit(choices)
                    choices &= choices - ONE
                    paths = weights[state] * multiplicities[end, vertex]
                    # There and back along one undirected edge is no cycle.
                    if multiplicities[vertex, start] and (directed or end != start):
                        total += paths * multiplicities[vertex, start]
                    if branches:
                        share = multiplicities[end, vertex] * guide.scale[vertex] / scaled_sum
                        chance = branch_chance(branches, share)
                        phase, work = phase + chance, work + 4
                        if phase < 1.0:
                            continue
                        phase, paths = phase - 1.0, paths / chance

                    useful, spent = step_to(space, neighbours, state, start, vertex)
                    work += spent
                    if work > budget or (free < 0 and used == weights.size):
                        return np.nan, work
                    if useful:
                        ends = start << 32 | vertex
                        used, free = add_state(space, limbs, ends, paths, useful, used, free)
            space.links[state], free = free, state
    # An undirected cycle is found once in each direction.
    return total if directed else total / 2, work
