"""Count cycles by deciding one edge after another, as in Knuth's SIMPATH.

Layout: the *frontier* is the vertices with both decided and undecided edges, and each has a slot.
A state is a row of one byte for each slot, also read as `limbs` 64-bit words. The byte is a status
from `beliefs`. At either end of a path it adds twice the slot of the other end.

The edges taken so far form disjoint paths. Choices that look alike on the frontier have the same
future, so one *state* stands for them all, and its weight counts them. An edge that joins the two
ends of a state's only path completes that many cycles.

To estimate, the states are thinned. A state's priority is its weight times the guess of `beliefs`.
One with less than 1 / `width` of all priority is kept with a chance in proportion, and its weight
is divided by that chance, so the count stays unbiased.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.beliefs import END, PASSED, START, UNUSED, find_gains
from gpu_eeg.kernels.cpu.graphs.search import Sample
from gpu_eeg.kernels.cpu.graphs.states import ONE, STATE_BYTES, hash_state
from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel, kernel

STATE_WORK = 8
"""The steps that one state takes for one edge, if the frontier is narrow."""
_EDGE_WORK = 64
# The widest frontier whose slots fit a byte.
_MAX_SLOTS = 127
# In any byte, these bits mark the end of a path.
_PATH_ENDS = np.uint64(0xFEFEFEFEFEFEFEFE)
_ROUNDS = 60
_FIRST_ROWS = 512
_NO_PHASES = np.empty(0)


class Frontier(NamedTuple):
    """A graph whose edges are in the order of the search. It has no loops."""

    size: int
    ends: NDArray[np.int32]
    multiplicities: NDArray[np.float64]
    directed: bool

    def count_cycles(self, budget: int) -> tuple[float, int]:
        """Return the count, or NaN if the budget or the memory runs out, and the work."""
        return _search(*self, find_gains(*self, 0), budget, 0, _NO_PHASES)[:2]


class FrontierSampler:
    """Unbiased estimates of a graph's cycles. Preparing for them takes `work` steps."""

    def __init__(self, graph: Frontier) -> None:
        self.graph = graph
        self.gains = find_gains(*graph, _ROUNDS)
        self.work = 2 * STATE_WORK * _ROUNDS * len(self.gains)

    def run(self, budget: int, width: int, random: np.random.Generator) -> Sample:
        """Search once, with at most about `width` states."""
        edges = len(self.gains)
        found, work, last = _search(*self.graph, self.gains, budget, width, random.random(edges))
        return Sample(found, work, last < 0.9 * (edges - 1), _EDGE_WORK * edges)


class _States(NamedTuple):
    words: NDArray[np.uint64]
    codes: NDArray[np.uint8]
    """The same memory as `words`."""
    weights: NDArray[np.float64]
    priorities: NDArray[np.float64]


class _Edge(NamedTuple):
    """The edge that is being decided. `source` and `target` are slots."""

    source: np.uint64
    target: np.uint64
    multiplicity: float
    end_status: int
    gains: NDArray[np.float64]


