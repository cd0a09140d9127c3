"""Guess how many ways there are to complete a state, so that thinning keeps the states that matter.

Layout: ``messages[e, side]`` is sent by edge e to its source (side 0) or its target (side 1). A row
of `sums` belongs to one vertex. It adds up the messages of its outgoing edges, those of its
incoming edges, and the products of each pair of edges by which a cycle can pass through it.

The guess comes from belief propagation, in which a message is the odds that a cycle uses the edge,
as the rest of the graph sees it. A state's guess is a product over its vertices, so deciding one
edge changes just two factors. A poor guess widens the error and never biases the count.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel

UNUSED, PASSED, START, END = range(4)
"""The status of a vertex: on no path, inside one, or at either end. Undirected ends are START."""

# Belief propagation leaves an edge's own message out of the reply to it. Leaving out only this
# share stops the messages round a short cycle from growing without bound.
_LEFT_OUT = 0.85
# These bounds keep every guess positive, and every product finite.
_LEAST, _MOST = 1e-40, 1e40


@inlined
def _add_message(
    sums: NDArray[np.float64], vertex: int, side: int, message: float, directed: bool
) -> None:
    sums[vertex, 2] += message * sums[vertex, 1 - side]
    sums[vertex, side] += message
    if not directed:
        sums[vertex, 1 - side] += message


@kernel
def find_gains(
    size: int,
    ends: NDArray[np.int32],
    multiplicities: NDArray[np.float64],
    directed: bool,
    rounds: int,
) -> NDArray[np.float64]:
    """Return the factor by which each decision changes a state's guess: 0 if it has no future.

    The axes are (edge, side, whether the edge is taken, status of the vertex before). The edges
    are decided in the order given. An exact count needs only the zeros, and so no `rounds`.
    """
    edges = multiplicities.size
    messages, sums = np.ones((edges, 2)), np.zeros((size, 3))
    for _ in range(rounds):
        sums = np.zeros((size, 3))
        for edge in range(edges):
            for side in range(2):
                _add_message(sums, ends[edge, side], side, messages[edge, side], directed)
        replies = np.empty(2)
        for edge in range(edges):
            for side in range(2):
                vertex, own = ends[edge, side], messages[edge, side]
                partners = sums[vertex, 1 - side] - (0.0 if directed else own)
                partners = max(partners, 1e-12 * sums[vertex, 1 - side])
                others = max(sums[vertex, 2] - _LEFT_OUT * own * partners, 0.0)
                replies[side] = multiplicities[edge] * partners / (1 + others)
            for side in range(2):
                damped = np.sqrt(messages[edge, side] * replies[1 - side])
                messages[edge, side] = min(max(damped, _LEAST), _MOST)

    # Going backward, `sums` covers the edges that are still to come.
    gains, sums = np.zeros((edges, 2, 2, 4)), np.zeros((size, 3))
    for edge in range(edges - 1, -1, -1):
        for side in range(2):
            vertex, gain = ends[edge, side], gains[edge, side]
            after = 1 + sums[vertex, 2], 1.0, sums[vertex, 1], sums[vertex, 0]
            _add_message(sums, vertex, side, messages[edge, side], directed)
            before = 1 + sums[vertex, 2], 1.0, sums[vertex, 1], sums[vertex, 0]
            for status in range(4):
                gain[0, status] = after[status] / before[status] if before[status] else 0.0
            # Taking the edge starts a path at an unused source, or passes through a path's end.
            opened, closed = (START, END) if side == 0 else (END, START)
            closed = closed if directed else START
            gain[1, UNUSED] = after[opened] / before[UNUSED]
            gain[1, closed] = 1 / before[closed]
    return gains
