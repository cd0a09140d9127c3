"""The entropy of ordinal patterns: the orders in which the values of delay vectors lie.

Of two equal values, the earlier counts as the smaller. A pattern's *code* is its Lehmer code, a
number below dimension!: each coordinate gives a digit, the count of later ones that are smaller.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import internal_kernel, kernel, read_only

Floats = NDArray[np.float64]


def pattern_entropies(values: Floats, dimension: int, delay: int, weighted: bool) -> Floats:
    """Return the entropy in bits of each row. If `weighted`, a vector counts by its variance."""
    entropies = np.empty(len(values))
    if dimension == 3 and not weighted:
        _entropies_of_triples(read_only(values), delay, entropies)
    else:
        totals = np.zeros(math.factorial(dimension))
        _entropies(read_only(values), dimension, delay, weighted, totals, entropies)
    return entropies


@internal_kernel
def _information(share: float) -> float:
    return -share * np.log2(share) if share > 0 else 0.0


@kernel
def _entropies_of_triples(values: Floats, delay: int, entropies: Floats) -> None:
    """The usual case needs no table: five sums, which vectorise, give the six counts."""
    vectors = values.shape[1] - 2 * delay
    for series in range(len(values)):
        first, second, third = values[series], values[series, delay:], values[series, 2 * delay :]
        early = late = both = overall = early_overall = 0
        for time in range(vectors):
            rises_early = int(first[time] <= second[time])
            rises_late = int(second[time] <= third[time])
            rises_overall = int(first[time] <= third[time])
            early += rises_early
            late += rises_late
            both += rises_early & rises_late
            overall += rises_overall
            early_overall += rises_early & rises_overall
        peaks, troughs = early - both, late - both
        rising_peaks, rising_troughs = early_overall - both, overall - early_overall
        entropies[series] = 0.0
        for count in (
            both,
            vectors - both - peaks - troughs,
            rising_peaks,
            peaks - rising_peaks,
            rising_troughs,
            troughs - rising_troughs,
        ):
            entropies[series] += _information(count / vectors)


@kernel
def _entropies(
    values: Floats, dimension: int, delay: int, weighted: bool, totals: Floats, entropies: Floats
) -> None:
    """`totals` has an entry for each code, and is all zeros before and after."""
    vectors = values.shape[1] - (dimension - 1) * delay
    codes, weights = np.empty(vectors, np.uint32), np.empty(vectors)
    for series in range(len(values)):
        for time in range(vectors):
            codes[time], weights[time] = 0, 0.0 if weighted else 1.0
        place = 1
        for level in range(dimension - 2, -1, -1):
            earlier = values[series, level * delay :]
            for other in range(level + 1, dimension):
                later = values[series, other * delay :]
                for time in range(vectors):
                    codes[time] += place * (later[time] < earlier[time])
                # The squared gaps of all pairs add up to dimension^2 times the variance.
                for time in range(vectors if weighted else 0):
                    gap = later[time] - earlier[time]
                    weights[time] += gap * gap
            place *= dimension - level
        whole = entropy = 0.0
        for time in range(vectors):
            totals[codes[time]] += weights[time]
            whole += weights[time]
        for code in codes:
            if totals[code]:
                entropy += _information(totals[code] / whole)
                totals[code] = 0.0
        entropies[series] = entropy if whole else np.nan