@kernel
def _search(
    size: int,
    ends: NDArray[np.int32],
    multiplicities: NDArray[np.float64],
    directed: bool,
    gains: NDArray[np.float64],
    budget: int,
    width: int,
    phases: NDArray[np.float64],
) -> tuple[float, int, int]:
    """Return the count, the work, and the last edge that completed a cycle. Width 0 thins none."""
    slots = np.empty(ends.shape, np.uint64)
    span = _assign_slots(ends, gains, np.full(size, -1), np.zeros(size, np.bool_), slots)
    limbs = max((span + 7) // 8, 2)
    # Each row is held twice, with a weight and a priority, and has four entries in the hash table.
    most = STATE_BYTES // (16 * limbs + 48)
    rows = np.int64(_FIRST_ROWS)
    states, spare = _new_states(rows, limbs), _new_states(rows, limbs)
    table = np.empty(4 * rows, np.int32)
    for limb in range(limbs):
        states.words[0, limb] = 0
    states.weights[0] = states.priorities[0] = 1.0

    # Numba would compile each callee once more for a literal 1.
    count, total, work, last = int(np.int64(1)), 0.0, _EDGE_WORK * len(ends), 0
    for index in range(len(ends)):
        work += count * (STATE_WORK - 2 + limbs) * (2 if width else 1)
        if work > budget or 2 * count > most or span > _MAX_SLOTS:
            return math.nan, work, last
        if 2 * count > spare.weights.size:
            spare = _new_states(min(4 * count, most), limbs)
        if 4 * spare.weights.size > table.size:
            table = np.empty(4 * spare.weights.size, np.int32)

        source, target = slots[index, 0], slots[index, 1]
        edge = _Edge(
            source, target, multiplicities[index], END if directed else START, gains[index]
        )
        # Most frontiers fit two limbs, and the loops are much faster if the compiler knows that.
        if limbs == 2 and not width:
            count, closed = _advance(states, count, edge, 0, 0.0, spare, table, 2)
        else:
            phase = phases[index] if width else 0.0
            count, closed = _advance(states, count, edge, width, phase, spare, table, limbs)
        states, spare = spare, states
        if closed:
            total, last = total + closed, index
    return total, work, last


@internal_kernel
def _new_states(rows: int, limbs: int) -> _States:
    words = np.empty((rows, limbs), np.uint64)
    return _States(words, words.view(np.uint8), np.empty(rows), np.empty(rows))


@inlined
def _assign_slots(
    ends: NDArray[np.int32],
    gains: NDArray[np.float64],
    slot_of: NDArray[np.int64],
    is_held: NDArray[np.bool_],
    slots: NDArray[np.uint64],
) -> int:
    """Fill `slots` for both ends of each edge, and return how many different ones there are."""
    span = 0
    for edge in range(len(ends)):
        for side in range(2):
            vertex = ends[edge, side]
            if slot_of[vertex] < 0:
                slot = 0
                while is_held[slot]:
                    slot += 1
                slot_of[vertex], is_held[slot], span = slot, True, max(span, slot + 1)
            slots[edge, side] = slot_of[vertex]
        for side in range(2):
            if not (gains[edge, side, 0, START] or gains[edge, side, 0, END]):
                is_held[slots[edge, side]] = False
    return span


@inlined
def _advance(
    states: _States,
    count: int,
    edge: _Edge,
    width: int,
    phase: float,
    after: _States,
    table: NDArray[np.int32],
    limbs: int,
) -> tuple[int, float]:
    """Write each state to `after`, without the edge and with it.

    Return the new number of states, and the cycles that the edge completes. Each row is written
    before it is known to be wanted, since a branch here could not be predicted.
    """
    scale = width / _priority_after(states, count, edge) if width else 0.0
    # A vertex that no later path can pass is written as unused, so that more states merge.
    source_passed = PASSED if edge.gains[0, 0, START] and edge.gains[0, 0, END] else UNUSED
    target_passed = PASSED if edge.gains[1, 0, START] and edge.gains[1, 0, END] else UNUSED
    top, closed = np.uint64(0), 0.0
    for state in range(count):
        source, target = states.codes[state, edge.source], states.codes[state, edge.target]
        skipped, taken = _gains(edge, source, target)
        weight = states.weights[state]
        priority = states.priorities[state] * scale if width else 0.0

        _copy(states, state, after, top, limbs)
        after.codes[top, edge.source] = source_passed if source == PASSED else source
        after.codes[top, edge.target] = target_passed if target == PASSED else target
        after.weights[top], stays = weight, skipped > 0
        if width:
            stays, phase = _thin(after, top, priority * skipped, phase)
        top += np.uint64(stays)

        start = np.uint64((source >> 1) - 1) if source > PASSED else edge.source
        end = np.uint64((target >> 1) - 1) if target > PASSED else edge.target
        _copy(states, state, after, top, limbs)
        after.codes[top, edge.source], after.codes[top, edge.target] = source_passed, target_passed
        after.weights[top], stays = weight * edge.multiplicity, taken > 0
        if stays & (start == edge.target):
            other_paths = np.uint64(0)
            for limb in range(limbs):
                other_paths |= after.words[top, limb] & _PATH_ENDS
            closed += 0.0 if other_paths else after.weights[top]
            continue
        after.codes[top, start] = 2 * np.int64(end) + START
        after.codes[top, end] = 2 * np.int64(start) + edge.end_status
        if width:
            stays, phase = _thin(after, top, priority * taken * edge.multiplicity, phase)
        top += np.uint64(stays)

    if source_passed and target_passed:
        # Few states become equal until a vertex is finished.
        return int(np.int64(top)), closed
    return _merge(after, np.int64(top), width, table, limbs), closed


@inlined
def _gains(edge: _Edge, source: int, target: int) -> tuple[float, float]:
    """Return the gains of leaving the edge out and of taking it, given the bytes of its ends."""
    first = np.uint64(min(source, START + (source & 1)))
    second = np.uint64(min(target, START + (target & 1)))
    gains = edge.gains
    return gains[0, 0, first] * gains[1, 0, second], gains[0, 1, first] * gains[1, 1, second]


@inlined
def _priority_after(states: _States, count: int, edge: _Edge) -> float:
    """Add up the priorities that the states will have once the edge is decided."""
    total = 0.0
    for state in range(count):
        source, target = states.codes[state, edge.source], states.codes[state, edge.target]
        skipped, taken = _gains(edge, source, target)
        total += states.priorities[state] * (skipped + taken * edge.multiplicity)
    return max(total, 1e-300)


@inlined
def _thin(states: _States, state: int, priority: float, phase: float) -> tuple[bool, float]:
    """Sample systematically, with `priority` as the chance. Return (whether it stays, phase)."""
    chance = min(priority, 1.0)
    states.weights[state] /= chance
    states.priorities[state] = max(priority, 1.0)
    stays = (chance > 0.0) & (phase + chance >= 1.0)
    return stays, phase + (chance - stays)


@inlined
def _copy(states: _States, state: int, copies: _States, row: int, limbs: int) -> None:
    for limb in range(limbs):
        copies.words[row, limb] = states.words[state, limb]


@inlined
def _merge(states: _States, count: int, width: int, table: NDArray[np.int32], limbs: int) -> int:
    """Add up equal states, move the distinct ones to the front, and return how many there are."""
    entries, distinct = 2, np.uint64(0)
    while entries < 4 * count and 2 * entries <= table.size:
        entries *= 2
    for entry in range(entries):
        table[entry] = -1
    mask = np.uint64(entries - 1)
    for state in range(count):
        weight, priority = states.weights[state], states.priorities[state] if width else 0.0
        entry = hash_state(states.words, state, limbs) & mask
        # A new state finds its own empty copy, so that only a collision needs a branch.
        _copy(states, state, states, distinct, limbs)
        states.weights[distinct] = 0.0
        while True:
            twin, difference = min(np.uint64(np.uint32(table[entry])), distinct), np.uint64(0)
            for limb in range(limbs):
                difference |= states.words[twin, limb] ^ states.words[state, limb]
            if not difference:
                break
            entry = (entry + ONE) & mask
        states.weights[twin] += weight
        if width:
            states.priorities[distinct] = 0.0
            states.priorities[twin] += priority
        table[entry] = twin
        distinct += np.uint64(twin == distinct)
    return int(np.int64(distinct))
