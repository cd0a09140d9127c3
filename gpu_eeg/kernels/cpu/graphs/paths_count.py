"""Count the paths through a graph's junctions, merging and thinning as `cycles_count` does.

Layout: junction v has the arcs ``offsets[v]:offsets[v + 1]``. `paths_reduction` describes arcs,
entries and exits, and `states` the rest.

A path may stop anywhere, so its useful vertices are all that its end can still reach. Its start
matters only if it began inside an arc, because it may yet end earlier in that arc. Such a state
holds the arc's number plus one in place of a start, and its weight leaves out the arc's entries.
Once the arc's tail is out of reach, the entries are multiplied in and the arc is forgotten, so that
more states merge.

The guide to thinning is made for cycles, so it has one more vertex, which closes every path.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.paths_as_cycles import PathSampler
from gpu_eeg.kernels.cpu.graphs.paths_reduction import Arcs, Junctions, reduce_paths
from gpu_eeg.kernels.cpu.graphs.search import MAX_CORE, CountPlan, Sampler, Search, is_dense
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

# Growing paths gives the better estimate if a set of junctions is one word, or if the budget is too
# small to prepare a frontier for each search.
_FEW_JUNCTIONS, _LEAST_BUDGET = 64, 20_000_000


def plan_path_count(
    size: int, sources: NDArray[np.int32], targets: NDArray[np.int32], directed: bool, budget: int
) -> CountPlan:
    """Reduce a graph of distinct edges to one core: its junctions."""
    junctions = reduce_paths(size, sources, targets, directed)
    counted, entries, _, arcs, work = junctions
    # An undirected path is counted once in each direction.
    factor = 1.0 if directed else 0.5
    if np.array_equal(arcs.tails, arcs.heads):
        return CountPlan(counted, [], work, factor)
    if entries.size > MAX_CORE or work > budget or not math.isfinite(counted):
        return CountPlan(counted, None, work)
    sampler = PathSampler(size, sources, targets, directed, counted)
    return CountPlan(counted, [PathPart(junctions, sampler)], work, factor)


@dataclass(frozen=True)
class PathPart:
    """The paths that follow a whole arc to another junction."""

    junctions: Junctions
    as_cycles: PathSampler

    def count(self, budget: int) -> tuple[float, int]:
        return prepare_search(self.junctions).run(budget)[:2]

    def sampler(self, budget: int) -> tuple[Sampler, int]:
        size, arcs = self.junctions.entries.size, self.junctions.arcs.tails.size
        if size <= _FEW_JUNCTIONS or budget < _LEAST_BUDGET or is_dense(size, arcs):
            return prepare_search(self.junctions, for_thinning=True), 0
        return self.as_cycles, 0


def prepare_search(junctions: Junctions, for_thinning: bool = False) -> Search:
    """Lay out the junctions for the search that grows paths."""
    _, entries, exits, arcs, _ = junctions
    size = entries.size
    closed = np.zeros((size + 1, size + 1))
    np.add.at(closed, (arcs.tails, arcs.heads), arcs.tails != arcs.heads)
    closed[size, :size] = entries + np.bincount(arcs.heads, arcs.entries, size)
    closed[:size, size] = exits
    guide = make_guide(closed, directed=arcs.twins[0] < 0) if for_thinning else NO_GUIDE
    tables = entries, exits, arcs, np.searchsorted(arcs.tails, np.arange(size + 1))
    first_states = size + int(np.count_nonzero(arcs.entries))
    return Search(_search, tables, first_states, pack_neighbours(closed[:size, :size] > 0), guide)


@bare_kernel
def _search(
    entries: NDArray[np.float64],
    exits: NDArray[np.float64],
    arcs: Arcs,
    offsets: NDArray[np.int64],
    neighbours: NDArray[np.uint64],
    guide: Guide,
    budget: int,
    width: int,
    phases: NDArray[np.float64],
    space: Workspace,
) -> tuple[float, int]:
    states, weights, sets = space.states, space.weights, space.sets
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
        ends, weight = (end, entries[end]) if origin < 0 else ((origin + 1) << 32 | end, 1.0)
        used, free = add_state(space, limbs, ends, weight, size - 1, used, free)
        states[used - 1, end >> 6] ^= ONE << np.uint64(end & 63)

    for bucket in range(size - 1, 0, -1):
        count, distinct = merge_bucket(space, bucket)
        if distinct > width:
            phase = phases[0, bucket]
            work += thin_bucket(space, guide, arcs.entries, count, width, phase, budget - work)
            if work > budget:
                return np.nan, work
            thinned = True

        phase = phases[1, bucket]
        for i in range(count):
            state = space.members[i]
            origin = int(np.int64(states[state, limbs] >> np.uint64(32))) - 1
            end = np.int64(states[state, limbs]) & 0xFFFFFFFF
            branches, scaled_sum = 0, 0.0
            if thinned and weights[state]:
                branches, scaled_sum = weigh_branches(guide, states, state, end)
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
                    chance = branch_chance(branches, guide.scale[vertex] / scaled_sum)
                    phase += chance
                    if phase < 1.0:
                        continue
                    phase, paths = phase - 1.0, paths / chance

                useful, spent = step_to(space, neighbours, state, np.int64(-1), vertex)
                work += spent
                if work > budget or (free < 0 and used == weights.size):
                    return np.nan, work
                if not useful:
                    continue

                held = origin + 1
                if held:
                    tail = arcs.tails[origin]
                    if not sets[0, tail >> 6] >> np.uint64(tail & 63) & ONE:
                        held, paths = 0, paths * arcs.entries[origin]
                used, free = add_state(space, limbs, held << 32 | vertex, paths, useful, used, free)
            space.links[state], free = free, state
    return total, work
