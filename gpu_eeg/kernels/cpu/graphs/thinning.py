"""Thin a bucket of states at random, keeping the expected weight of every state.

Layout: vertex v has the entries ``offsets[v]:offsets[v + 1]`` of a guide's `targets` and `scaled`.

A state's priority is its weight times a guess at the ways to close its paths. The guess is the
permanent of ``multiplicities + identity`` over its useful vertices (a vertex is either passed
through or left out), approximated by one Sinkhorn step from the scaling of the whole core. That
step overrates rows with many entries, so a directed guess adds each row's sum of squared shares, as
Bethe's approximation roughly does. A poor guess widens the error and never biases the count.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import internal_kernel

_SINKHORN_STEPS = 40


class Guide(NamedTuple):
    """The edges of a core, each multiplicity times the Sinkhorn `scale` of its target."""

    offsets: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    scaled: NDArray[np.float64]
    scale: NDArray[np.float64]
    bethe: float
    """The weight of Bethe's term: 1 if directed, and 0 if not, where it widens the error."""


NO_GUIDE = Guide(np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0), np.empty(0), 0.0)


def make_guide(multiplicities: NDArray[np.float64], directed: bool) -> Guide:
    """Balance the rows and columns of a core."""
    size = len(multiplicities)
    sources, targets = np.nonzero(multiplicities)
    # The cap keeps products of two entries finite.
    entries = np.minimum(multiplicities[sources, targets], 1e40)
    scale = np.ones(size)
    # The cost of this loop stays near that of one pass over the largest core.
    for _ in range(min(_SINKHORN_STEPS, 1 + 2_000_000 // entries.size)):
        rows = 1 / (scale + np.bincount(sources, entries * scale[targets], size))
        scale = 1 / (rows + np.bincount(targets, entries * rows[sources], size))
    offsets = np.searchsorted(sources, np.arange(size + 1)).astype(np.uint32)
    scaled = entries * scale[targets]
    return Guide(offsets, targets.astype(np.uint32), scaled, scale, float(directed))


@internal_kernel
def log_completions(
    guide: Guide, vertices: NDArray[np.int32], count: int, sums: NDArray[np.float64]
) -> tuple[float, int]:
    """Return a guess at the log of the number of paths from end to start, and the work.

    `vertices` lists `count` useful vertices, then the end, then the start. `sums` is (2, size):
    row 0 marks the vertices that a path may enter, and is zero between calls.
    """
    for i in range(count + 2):
        if i != count:
            sums[0, vertices[i]], sums[1, vertices[i]] = 1.0, 0.0
    logarithm, product, work = 0.0, 1.0, np.int64(0)
    for i in range(count + 1):
        vertex = np.uint32(vertices[i])
        first, last = guide.offsets[vertex], guide.offsets[vertex + 1]
        stay = guide.scale[vertex] if i < count else 0.0
        row, squares = stay, stay * stay
        for edge in range(first, last):
            entry = guide.scaled[edge] * sums[0, guide.targets[edge]]
            row, squares = row + entry, squares + entry * entry
        share = 1.0 / row
        logarithm += guide.bethe * squares * share * share
        sums[1, vertex] += stay * share
        for edge in range(first, last):
            sums[1, guide.targets[edge]] += guide.scaled[edge] * share
        work += 3 + np.int64(last - first)
        product *= row
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + math.log(product), 1.0
    for i in range(count + 2):
        if i != count:
            sums[0, vertices[i]] = 0.0
            product *= sums[1, vertices[i]] / guide.scale[vertices[i]]
            if not 1e-100 < product < 1e100:
                logarithm, product = logarithm + math.log(product), 1.0
    return logarithm + math.log(product), int(work)


@internal_kernel
def thin(
    weights: NDArray[np.float64],
    members: NDArray[np.int32],
    priorities: NDArray[np.float64],
    count: int,
    width: int,
    phase: float,
) -> None:
    """Zero the weights of all but about `width` members, given the logs of their `priorities`.

    Members over a threshold stay. The rest are drawn by systematic sampling, with the threshold as
    its interval and a random `phase`. Any threshold is unbiased; it only sets how many survive.
    """
    highest = -np.inf
    for i in range(count):
        if weights[members[i]] and priorities[i] > highest:
            highest = priorities[i]
    for i in range(count):
        # No live state may have priority 0, or it could never be picked.
        relative = priorities[i] - highest
        priority = math.exp(relative) if relative > -200.0 else math.exp(-200.0)
        priorities[i] = priority if weights[members[i]] else 0.0

    threshold, heavy = np.inf, -1
    for _ in range(12):
        before, heavy, light = heavy, 0, 0.0
        for i in range(count):
            if priorities[i] >= threshold:
                heavy += 1
            else:
                light += priorities[i]
        if heavy == before or heavy >= width:
            break
        threshold = light / (width - heavy)
    for i in range(count):
        if 0.0 < priorities[i] < threshold:
            chance = priorities[i] / threshold
            phase += chance
            weights[members[i]] = weights[members[i]] / chance if phase >= 1.0 else 0.0
            if phase >= 1.0:
                phase -= 1.0
