"""The cost of each pair of samples as epochs grow, where a design blind to the cache collapses."""

from functools import partial

import numpy as np

import gpu_eeg as ge
from benchmarks.harness.markdown import duration, figure, header, row, verdict
from benchmarks.harness.timing import best_times
from benchmarks.peers.calls import DIMENSIONS, RADII

LENGTHS = (3000, 15_000, 100_000)
# Timings of the same call differ by about this factor.
NOISE = 1.1

# The default job's settings at 500 Hz.
_SUMS = partial(ge.correlation_sum, dimension=DIMENSIONS, delay=5, theiler=50)
_RQA = partial(ge.rqa, tolerance=0.5, dimension=3, delay=5, theiler=50)
MEASURES = {
    "approximate entropy": ge.approximate_entropy,
    "sample entropy": ge.sample_entropy,
    "correlation sums, Chebyshev": _SUMS,
    "correlation sums, Euclidean": partial(_SUMS, norm="euclidean"),
    "RQA, Chebyshev": _RQA,
    "RQA, Euclidean": partial(_RQA, norm="euclidean"),
}


def print_lengths(signals: np.ndarray, rounds: int) -> bool:
    """Return whether no pair costs more in a longer epoch than in the shortest."""
    x = signals.ravel()[: LENGTHS[-1]]
    batches = [x[: x.size // samples * samples].reshape(-1, samples) for samples in LENGTHS]
    pairs = np.array([samples * (samples - 1) / 2 for samples in LENGTHS])
    header("ps a pair (time an epoch)", *(f"{n:,} samples" for n in LENGTHS), "target")
    met, rates = True, []
    for name, measure in MEASURES.items():
        measure(batches[0][0])
        calls = [partial(measure, batch) for batch in batches]
        times = best_times(*calls, rounds=rounds, patience=3)
        seconds = np.divide(times, [len(batch) for batch in batches])
        costs = seconds / pairs
        holds = bool(costs.max() <= NOISE * costs[0])
        met &= holds
        cells = (f"{figure(c * 1e12)} ({duration(s)})" for c, s in zip(costs, seconds, strict=True))
        row(name, *cells, verdict("no worse", holds))
        if name.startswith("correlation"):
            tests = RADII * len(DIMENSIONS) / costs / 1e9
            rates.append((name, *map(figure, tests)))
    print(
        f"\nThe same {x.size:,} samples, channels end to end, are cut to each length, at "
        f"the default job's settings. An epoch of N samples has N (N - 1) / 2 pairs. Within "
        f"{NOISE - 1:.0%} counts as no worse."
    )
    header("billions of pair tests a second", *(f"{n:,} samples" for n in LENGTHS))
    for cells in rates:
        row(*cells)
    print(
        f"\nA test is one pair at one of {RADII} radii and {len(DIMENSIONS)} dimensions, whether "
        "it is made or its answer is implied."
    )
    return met
